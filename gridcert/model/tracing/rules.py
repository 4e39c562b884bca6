"""JAX's primitives on NumPy arrays of Expr. Integers and booleans are ordinary arrays."""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cache, partial, reduce
from typing import Any

import jax
import numpy as np

from gridcert.algebra.expression import FUNCTIONS, ONE, ZERO, Expr, build, number, power, variable
from gridcert.algebra.functions import COMPOSED
from gridcert.algebra.switches import SWITCHES
from gridcert.model.tracing import without_xla
from gridcert.support import limits
from gridcert.support.arrays import Array
from gridcert.support.errors import InputError

# inf or nan: harmless unless it reaches a result. The logarithm keeps a product with zero from
# dropping it.
NOT_FINITE = build("log", variable("not finite"))
# These say where a result is stored, or how it is scheduled or rounded.
# Its type is checked apart.
_WITHOUT_MEANING = frozenset(
    {"sharding", "out_sharding", "devices", "srcs", "copy_semantics", "unroll"}
    | {"accuracy", "out_dtype", "preferred_element_type"}
)
_TWO, _HALF = number(2), number(Fraction(1, 2))
_add, _sub, _mul, _div, _neg = (partial(build, op) for op in ("add", "sub", "mul", "div", "neg"))
_exp, _log, _sqrt = (partial(build, op) for op in ("exp", "log", "sqrt"))


def entrywise(function: Callable[..., Any], *arrays: Any) -> Array:
    return np.asarray(np.frompyfunc(function, len(arrays), 1)(*arrays), dtype=object)


def exact(values: Any) -> Array:
    """Numbers of any real type as expressions; expressions as they are."""
    values = np.asarray(values)
    if values.dtype == object:
        return values
    with np.errstate(invalid="ignore"):
        return entrywise(lambda x: number(x) if math.isfinite(x) else NOT_FINITE, values)


def _polynomial(x: Expr, *coefficients: Expr) -> Expr:
    """The constant term comes first."""
    return reduce(lambda total, term: _add(_mul(total, x), term), reversed(coefficients))


_ENTRYWISE: dict[str, Callable[..., Expr]] = {
    **{name: partial(build, name) for name in ("add", "sub", "mul", "div", "neg", *FUNCTIONS)},
    "add_any": _add,
    **dict.fromkeys(("fma", "fmuladd"), lambda x, y, z: _add(_mul(x, y), z)),
    "polynomial": _polynomial,
    "pow": power,
    "square": lambda x: power(x, 2),
    "one_minus_square": lambda x: _sub(ONE, power(x, 2)),
    "rsqrt": lambda x: _div(ONE, _sqrt(x)),
    "exp2": lambda x: power(_TWO, x),
    "exp2m1": lambda x: _sub(power(_TWO, x), ONE),
    "log2": lambda x: _div(_log(x), _log(_TWO)),
    "log2p1": lambda x: _div(_log(_add(ONE, x)), _log(_TWO)),
    "expm1": lambda x: _sub(_exp(x), ONE),
    "log1p": lambda x: _log(_add(ONE, x)),
    "logistic": lambda x: _mul(_HALF, _add(ONE, build("tanh", _mul(_HALF, x)))),
    **COMPOSED,
    **{name: SWITCHES[name] for name in ("abs", "sign", "max", "min", "atan2")},
    "clamp": lambda low, x, high: SWITCHES["min"](SWITCHES["max"](x, low), high),
}
_SUM, _PRODUCT = (np.frompyfunc(op, 2, 1, identity=e) for op, e in ((_add, ZERO), (_mul, ONE)))


def _reduce(operation: Any, x: Array, *, axes: Sequence[int]) -> Any:
    return operation.reduce(x, axis=tuple(axes), initial=operation.identity)


def _extreme(name: str, x: Array, *, axes: Sequence[int]) -> Any:
    return np.frompyfunc(SWITCHES[name], 2, 1, identity=None).reduce(x, axis=tuple(axes))


