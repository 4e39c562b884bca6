"""Bisection for the edges of the certifiable range of one key."""

import math
from collections.abc import Callable
from itertools import pairwise
from numbers import Real

from gridcert.model.mistakes import quoted
from gridcert.model.overrides import resolve_key
from gridcert.results.sweep import Edge
from gridcert.support.errors import InputError
from gridcert.sweeping.plan import Point, SweepPlan, value_of

_HALVINGS = 5  # unless a tolerance is given
_WHOLE_SETTINGS = [("search", name) for name in ("degree", "multiplier_degree", "samples")]


class Bisection:
    """Narrows every gap of the grid across which the verdict turns, all of them in step."""

    def __init__(self, plan: SweepPlan, tolerance: float | None) -> None:
        if len(plan.axes) != 1:
            raise InputError(
                f"edge: needs one swept key, but there are {len(plan.axes)}. Fix the others."
            )
        if tolerance is not None and not (isinstance(tolerance, Real) and 0 < tolerance < math.inf):
            raise InputError(f"tolerance: use a positive number, not {tolerance!r}.")
        ((self._key, texts),) = plan.axes.items()
        self._tolerance, self._halvings = tolerance, 0
        self._whole = resolve_key(self._key, plan.config)[:2] in _WHOLE_SETTINGS
        self._grid: dict[float, str] = {}
        for text in texts:
            value = value_of(text, plan.config)
            if isinstance(value, str):
                raise InputError(f"edge: {self._key} = {quoted(text)} is no number. Sweep numbers.")
            self._grid[value] = text
        if len(self._grid) < 2:
            raise InputError(f"edge: needs two values of {self._key} or more. Add some.")
        self.edges: list[Edge] = []

    def bracket(self, certified: Callable[[Point], bool]) -> None:
        """Finds the gaps, once the grid is done."""
        verdicts = ((x, certified({self._key: self._grid[x]})) for x in sorted(self._grid))
        self.edges = [
            Edge(self._key, *((low, high) if low_holds else (high, low)))
            for (low, low_holds), (high, high_holds) in pairwise(verdicts)
            if low_holds != high_holds
        ]

    def next_points(self) -> list[Point]:
        return [{self._key: text} for text in map(self._middle, self.edges) if text]

    def narrow(self, certified: Callable[[Point], bool]) -> None:
        """Halves the gaps, once `next_points` are done."""
        for index, edge in enumerate(self.edges):
            if text := self._middle(edge):
                self.edges[index] = (
                    Edge(edge.key, float(text), edge.outside)
                    if certified({self._key: text})
                    else Edge(edge.key, edge.inside, float(text))
                )
        self._halvings += 1

    def _middle(self, edge: Edge) -> str | None:
        """None if the gap is narrow enough, or has no room for another value."""
        low, high = sorted((edge.inside, edge.outside))
        if high - low <= self._tolerance if self._tolerance else self._halvings >= _HALVINGS:
            return None
        text = f"{(low + high) // 2 if self._whole else low / 2 + high / 2:.15g}"
        return text if low < float(text) < high else None
