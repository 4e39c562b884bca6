"""A jaxpr, run on arrays of expressions."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr, Literal

from gridcert.algebra.floats.function import to_float
from gridcert.model import linear
from gridcert.model.tracing import logic, rules, without_xla
from gridcert.support import limits
from gridcert.support.arrays import Array
from gridcert.support.budget import check_deadline

_CALLS = {
    "jit": "jaxpr",
    "remat2": "jaxpr",
    "closed_call": "call_jaxpr",
    "eval_jaxpr": "call_jaxpr",
    "custom_jvp_call": "call_jaxpr",
    "custom_vjp_call": "call_jaxpr",
}


@dataclass(frozen=True)
class Untranslatable:
    """In place of an array that expressions cannot describe. An error only if a result needs it."""

    operations: tuple[str, ...]


Value = Array | Untranslatable


def _is_float(dtype: Any) -> bool:
    return bool(jnp.issubdtype(dtype, jnp.floating))


def _gives_doubles(equation: Any) -> bool:
    """Only arithmetic in doubles stands for that of real numbers. Shorter types round too much."""
    return all(var.aval.dtype == np.float64 for var in equation.outvars)


def _from_jax(value: Any, dtype: Any) -> Value:
    if _is_float(dtype):
        return rules.exact(np.asarray(value, dtype=dtype).astype(float))
    if jnp.issubdtype(dtype, jnp.integer) or jnp.issubdtype(dtype, jnp.bool_):
        return np.asarray(value, dtype=dtype)
    return Untranslatable((f"{dtype} values",))


def _is_constant(array: Array) -> bool:
    return array.dtype != object or all(entry.constant for entry in array.flat)


def _plain(values: Array, dtype: Any) -> Array:
    """Truth values and whole numbers that turn out to be constant are ordinary arrays again."""
    return _to_jax(values, dtype) if not _is_float(dtype) and _is_constant(values) else values


def _to_jax(constants: Array, dtype: Any) -> Array:
    if constants.dtype != object:
        return constants
    return np.array([to_float(each) for each in constants.flat], dtype).reshape(constants.shape)


@cache
def _determinant_jaxpr(shape: tuple[int, ...]) -> str:
    (call,) = jax.make_jaxpr(jnp.linalg.det)(np.zeros(shape)).eqns
    return str(call.params[_CALLS[call.primitive.name]])


def _is_determinant(body: Any, args: Sequence[Value]) -> bool:
    """JAX pivots to find most determinants. The body is compared, as a name proves nothing."""
    shape: tuple[int, ...] = getattr(args[0], "shape", ()) if len(args) == 1 else ()
    is_square = len(shape) == 2 and shape[0] == shape[1] > 0
    return is_square and str(body) == _determinant_jaxpr(shape)


def _linear_solves(traced: Any) -> Iterator[Any]:
    for equation in getattr(traced, "jaxpr", traced).eqns:
        if equation.primitive.name == "custom_linear_solve":
            yield equation.params["jaxprs"]
        elif equation.primitive.name in _CALLS:
            yield from _linear_solves(equation.params[_CALLS[equation.primitive.name]])


def _origin(solver: Any) -> str:
    """The file and the line of the function that was traced."""
    return str(solver.jaxpr.debug_info.func_src_info)


@cache
def _exact_solvers() -> set[str]:
    """The origins of the solvers in `jnp.linalg.solve`, which do invert the matrix beside them."""
    (jaxprs,) = _linear_solves(jax.make_jaxpr(jnp.linalg.solve)(np.eye(2), np.ones(2)))
    return {_origin(jaxprs.solve), _origin(jaxprs.transpose_solve)}


def _scan_layout(params: Mapping[str, Any]) -> tuple[int, int]:
    """How many of a loop's arguments are fixed, and how many are carried."""
    if "num_consts" in params:  # as in JAX 0.10
        return params["num_consts"], params["num_carry"]
    fixed, carried, _ = params["ft_in"].unpack()
    return len(fixed), len(carried)