def _accumulate(operation: Any, x: Array, *, axis: int, reverse: bool) -> Array:
    flipped = (axis,) if reverse else ()
    return np.flip(operation.accumulate(np.flip(x, flipped), axis=axis), flipped)


def _dot_general(
    left: Array, right: Array, *, dimension_numbers: Any, precision: Any
) -> Array | None:
    """The result's axes are the batch, then the left's free axes, then the right's."""
    presets = jax.lax.DotAlgorithmPreset
    is_algorithm = isinstance(precision, jax.lax.DotAlgorithm | presets)
    if is_algorithm and precision not in (presets.DEFAULT, presets.F64_F64_F64):
        return None  # it rounds the factors to a shorter type
    grouped, free_shape = [], []
    for x, summed, batch in zip((left, right), *dimension_numbers, strict=True):
        free = [axis for axis in range(x.ndim) if axis not in (*summed, *batch)]
        sizes = [[x.shape[axis] for axis in group] for group in (batch, free, summed)]
        grouped.append(x.transpose([*batch, *free, *summed]).reshape(list(map(math.prod, sizes))))
        free_shape += sizes[1]
    limits.require_at_most(
        grouped[0].size * grouped[1].shape[1], limits.MAX_TRACED_VALUES, "array entries"
    )
    products = entrywise(_mul, grouped[0][:, :, None, :], grouped[1][:, None, :, :])
    return _reduce(_SUM, products, axes=[3]).reshape([*sizes[0], *free_shape])


def _without_parameters(function: Callable[..., Expr]) -> Callable[..., Array]:
    return lambda *arrays: entrywise(function, *arrays)


# On constants alone, these are left to JAX, whose doubles decide a tie as they do for the user.
SWITCHING = frozenset({*SWITCHES, "clamp", "reduce_max", "reduce_min"})
# These take arrays of Expr.
ARITHMETIC_RULES: dict[str, Callable[..., Any]] = {
    **{name: _without_parameters(function) for name, function in _ENTRYWISE.items()},
    "integer_pow": lambda x, *, y: entrywise(lambda entry: power(entry, y), x),
    "reduce_sum": partial(_reduce, _SUM),
    "reduce_prod": partial(_reduce, _PRODUCT),
    "reduce_max": partial(_extreme, "max"),
    "reduce_min": partial(_extreme, "min"),
    "cumsum": partial(_accumulate, _SUM),
    "cumprod": partial(_accumulate, _PRODUCT),
    "dot_general": _dot_general,
}


def _broadcast(x: Array, *, shape: Any, broadcast_dimensions: Any) -> Array:
    """Axis k becomes axis `broadcast_dimensions[k]`, and these may come in any order."""
    sizes = dict(zip(broadcast_dimensions, x.shape, strict=True))
    in_order = x.transpose(np.argsort(broadcast_dimensions).tolist())
    padded = in_order.reshape([sizes.get(axis, 1) for axis in range(len(shape))])
    return np.broadcast_to(padded, shape)


def _slice(x: Array, *, start_indices: Any, limit_indices: Any, strides: Any) -> Array:
    index: Any = (*map(slice, start_indices, limit_indices, strides or [1] * x.ndim), ...)
    return x[index]


def _reshape(x: Array, *, new_sizes: Any, dimensions: Any) -> Array:
    return (x if dimensions is None else x.transpose(dimensions)).reshape(new_sizes)


def _dynamic_slice(x: Array, *starts: Array, slice_sizes: Any) -> Array:
    ends = [int(start) + size for start, size in zip(starts, slice_sizes, strict=True)]
    for start, end, length in zip(starts, ends, x.shape, strict=True):
        if start < 0 or end > length:  # JAX would take the nearest entry without a word
            raise InputError(f"an index lies outside an array of length {length}. Correct it.")
    return _slice(x, start_indices=list(map(int, starts)), limit_indices=ends, strides=None)


def _select(which: Array, *cases: Array) -> Array:
    chosen = np.broadcast_to(which, cases[0].shape).astype(int).clip(0, len(cases) - 1)
    return np.take_along_axis(np.stack(cases), chosen[None], axis=0)[0, ...]


