"""Which points a sweep has, and the name that each is stored under."""

import hashlib
import json
import math
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from itertools import product
from platform import python_version
from typing import Any

from msgspec import Struct

from gridcert.algebra.floats.function import to_float
from gridcert.model.layout import all_states
from gridcert.model.literals import NUMBER
from gridcert.model.problem import Problem
from gridcert.model.scope import Scope
from gridcert.results.sweep import Edge, Value
from gridcert.support.errors import InputError
from gridcert.version import VERSION

FORMAT = 1
Point = dict[str, str]  # each swept key's value, as `--set` takes it
LIBRARIES = (
    "numpy",
    "scipy",
    "jax",
    "cvxpy",
    "piqp",
    "clarabel",
    "ecos",
    "scs",
    "python-flint",
    "llvmlite",
)


class SweepPlan(Struct):
    """The contents of sweep.json."""

    format: int
    name: str
    quick: bool
    config: dict[str, Any]  # without its [sweep] and [labels]
    axes: dict[str, list[str]]
    versions: dict[str, str]
    bisected: list[Point] = []
    edges: list[Edge] = []
    labels: dict[str, str] = {}  # apart, since a new label changes no row

    @property
    def size(self) -> int:
        return math.prod(map(len, self.axes.values())) + len(self.bisected)

    def points(self) -> Iterator[Point]:
        """The grid, with the last key changing fastest; then the points of a bisection."""
        for values in product(*self.axes.values()):
            yield dict(zip(self.axes, values, strict=True))
        yield from self.bisected

    @property
    def longest_key(self) -> str:
        return max(reversed(self.axes), key=lambda key: len(self.axes[key]))

    def lines(self, key: str) -> Iterator[list[Point]]:
        """The grid, in runs of points that differ only in this key."""
        for values in product(*(self.axes | {key: self.axes[key][:1]}).values()):
            first = dict(zip(self.axes, values, strict=True))
            yield [first | {key: value} for value in self.axes[key]]

    def steps(self) -> Iterator[tuple[Point | None, Point]]:
        """Each point, after the one before it if both are of the grid and differ in one key."""
        last_to_vary = max(reversed(self.axes), key=lambda key: len(self.axes[key]) > 1)
        for line in self.lines(last_to_vary):
            yield from zip([None, *line], line, strict=False)
        yield from ((None, point) for point in self.bisected)

    def digest(self, point: Point) -> str:
        """A hash of all that a point's row is about. The other points play no part."""
        text = json.dumps([self.versions.get("gridcert"), self.quick, self.config, point])
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    def shares_rows_with(self, other: "SweepPlan") -> bool:
        return self.digest({}) == other.digest({})


def plan_sweep(problem: Problem, quick: bool) -> SweepPlan:
    if not problem.sweep:
        raise InputError(
            "sweep: missing. Add a [sweep] table with a line such as "
            "`name = { from = 1, to = 2, steps = 5 }`; from Python, `over` does the same."
        )
    return SweepPlan(
        format=FORMAT,
        name=problem.system.name,
        quick=quick,
        config={
            key: value for key, value in problem.config.items() if key not in ("sweep", "labels")
        },
        labels=dict(problem.config.get("labels", {})),
        axes={key: list(values) for key, values in problem.sweep.items()},
        versions={"gridcert": VERSION, "python": python_version()}
        | {name: version(name) for name in LIBRARIES},
    )


def value_of(text: str, config: Mapping[str, Any]) -> Value:
    """The number that a text such as `pi/8` stands for at every point; or else the text."""
    if NUMBER.fullmatch(text):
        number = float(text)
    else:
        names = [*all_states(config), *config.get("parameters", ()), *config.get("definitions", ())]
        try:
            number = to_float(Scope(names).constant(text, ()))
        except InputError:
            return text
    if not math.isfinite(number):
        return text
    return int(number) if number.is_integer() and abs(number) < 2**53 else number
