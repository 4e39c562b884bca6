"""Recorded steps, laid out as the words of a program, with a place in memory for each result."""

from collections import defaultdict
from operator import attrgetter

from gridcert.proof.kernel.instructions import INSTRUCTIONS
from gridcert.proof.kernel.rows import Rows, Step, Table

_OPCODES = {name: opcode for opcode, name in enumerate(INSTRUCTIONS)}


def last_readers(last: Step) -> dict[Step, Step]:
    """Each step that leads to this one, with the last of them to read it."""
    readers, pending = {last: last}, [last]
    for step in pending:
        for operand in step.operands:
            if type(operand) is Rows:
                reader = readers.get(operand.step)
                if reader is None:
                    pending.append(operand.step)
                if reader is None or reader.serial < step.serial:
                    readers[operand.step] = step
    return readers


class Layout(Table):
    """The number of steps, where each starts, and then each one's opcode, place and operands.

    Memory starts with the rows of `given`, of which the first must be zero. It needs `height`
    rows, and the last step's are at `result`. `work` counts the rows that are filled.
    """

    def __init__(self, last: Step, given: Step) -> None:
        readers, finished = last_readers(last), defaultdict(list)
        readers.pop(given, None)
        for step, reader in readers.items():
            finished[reader].append(step)
        self.height, self.work, self.inputs = given.count, 0, 0
        self.tables: set[Table] = set()  # kept alive, as the words hold their addresses
        places, free = {given: 0}, defaultdict[int, list[int]](list)
        starts, words = [len(readers)], list[int]()
        for step in sorted(readers, key=attrgetter("serial")):
            if not (spare := free[step.count]):
                spare.append(self.height)
                self.height += step.count
            places[step] = place = spare.pop()
            starts.append(1 + len(readers) + len(words))
            words += _OPCODES[step.name], place
            for operand in step.operands:
                if type(operand) is int:
                    words.append(operand)
                elif type(operand) is Rows:
                    words.append(places[operand.step] + operand.first)
                else:
                    assert isinstance(operand, Table)
                    self.tables.add(operand)
                    words.append(operand.address)
            for done in finished.get(step, ()):  # only now, so no step overwrites what it reads
                free[done.count].append(places[done])
            if step.name == "read":
                self.inputs = max(self.inputs, words[-2] + words[-1])
            called = step.operands[0] if step.name == "call" else None
            self.work += called.work if isinstance(called, Layout) else step.count
        self.result = places[last]
        super().__init__(starts + words)
