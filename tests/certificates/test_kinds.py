"""Each kind of region answers for itself, in every layer that stores or shows one."""

import math

import numpy as np
import pytest

from gridcert.algebra.monomials import up_to
from gridcert.algebra.spline import Spline
from gridcert.certificates import kinds
from gridcert.certificates.widening import as_typed
from gridcert.exporting import kinds as exported
from gridcert.model.config import read_problem
from gridcert.proof.statement.domain import build_domains
from gridcert.proof.statement.metric import entry_basis
from gridcert.proof.statement.tube import Segment
from gridcert.report.drawing import kinds as drawn

SYSTEM = {"states": ["x", "y", "z"], "flow": ["1", "-y", "-z"]}
HALF_WIDTHS, NO_RANGES = np.array([1.0, 2.0, 3.0]), np.empty(0)


def box():
    bounds = {"x": [-1, 1], "y": [-2, 2], "z": [-3, 3]}
    return as_typed(read_problem({"system": SYSTEM, "region": {"bounds": bounds}}).system)[0]


def segment():
    """The elliptic cylinder within that box, up to x = 0.5."""
    config = {"system": SYSTEM, "region": {"find": "tube", "start": [0, 0, 0]}}
    terms = up_to(1, [1, 1, 1])
    chart = Spline(terms, (terms.exponents * HALF_WIDTHS)[None])
    return build_domains(read_problem(config).system, [Segment(0, chart, None, -0.5, 0.5)])[0]


def test_every_layer_knows_the_same_kinds():
    assert set(kinds.KINDS) == set(drawn.KINDS) == set(exported.KINDS)


@pytest.mark.parametrize(("make", "volume"), [(box, 48), (segment, 1.5 * math.pi * 6)])
def test_geometry_matches_closed_forms(make, volume):
    mapping = kinds.coordinate_map(make())
    assert mapping.survey(NO_RANGES)[0] == pytest.approx(volume, rel=0.02)
    points = mapping.draw(200, NO_RANGES, np.random.default_rng(0))
    assert len(points) > 100
    assert mapping.coordinates(points * HALF_WIDTHS, NO_RANGES) == pytest.approx(points)


@pytest.mark.parametrize("make", [box, segment])
def test_the_stored_form_expects_the_metric_that_the_proof_reads(make):
    domain = make()
    assert kinds.store_region(domain.region).metric_entries(3) == len(entry_basis(domain))
