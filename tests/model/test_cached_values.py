"""Values that reach a Python function through a cache, and so not from the config."""

from functools import cache, cached_property, lru_cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import gridcert
from gridcert.model.config import read_problem
from gridcert.support.errors import InputError

TABLE = {"k": 1.0, "other": 1.0}
GAIN = None


def clock(gain, k=1):
    """The reset reads k too, so k does not count as unread."""
    return {
        "system": {"states": ["x", "w"], "flow": lambda x, p: [1, -gain(p) * x[1]]},
        "parameters": {"k": k, "e": 1, "T": 1},
        "jumps": [{"guard": "x - T", "reset": [0, "k * e * w / 4"]}],
        "region": {"bounds": {"x": [0, 1], "w": [-1, 1]}},
    }


def doubled():
    return 2 * TABLE["k"]


class Machine:
    def __init__(self):
        self.k, self._kept = 1.0, None

    @cached_property
    def stiffness(self):
        return self._doubled()

    @cache  # noqa: B019
    def damping(self):
        return self._doubled()

    def _doubled(self):
        return 2 * self.k

    def lazy(self, p):
        if self._kept is None:
            self._kept = 2 * p["k"]
        return self._kept


def in_a_global(p):
    global GAIN
    if GAIN is None:
        GAIN = doubled()
    return GAIN


def cached_gains():
    """Each with an empty cache of its own."""
    kept, machine, value, k = {}, Machine(), None, 1.0

    def in_a_table(p):
        if "gain" in kept:
            return kept["gain"]
        kept["gain"] = 2 * p["k"]
        return kept["gain"]

    def on_a_miss(p):
        try:
            return kept["gain"]
        except KeyError:
            kept["gain"] = doubled()
            return kept["gain"]

    def in_a_closure(p):
        nonlocal value
        fresh = 2 * p["k"]
        if value is None:
            value = fresh
        return value

    def in_a_default(p, memo=[]):  # noqa: B006
        if not memo:
            memo.append(2 * p["k"])
        return memo[0]

    helper, closed, default = lru_cache(doubled), cache(lambda: 2 * k), cache(lambda k=1.0: 2 * k)
    return {
        "lru_cache": lambda p: helper(),
        "cache of a closure": lambda p: closed(),
        "cache of a default": lambda p: default(),
        "cached_property": lambda p: machine.stiffness,
        "cached method": lambda p: machine.damping(),
        "field": machine.lazy,
        "global": in_a_global,
        "table": in_a_table,
        "miss": on_a_miss,
        "setdefault": lambda p: kept.setdefault("gain", 2 * p["k"]),
        "closure": in_a_closure,
        "default": in_a_default,
    }


@pytest.mark.parametrize("name", cached_gains())
@pytest.mark.parametrize("options", [{"overrides": {"k": 2}}, {"sweep": {"k": [1, 2]}}])
def test_a_kept_value_of_a_parameter_is_refused(name, options):
    gain = cached_gains()[name]
    gain({"k": 1.0})
    with pytest.raises(InputError, match="system.flow: the function keeps a value in"):
        read_problem(clock(gain), **options)


@pytest.mark.parametrize("name", cached_gains())
def test_a_value_that_the_trace_itself_leaves_in_a_cache_is_refused(name):
    with pytest.raises(InputError, match="system.flow: .*(keeps a value|may be cached)"):
        read_problem(clock(cached_gains()[name]), {"k": 2})


def test_a_parameter_as_the_key_of_a_cache_is_told_why_it_fails():
    helper = cache(lambda gain: 2 * gain)
    with pytest.raises(InputError, match="No value that depends on x or p may be cached"):
        read_problem(clock(lambda p: helper(p["k"])))


def test_a_sweep_through_a_cache_gives_no_rows(tmp_path):
    with pytest.raises(InputError, match="in 'helper' .* from 'k'"):
        gridcert.sweep(clock(cached_gains()["lru_cache"]), {"k": [1, -9]}, out=tmp_path)


@cache
def weights(count):
    rows = np.array([[np.e**-k * TABLE["other"] for k in range(count)]])
    return rows.T.sum()


def with_a_default(p):
    if "k" not in p:
        p["k"] = TABLE["k"]
    return p.setdefault("k", 1.0)


def with_a_local_table(p):
    parts = {"gain": p["k"]}
    if len(parts) > 1:
        parts["gain"] = 2 * p["k"]
    return parts["gain"]


def with_a_log(p, log=[], is_logged=False):  # noqa: B006
    if is_logged:
        log.append(p["k"])
    return p["k"]


@pytest.mark.parametrize(
    "gain", [lambda p: weights(3) * p["k"], with_a_default, with_a_local_table, with_a_log]
)
def test_a_cache_that_hides_no_parameter_is_left_alone(gain):
    assert read_problem(clock(gain), {"k": 2}).notes == ()


def test_a_jit_that_has_kept_an_earlier_value_is_refused():
    table = {"k": 1.0}
    helper = jax.jit(lambda: 2 * table["k"])
    assert read_problem(clock(lambda p: helper()))
    table["k"] = 2.0
    with pytest.raises(InputError, match="`jit` that has kept an earlier value of k"):
        read_problem(clock(lambda p: helper()), {"k": 2})


@pytest.mark.parametrize("product", [lambda a, x: a @ x, lambda a, x: jnp.asarray(a) @ x])
def test_an_array_that_a_trace_in_single_precision_holds_is_never_read_rounded(product):
    matrix = np.array([[-0.1, 1], [-1, -0.3]])

    def read(flow):
        system = {"states": ["a", "b"], "flow": flow}
        return read_problem({"system": system, "region": {"bounds": {"a": [0, 1], "b": [0, 1]}}})

    expected = read(lambda x: product(matrix.copy(), x)).config
    held = jax.make_jaxpr(lambda x: product(matrix, x))(jnp.ones(2))
    try:
        assert read(lambda x: product(matrix, x)).config == expected  # if JAX shares no copy
    except InputError as error:
        assert "array 'matrix' in single precision" in str(error)
    assert held and read(lambda x: product(matrix.copy(), x)).config == expected
