"""Expressions flattened to a list of steps that any kind of number can run."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from gridcert.algebra.expression import Expr, walk

Operations = Mapping[str, Callable[..., Any]]


@dataclass(frozen=True)
class Program:
    """Slots hold the inputs, then the constants, then one result a step.

    Constants are kept outside, so models that differ only in their numbers have equal programs.
    """

    steps: tuple[tuple[str, tuple[int, ...], Any, tuple[int, ...]], ...]  # op, args, data, freed
    outputs: tuple[int, ...]

    def run(self, operations: Operations, inputs_and_constants: Sequence[Any]) -> list[Any]:
        """A step with data (a power's exponent, say) gets it as its last argument."""
        slots = list(inputs_and_constants)
        for op, args, data, freed in self.steps:
            if data is not None:
                slots.append(operations[op](*[slots[i] for i in args], data))
            elif len(args) == 2:  # most steps have one or two; twice as quick as the general form
                slots.append(operations[op](slots[args[0]], slots[args[1]]))
            elif len(args) == 1:
                slots.append(operations[op](slots[args[0]]))
            else:
                slots.append(operations[op](*[slots[i] for i in args]))
            for index in freed:
                slots[index] = None
        return [slots[index] for index in self.outputs]


def flatten(outputs: Sequence[Expr], inputs: Sequence[Expr]) -> tuple[Program, list[Expr]]:
    """The program for the outputs, and the constant expressions that it expects."""
    nodes = walk(outputs, into_constants=False, known=inputs)
    constants = [each for each in nodes if each.constant]
    computed = [each for each in nodes if each.args and not each.constant]
    slot = {each: index for index, each in enumerate([*inputs, *constants, *computed])}
    steps, needed = [], {slot[output] for output in outputs}
    for each in reversed(computed):
        args = tuple([slot[arg] for arg in each.args])
        steps.append((each.op, args, each.data, tuple([k for k in args if k not in needed])))
        needed.update(args)
    return Program(tuple(steps[::-1]), tuple([slot[output] for output in outputs])), constants
