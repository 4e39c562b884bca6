"""Functions that are recorded once for each form of their arguments, and called as one step."""

from collections.abc import Callable, Hashable
from functools import lru_cache, wraps
from typing import Any, TypeVar, cast

from gridcert.proof.kernel.layout import Layout
from gridcert.proof.kernel.rows import Operation, Rows, placed, record, stack

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Form = tuple[
    Callable[..., Any] | None, int, Hashable
]  # its maker, its rows and what else it needs


def _form(value: Any) -> _Form:
    """Anything but rows, or a model held in rows, is a constant of the routine."""
    return (
        (value.from_rows, value.rows.count, value.form)
        if hasattr(value, "from_rows")
        else (None, 0, value)
    )


def routine(function: _Function) -> _Function:
    """For a function of its arguments alone, that returns rows or one model."""

    @lru_cache(maxsize=64)
    def laid_out(*forms: _Form) -> tuple[Layout, _Form]:
        given, first, args = Operation("given", 1 + sum(count for _, count, _ in forms), ()), 1, []
        for make, count, form in forms:
            args.append(make(Rows(given, first, count), form) if make else form)
            first += count
        result = function(*args)
        layout = Layout(stack([result.rows]).step, given)
        if layout.inputs:
            raise ValueError("a routine must get all that it reads as arguments")
        return layout, _form(result)

    @wraps(function)
    def call(*args: Any) -> Any:
        layout, (make, count, form) = laid_out(*map(_form, args))
        _, parts = placed([0.0, *(each.rows for each in args if hasattr(each, "from_rows"))])
        memory = record("call", layout.height, layout, *parts)
        assert make is not None
        return make(stack([memory[layout.result : layout.result + count]]), form)

    return cast(_Function, call)
