"""The steps that NumPy does in JAX's place, compared with JAX."""

import jax
import numpy as np
import pytest
from jax import lax

from gridcert.model.tracing.without_xla import result_of

GRID, WHOLE = np.arange(1.0, 7).reshape(2, 3), np.array([2**31 - 1, -3, 1], np.int32)


@pytest.mark.parametrize(
    ("function", "args"),
    [
        (lambda: lax.broadcasted_iota(np.int32, (2, 3), 0), []),
        (lambda: lax.broadcasted_iota(np.int64, (2, 3), 1), []),
        (lambda: lax.iota(np.float32, 3), []),
        (lax.add, [WHOLE, np.array(1, np.int32)]),
        (lax.eq, [WHOLE, np.array(1, np.int32)]),
        (lambda x: lax.convert_element_type(x, np.float64), [WHOLE > 0]),
        (lambda x, fill: lax.pad(x, fill, [(1, 0, 0), (0, 2, 0)]), [GRID, np.array(9.0)]),
        (lambda x, fill: lax.pad(x, fill, [(1, 0, 1), (0, 2, 0)]), [GRID, np.array(9.0)]),
        (lambda x, fill: lax.pad(x, fill, [(-1, 0, 0), (0, 2, 0)]), [GRID, np.array(9.0)]),
    ],
)
def test_a_step_gives_what_jax_gives(function, args):
    with jax.enable_x64(True):
        (equation,) = jax.make_jaxpr(function)(*args).eqns
        found, expected = np.asarray(result_of(equation, args)), np.asarray(function(*args))
    np.testing.assert_array_equal(found, expected, strict=True)
