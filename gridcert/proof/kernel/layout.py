"""Recorded steps, laid out as the words of a program, with a place in memory for each result."""

from collections import defaultdict
from heapq import heappop, heappush
from typing import Any

from gridcert.proof.kernel.instructions import INSTRUCTIONS
from gridcert.proof.kernel.rows import Blank, Rows, Step, Table

_OPCODES = {name: opcode for opcode, name in enumerate(INSTRUCTIONS)}


class Layout(Table):
    """The number of steps, where each starts, and then each one's opcode, place and operands.

    Memory starts with the rows of `given`, of which the first must be zero. It needs `height`
    rows, and the last step's are at `result`. `work` counts the rows that are filled.

    It is made from the last step back, so only the steps that are needed are met. Each holds its
    place from its last reader back to itself.
    """

    work: int

    def __init__(self, last: Step, given: Step) -> None:
        self.result, self.inputs = given.count, 0
        self.tables: set[Table] = set()  # kept alive, as the words hold their addresses
        blanks: list[tuple[int, Blank | Layout]] = []
        height, work = given.count + last.count, 0
        places, free = {given: 0, last: self.result}, defaultdict[int, list[int]](list)
        pending, starts, words = [(-last.serial, last)], list[int](), list[int]()
        while pending:
            _, step = heappop(pending)
            starts.append(len(words))
            words += _OPCODES[step.name], places[step]
            for operand in step.operands:
                if type(operand) is int:
                    words.append(operand)
                elif type(operand) is Rows:
                    if (source := operand.step) not in places:
                        if spare := free[source.count]:
                            places[source] = spare.pop()
                        else:
                            places[source], height = height, height + source.count
                        heappush(pending, (-source.serial, source))
                    words.append(places[source] + operand.first)
                else:
                    assert isinstance(operand, Table)
                    self.tables.add(operand)
                    if isinstance(operand, Blank) or (type(operand) is Layout and operand.blanks):
                        blanks.append((len(words), operand))
                    words.append(operand.address)
            free[step.count].append(places[step])  # only now, so no step overwrites what it reads
            if step.name == "read":
                self.inputs = max(self.inputs, words[-2] + words[-1])
            called = step.operands[0] if step.name == "call" else None
            work += called.work if isinstance(called, Layout) else step.count
        self.height, self.work, head = height, work, 1 + len(starts)
        super().__init__([len(starts), *[head + each for each in reversed(starts)], *words])
        # Each word that holds the address of a blank table, or of a routine that reads one.
        self.blanks: list[tuple[int, Blank | Layout]] = [(head + k, each) for k, each in blanks]

    def filled(self, numbers: Any, copies: dict[Table, Table]) -> Table:
        """A copy of the words that reads these numbers in place of the blanks.

        `copies` gains every table whose address they hold, and must live as long as they do.
        """
        words = Table(self.values)
        for position, blank in self.blanks:
            if blank not in copies:
                copies[blank] = (
                    blank.filled(numbers)
                    if isinstance(blank, Blank)
                    else blank.filled(numbers, copies)
                )
            words.values[position] = copies[blank].address
        return words
