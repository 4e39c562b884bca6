"""The Python interface: its arguments, its notebook form, and what it leaves alone."""

import math
import os

import numpy as np
import pytest
from systems import FIXTURES, WHEEL, python

import gridcert

GIVEN = FIXTURES / "given.json"


@pytest.fixture(scope="module")
def certificate():
    return gridcert.Certificate.load(FIXTURES / "range.json")


def test_shapes_and_seeds(certificate):
    points = certificate.sample(100)
    assert points.shape == (100, 2)
    assert certificate.contains(points).all()
    assert certificate.contains([[0, 100]]).tolist() == [False]
    assert (np.linalg.eigvalsh(certificate.dual_metric(points)) > 0).all()
    np.testing.assert_array_equal(points, certificate.sample(100, mode="main", seed=0))
    assert not np.array_equal(points, certificate.sample(100, seed=1))


@pytest.mark.parametrize("kind", ["given", "hybrid_tube"])
def test_no_points_give_empty_arrays(kind):
    certificate = gridcert.Certificate.load(FIXTURES / f"{kind}.json")
    points = certificate.sample(0)
    assert certificate.contains(points).shape == (0,)
    assert certificate.dual_metric(points).shape == (0, 2, 2)


BAD_CALLS = {
    "verify on no cores": lambda _: gridcert.verify(GIVEN, jobs=0),
    "verify on half a core": lambda _: gridcert.verify(GIVEN, jobs=0.5),
    "verify in no time": lambda _: gridcert.verify(GIVEN, time_limit=math.nan),
    "verify a number": lambda _: gridcert.verify(12345),
    "verify None": lambda _: gridcert.verify(None),
    "load a dict": lambda _: gridcert.Certificate.load({"format": 1}),
    "certify a number": lambda _: gridcert.certify(12345),
    "save to None": lambda c: c.save(None),
    "save a result to None": lambda _: gridcert.Result("", "not_proved").save(None),
    "unknown mode": lambda c: c.sample(1, mode="flight"),
    "empty mode": lambda c: c.sample(1, mode=""),
    "array as mode": lambda c: c.contains([[0, 1]], np.zeros(2)),
    "negative count": lambda c: c.sample(-1),
    "fractional count": lambda c: c.sample(1.5),
    "negative seed": lambda c: c.sample(1, seed=-1),
    "three columns": lambda c: c.contains(np.zeros((4, 3))),
    "ragged points": lambda c: c.contains([[0, 1], [0]]),
    "words": lambda c: c.dual_metric([["a", "b"]]),
    "complex points": lambda c: c.contains(np.array([[1j, 1]])),
    "NaN": lambda c: c.contains([[0, math.nan]]),
    "infinity": lambda c: c.dual_metric([[math.inf, 1]]),
    "unknown parameter": lambda c: c.sample(1, parameters={"g": 9.81}),
    "parameter out of range": lambda c: c.sample(1, parameters={"gamma": 1}),
    "parameter NaN": lambda c: c.sample(1, parameters={"gamma": math.nan}),
    "bare parameter": lambda c: c.sample(1, parameters=0.09),
}


@pytest.mark.parametrize("name", BAD_CALLS)
def test_a_bad_argument_is_an_input_error(name, certificate):
    with pytest.raises(gridcert.InputError):
        BAD_CALLS[name](certificate)


def test_certify_refuses_no_cores():
    with pytest.raises(gridcert.InputError, match="jobs"):
        gridcert.certify(WHEEL, overrides={"search.rate": 1}, jobs=0)


def test_a_name_stays_text_in_a_notebook():
    name = "</pre><script>alert(1)</script>"
    for report in (
        gridcert.simulate(WHEEL, overrides={"name": name}),
        gridcert.certify(WHEEL, overrides={"name": name, "search.rate": 1}),
    ):
        assert "&lt;script&gt;" in report._repr_html_()
        assert report._repr_html_().count("<") == 2


@pytest.mark.slow
def test_global_settings_are_left_as_they_were(tmp_path):
    code = """
import sys, warnings
filters = list(warnings.filters)

def check(step):
    assert warnings.filters == filters, (step, [f for f in warnings.filters if f not in filters])

import gridcert
loaded = gridcert.Certificate.load(sys.argv[2])
loaded.dual_metric(loaded.sample(3))
check("load")
gridcert.verify(loaded, jobs=1)
check("verify")
gridcert.simulate(sys.argv[1])
check("simulate")
overrides = {"search.rate": 0.5, "search.solver": "clarabel"}
result = gridcert.certify(sys.argv[1], overrides=overrides, progress=True, jobs=1)
check("certify")
result.save(sys.argv[3])
check("save")
gridcert.export(result, sys.argv[3], "mat")
check("export")
for name in gridcert.__all__:
    getattr(gridcert, name)
    check(name)

import jax, matplotlib
assert not jax.config.jax_enable_x64
assert matplotlib.get_backend() == "svg" and "matplotlib.pyplot" not in sys.modules
"""
    environment = os.environ | {"MPLBACKEND": "svg", "JAX_ENABLE_X64": "0"}
    done = python(code, WHEEL, GIVEN, tmp_path, env=environment)
    assert done.returncode == 0, done.stderr


def test_the_prover_imports_nothing_of_the_search():
    code = """
import importlib, pkgutil, sys, gridcert.proof
for module in pkgutil.walk_packages(gridcert.proof.__path__, "gridcert.proof."):
    importlib.import_module(module.name)
print(*sys.modules)
"""
    loaded = set(python(code).stdout.split())
    assert "gridcert.proof.prover" in loaded
    assert not loaded & {"gridcert.search", "gridcert.report", "cvxpy", "piqp", "matplotlib"}
