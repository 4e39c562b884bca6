"""Following the cycle from a config's own parameters to those of one point of a sweep.

The way leads over waypoints that depend on the config alone. So the start found for a point never
depends on the other points, or on their order, and each worker remembers the waypoints it has met.
"""

import copy
import json
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, reduce
from operator import getitem
from typing import Any, NamedTuple

from gridcert.algebra.floats.function import to_float
from gridcert.algebra.floats.ranges import with_fixed_ranges
from gridcert.algebra.system import HybridSystem
from gridcert.model.config import read_problem
from gridcert.model.layout import all_states
from gridcert.model.overrides import resolve_key
from gridcert.model.problem import Problem
from gridcert.model.scope import Scope
from gridcert.simulation.continuation import Foothold, walked
from gridcert.simulation.cycle import Cycle, given_start
from gridcert.simulation.settling import find_cycle
from gridcert.simulation.trajectory import NoCycle
from gridcert.support.budget import Budget
from gridcert.support.errors import InputError
from gridcert.sweeping.plan import Point

_STRIDE = 1 / 8  # between waypoints, as a share of a parameter's own value; it grows far from that
_MOST_WAYPOINTS = 1024  # that a worker remembers
Config = Mapping[str, Any]
Values = dict[str, float]
Waypoint = tuple[int, ...]  # strides from the config's own values


class _Reached(NamedTuple):
    values: Values
    foothold: Foothold


def _numbers(config: Config, keys: list[str]) -> Values:
    """The values of those keys that are constants of the model. A range counts as its middle."""
    scope = Scope(all_states(config), config.get("parameters"), config.get("definitions"))
    numbers = {}
    for name in keys:
        with suppress(InputError, LookupError, TypeError):
            key = resolve_key(name, config)
            if key[0] in ("parameters", "definitions") and len(key) > 1:
                entry: Any = reduce(getitem, key, config)  # type: ignore[arg-type]
                ends = list(entry.values()) if isinstance(entry, dict) else [entry]
                numbers[name] = sum(to_float(scope.constant(e, key)) for e in ends) / len(ends)
    return numbers


def _system(config: Config, values: Values) -> HybridSystem | None:
    with suppress(InputError):
        return with_fixed_ranges(read_problem(config, values).system)
    return None


def _from_start(config: Config, values: Values, budget: Budget) -> _Reached | None:
    """The cycle that the config's own start settles on."""
    if (system := _system(config, {})) and (start := given_start(system)):
        with suppress(NoCycle):
            return _Reached(values, Foothold.on(system, find_cycle(system, *start, budget).arcs))
    return None


def _walk(
    config: Config, here: _Reached, goal: Values, budget: Budget, last: HybridSystem | None = None
) -> tuple[_Reached, Cycle | None]:
    """As far along the straight line to the goal as the cycle can be followed, and the cycle there.

    `last` is the system at the goal, if that has been read.
    """

    def values(share: float) -> Values:
        return {key: (1 - share) * here.values[key] + share * goal[key] for key in goal}

    def family(share: float) -> HybridSystem | None:
        return last if last and share == 1 else _system(config, values(share))

    covered, cycle = walked(family, here.foothold, budget)
    if cycle is None:
        return here, None
    return _Reached(values(covered), Foothold.on(cycle.system, cycle.arcs)), cycle


class _Routes:
    """The ways out from a config's own values. They form a tree, so points share most of theirs."""

    def __init__(self, config: Config, keys: tuple[str, ...]) -> None:
        self._config, self._home = config, _numbers(config, list(keys))
        self.keys = list(self._home)  # those that are constants of the model
        self._scales = {key: abs(value) or 1.0 for key, value in self._home.items()}
        self._reached: dict[Waypoint, _Reached | None] = {}

    def _values(self, waypoint: Waypoint) -> Values:
        return {
            key: home + self._scales[key] * math.sinh(_STRIDE * strides)
            for (key, home), strides in zip(self._home.items(), waypoint, strict=True)
        }

    def _route(self, goal: Values) -> list[Waypoint]:
        """From the root to the last waypoint short of the goal."""
        strides = [
            math.trunc(math.asinh((goal[key] - home) / self._scales[key]) / _STRIDE)
            for key, home in self._home.items()
        ]
        route = [tuple(strides)]
        while farthest := max(map(abs, strides), default=0):
            strides = [n - n // farthest if abs(n) == farthest else n for n in strides]
            route.append(tuple(strides))
        return route[::-1]

    def approach(self, goal: Values, budget: Budget) -> tuple[_Reached | None, bool]:
        """The last foothold on the way, and whether the cycle was kept up to the last waypoint."""
        if len(self._reached) > _MOST_WAYPOINTS:
            self._reached.clear()
        here = None
        for waypoint in self._route(goal):
            values = self._values(waypoint)
            if waypoint not in self._reached:
                self._reached[waypoint] = (
                    _walk(self._config, here, values, budget)[0]
                    if here
                    else _from_start(self._config, values, budget)
                )
            here = self._reached[waypoint]
            if here is None or here.values != values:
                return here, False
        return here, True


@lru_cache(maxsize=4)
def _routes(config_json: str, keys: tuple[str, ...]) -> _Routes:
    return _Routes(json.loads(config_json), keys)


def _tables(config: Config) -> list[Any]:
    """Those that may have a region."""
    return [config, *config.get("modes", {}).values()]


def _written_starts(config: Config) -> list[Any]:
    return [table.get("region", {}).get("start") for table in _tables(config)]


def _cycle_at(config: Config, point: Point, target: Problem, budget: Budget) -> Cycle | None:
    """None if the cycle is lost, if the config has no start, or if the point has its own."""
    if _written_starts(target.config) != _written_starts(config):
        return None
    routes = _routes(json.dumps(config), tuple(point))
    movable = _numbers(target.config, routes.keys)
    if list(movable) != routes.keys:
        routes = _routes(json.dumps(config), tuple(movable))
    here, kept = routes.approach(movable, budget)
    if here is None:
        return None
    system = with_fixed_ranges(target.system)
    if kept and here.values != movable:
        reached, cycle = _walk(target.config, here, movable, budget, system)
        return cycle if reached.values == movable else None
    # The point's other keys may differ, or the cycle may be found again beyond its loss.
    return walked(lambda share: system if share == 1 else None, here.foothold, budget)[1]


def started_at(config: Config, mode: str, state: Values) -> Config:
    """The config with this start in place of its own."""
    config = copy.deepcopy(dict(config))
    for table in _tables(config):
        table.get("region", {}).pop("start", None)
    table = config["modes"][mode] if "modes" in config else config
    table.setdefault("region", {})["start"] = state
    return config


def followed(config: Config, point: Point, budget: Budget) -> tuple[Problem, Cycle | None]:
    """The point's problem, and its cycle if that could be followed. The start is then on it."""
    target = read_problem(config, point)
    if (cycle := _cycle_at(config, point, target, budget)) is None:
        return target, None
    started = read_problem(started_at(target.config, *Foothold.on(cycle.system, cycle.arcs)))
    return replace(started, notes=target.notes), cycle