class Interpreter:
    def __init__(self) -> None:
        self.matrices: list[Array] = []  # those that JAX factorises, and so rounds in its own way
        self._entries = 0

    def run(self, traced: Any, args: Sequence[Value]) -> list[Value]:
        is_closed = isinstance(traced, ClosedJaxpr)
        jaxpr, consts = (traced.jaxpr, traced.consts) if is_closed else (traced, ())
        values = dict(zip(jaxpr.invars, args, strict=True))
        for var, const in zip(jaxpr.constvars, consts, strict=True):
            self._count(var)
            values[var] = _from_jax(const, var.aval.dtype)

        def read(atom: Any) -> Value:
            is_literal = isinstance(atom, Literal)
            return _from_jax(atom.val, atom.aval.dtype) if is_literal else values[atom]

        for equation in jaxpr.eqns:
            for var in equation.outvars:
                self._count(var)
            results = self._step(equation, [read(atom) for atom in equation.invars])
            if isinstance(results, Untranslatable):
                results = [results] * len(equation.outvars)
            values.update(zip(equation.outvars, results, strict=True))
        return [read(atom) for atom in jaxpr.outvars]

    def _count(self, var: Any) -> None:
        check_deadline()
        self._entries += math.prod(getattr(var.aval, "shape", ()))
        limits.require_at_most(self._entries, limits.MAX_TRACED_VALUES, "array entries")

    def _step(self, equation: Any, args: list[Any]) -> Sequence[Value] | Untranslatable:
        name, params = equation.primitive.name, equation.params
        if name in _CALLS:
            return self._call(params[_CALLS[name]], args, params.get("name"))
        if name == "call_hi_primitive":  # JAX 0.12 expands these into others before it runs them
            expand = partial(equation.primitive.to_lojax, **params)
            return self.run(jax.make_jaxpr(expand)(*(atom.aval for atom in equation.invars)), args)
        if name == "custom_linear_solve":
            return self._linear_solve(equation, args)
        for arg in args:
            if isinstance(arg, Untranslatable):
                is_choice = arg is args[0] and name in ("select_n", "cond")
                return Untranslatable((*arg.operations, name)) if is_choice else arg
        if name == "cond" and args[0].dtype == object:
            return self._either_branch(params["branches"], args)
        if name == "cond":
            branches, index = params["branches"], int(args[0])
            return self.run(branches[index if 0 <= index < len(branches) else -1], args[1:])
        if name == "scan":
            return self._scan(equation, args)
        results = self._by_rule(equation, args)
        if results is None:
            return self._on_constants(equation, args)
        results = results if equation.primitive.multiple_results else [results]
        return [np.asarray(result) for result in results]

    def _either_branch(
        self, branches: Sequence[Any], args: list[Any]
    ) -> list[Value] | Untranslatable:
        outcomes = [self.run(branch, args[1:]) for branch in branches]
        for each in (value for outcome in outcomes for value in outcome):
            if isinstance(each, Untranslatable):
                return each
        if len(outcomes) != 2:
            return Untranslatable(("switch",))
        return [logic.choose(args[0], *pair) for pair in zip(*outcomes, strict=True)]  # type: ignore[arg-type]

    def _by_rule(self, equation: Any, args: list[Array]) -> Any:
        """None if no rule applies."""
        name, params = equation.primitive.name, equation.params
        varies = not all(map(_is_constant, args))
        if varies and (decided := logic.apply(equation, args)) is not None:
            return _plain(decided, equation.outvars[0].aval.dtype)
        pairs = zip(args, equation.invars, strict=True)
        if any(arg.dtype == object and not _is_float(atom.aval.dtype) for arg, atom in pairs):
            # A choice between whole numbers, or a truth value. It can be moved, or made a double.
            if name in logic.MOVES:
                args = list(map(logic.as_expressions, args))
            elif name != "convert_element_type":
                return None
        if name in rules.MOVING_RULES:
            return rules.apply(rules.MOVING_RULES[name], args, params)
        if not _gives_doubles(equation) or (name in rules.SWITCHING and not varies):
            return None
        if name in rules.ARITHMETIC_RULES:
            return rules.apply(rules.ARITHMETIC_RULES[name], list(map(rules.exact, args)), params)
        if name in linear.TRIANGULAR_RULES and varies:
            return rules.apply(linear.TRIANGULAR_RULES[name], args, params)
        if name in rules.MOVED_BY_JAX:
            return rules.move_by_jax(equation, args)
        if name in rules.SCATTERS:
            return rules.scatter(equation, *args)
        if name == "convert_element_type" and args[0].dtype == object:
            return args[0]
        return None

    def _on_constants(self, equation: Any, args: list[Array]) -> list[Value] | Untranslatable:
        """Any operation may act on constants alone: its result is the number that JAX finds."""
        primitive, name = equation.primitive, equation.primitive.name
        if name == "convert_element_type":
            name = f"conversion to {equation.params['new_dtype']}"
        if "callback" in name or name == "while" or equation.effects:
            return Untranslatable((name,))
        if not all(map(_is_constant, args)):
            return Untranslatable((name,))
        numbers = [
            _to_jax(a, atom.aval.dtype) for a, atom in zip(args, equation.invars, strict=True)
        ]
        results = without_xla.result_of(equation, numbers)
        results = results if primitive.multiple_results else [results]
        return [
            _from_jax(r, var.aval.dtype) for r, var in zip(results, equation.outvars, strict=True)
        ]

    def _call(self, body: Any, args: list[Any], name: str | None) -> list[Value]:
        if _is_determinant(body, args):
            return [np.asarray(linear.determinant(rules.exact(args[0])))]
        inherited = [arg for arg in args if isinstance(arg, Untranslatable)]
        return [
            Untranslatable((*result.operations, name.strip("_")))
            if name and isinstance(result, Untranslatable) and result not in inherited
            else result
            for result in self.run(body, args)
        ]

    def _linear_solve(self, equation: Any, args: list[Any]) -> list[Value] | Untranslatable:
        """JAX runs `solve`, and nothing makes that the inverse of `matvec`."""
        lengths, jaxprs = equation.params["const_lengths"], equation.params["jaxprs"]
        right_sides = args[sum(lengths) :]
        if _origin(jaxprs.solve) in _exact_solvers() and _gives_doubles(equation):
            return self._inverse(jaxprs.matvec, args[: lengths.matvec], *right_sides)
        consts = args[lengths.matvec + lengths.vecmat :][: lengths.solve]
        results = self.run(jaxprs.solve, [*consts, *right_sides])
        if any(isinstance(each, Untranslatable) for each in right_sides):
            return results
        unknown = Untranslatable(("a solver other than linalg.solve",))
        return [unknown if isinstance(each, Untranslatable) else each for each in results]

    def _inverse(
        self, matvec: Any, consts: list[Any], right_side: Value
    ) -> list[Value] | Untranslatable:
        """The x with matvec(x) = b, without the pivots of JAX's factorisation."""
        if isinstance(right_side, Untranslatable):
            return right_side
        limits.require_at_most(right_side.size**2, limits.MAX_TRACED_VALUES, "array entries")
        columns = []
        for unit in rules.exact(np.eye(right_side.size)):
            (column,) = self.run(matvec, [*consts, unit.reshape(right_side.shape)])
            if isinstance(column, Untranslatable):
                return column
            columns.append(column.ravel())
        solution, blocks = linear.solve(np.stack(columns, axis=1), right_side.ravel())
        self.matrices += blocks
        return [solution.reshape(right_side.shape)]

    def _scan(self, equation: Any, args: list[Any]) -> list[Value] | Untranslatable:
        """A loop of fixed length, written out."""
        params = equation.params
        fixed, carried = _scan_layout(params)
        consts, carry, inputs = args[:fixed], args[fixed : fixed + carried], args[fixed + carried :]
        limits.require_at_most(params["length"], limits.MAX_TERMS, "turns of a loop")
        stacked = [
            np.empty(var.aval.shape, object if _is_float(var.aval.dtype) else var.aval.dtype)
            for var in equation.outvars[carried:]
        ]
        for turn in range(params["length"])[:: -1 if params["reverse"] else 1]:
            results = self.run(params["jaxpr"], [*consts, *carry, *(x[turn, ...] for x in inputs)])
            carry = results[:carried]
            for array, result in zip(stacked, results[carried:], strict=True):
                if isinstance(result, Untranslatable):
                    return result
                array[turn, ...] = result
        return [*carry, *stacked]