# These only move entries, so they take arrays of any type.
MOVING_RULES: dict[str, Callable[..., Any]] = {
    "broadcast_in_dim": _broadcast,
    "concatenate": lambda *arrays, dimension: np.concatenate(arrays, dimension),
    "copy": lambda x: x,
    "device_put": lambda *arrays: list(arrays),
    "dynamic_slice": _dynamic_slice,
    "reshape": _reshape,
    "rev": lambda x, *, dimensions: np.flip(x, tuple(dimensions)),
    "select_n": _select,
    "slice": _slice,
    "split": lambda x, *, sizes, axis: np.split(x, np.cumsum(sizes)[:-1], axis),
    "squeeze": lambda x, *, dimensions: x.squeeze(tuple(dimensions)),
    "stack": lambda *arrays, axis: np.stack(arrays, axis),
    "stop_gradient": lambda x: x,
    "tile": lambda x, *, reps: np.tile(x, reps),
    "transpose": lambda x, *, permutation: x.transpose(permutation),
    "unstack": lambda x, *, axis: list(np.moveaxis(x, axis, 0)),
}


@cache
def _parameters_of(rule: Callable[..., Any]) -> set[str]:
    parameters = inspect.signature(rule).parameters.values()
    return {each.name for each in parameters if each.kind is each.KEYWORD_ONLY}


def apply(rule: Callable[..., Any], args: Sequence[Array], params: Mapping[str, Any]) -> Any:
    """None if the primitive's parameters are not the rule's: any other could change its meaning."""
    meaningful = {name: value for name, value in params.items() if name not in _WITHOUT_MEANING}
    return rule(*args, **meaningful) if meaningful.keys() == _parameters_of(rule) else None


MOVED_BY_JAX = ("gather", "pad", "dynamic_update_slice", "scatter")


def move_by_jax(equation: Any, args: Sequence[Array]) -> Array:
    """Run the primitive on the entries' serial numbers, to see where JAX puts each."""
    if equation.params.get("update_jaxpr") is not None:
        raise InputError("it uses .at[].apply, which cannot be translated. Use .at[].set.")
    entries = [entry for arg in args if arg.dtype == object for entry in arg.flat]

    def run(sign: int) -> Array:
        serials = iter(range(1, len(entries) + 1))
        numbered = [
            sign * np.fromiter(serials, float, arg.size).reshape(arg.shape)
            if arg.dtype == object
            else arg
            for arg in args
        ]
        return np.asarray(without_xla.result_of(equation, numbered))

    # A fill value, for an index out of range, is what stays the same when the signs turn.
    serials = run(1)
    is_moved = (serials != 0) & (serials == -run(-1))
    moved = np.array([ZERO, *entries], dtype=object)[np.where(is_moved, serials, 0).astype(int)]
    return np.where(is_moved, moved, exact(serials))


SCATTERS: dict[str, Callable[[Expr, Expr], Expr]] = {
    "scatter-add": _add,
    "scatter-sub": _sub,
    "scatter-mul": _mul,
}


def scatter(equation: Any, target: Array, indices: Array, updates: Array) -> Array:
    """`.at[].add` and its kin. The transpose of a scatter tells each update where it lands."""
    # After a broken promise to stay in bounds, a scatter drops what its transpose would clip.
    clips = equation.params["mode"] == jax.lax.GatherScatterMode.CLIP
    place = partial(
        jax.lax.scatter_add,
        np.zeros(target.shape),
        indices,
        dimension_numbers=equation.params["dimension_numbers"],
        mode="clip" if clips else "drop",
    )
    serials = np.arange(1.0, target.size + 1).reshape(target.shape)
    (landings,) = jax.vjp(place, np.zeros(updates.shape))[1](serials)
    result, combine = target.flatten(), SCATTERS[equation.primitive.name]
    for serial, update in zip(np.asarray(landings, dtype=int).flat, updates.flat, strict=True):
        if serial:
            result[serial - 1] = combine(result[serial - 1], update)
    return result.reshape(target.shape)
