"""How large a region is, in terms that an experimenter can use. Estimated, not proved."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from gridcert.algebra.floats.function import Function
from gridcert.algebra.system import CLOCK
from gridcert.certificates.certificate import CertificateData, contents_of
from gridcert.certificates.coordinates import CoordinateMap
from gridcert.results.strips import Strips, first_exits
from gridcert.simulation.cycle import Cycle
from gridcert.support.arrays import Array

# Next to a jump the cycle is on the region's edge, where no push towards the guard stays in it.
_NEAR_JUMP = 0.1  # of the time between two jumps
_POINTS_OF_PATH, _TYPICAL_PHASES, _PHASES_OF_TUBE = 257, 17, 300
_BETWEEN_PHASES = 0.95  # of a tube's least push, for the phases that were not tried
_PUSHES = np.geomspace(1e-8, 2, 24)  # of the region's width
Inside = Callable[[Array], Array]


def _paths(cycle: Cycle, modes: Sequence[int]) -> Iterator[tuple[Array, Array]]:
    """The times and states of each arc in these modes, but for those near a typed jump."""
    ends = np.cumsum([arc.duration for arc in cycle.arcs])
    jumps = ends[[arc.ends_in_typed_jump for arc in cycle.arcs]]
    jumps = np.concatenate([jumps - ends[-1], jumps, jumps + ends[-1]])
    for arc, end in zip(cycle.arcs, ends, strict=True):
        begin, first, last = end - arc.duration, 0.0, arc.duration
        if len(jumps) and arc.duration:
            after = np.searchsorted(jumps, begin + arc.duration / 2)
            since, until = jumps[[after - 1, after]] - begin
            margin = _NEAR_JUMP * (until - since)
            first, last = max(first, since + margin), min(last, until - margin)
        if arc.mode in modes and first < last:
            # The integrator's steps are short where the motion is quick.
            steps = np.arange(len(arc.times)) + arc.times / arc.duration * len(arc.times)
            low, high = np.interp([first, last], arc.times, steps)
            times = np.interp(np.linspace(low, high, _POINTS_OF_PATH), steps, arc.times)
            yield begin + times, arc.at(times)


def _reach(inside: Inside, points: Array, steps: Array, lengths: Array, rounds: int = 1) -> Array:
    """For each point, how far along its step it stays inside, judged at these rising lengths.

    Each further round looks between the last length that is inside and the next.
    """
    reach, rows = lengths[:, -1].copy(), np.arange(len(points))
    lengths = np.hstack([np.zeros((len(points), 1)), lengths])
    for _ in range(rounds):
        pushed = points[rows, None] + lengths[:, 1:, None] * steps[rows, None]
        holds = inside(pushed.reshape(-1, points.shape[1])).reshape(len(rows), -1)
        last = np.logical_and.accumulate(holds, axis=1).sum(axis=1)
        own, leaves = np.arange(len(rows)), last < holds.shape[1]
        reach[rows] = low = lengths[own, last]
        high = lengths[own, np.minimum(last + 1, holds.shape[1])]
        rows, lengths = rows[leaves], np.linspace(low, high, 9, axis=1)[leaves]
        if not len(rows):
            break
    return reach


def _in_tube(
    inside: Inside, path: Array, typical: Array, steps: Array, reach: Array
) -> tuple[Array, Array]:
    """A push may cross the hole in a tube's middle, and the narrowest phase may be any."""

    def checked(points: Array, longest: Array, count: int) -> Array:
        lengths = np.linspace(longest / count, longest, count, axis=-1).reshape(-1, count)
        starts, along = np.tile(points, (len(steps), 1)), np.repeat(steps, len(points), axis=0)
        return _reach(inside, starts, along, lengths, 2).reshape(len(steps), -1)

    reach, phases = checked(typical, reach, 16), path[:: 1 + len(path) // _PHASES_OF_TUBE]
    shortest = np.repeat(reach.min(axis=1, keepdims=True), len(phases), axis=1)
    # With more than two states a tube is thin against the cycle, and has no hole nearby.
    least = checked(phases, shortest, 8 if path.shape[1] == 2 else 2)
    return _BETWEEN_PHASES * least.min(axis=1), reach


def _is_short_of(conditions: Function, states: Array) -> Array:
    return np.asarray(~(conditions(states) > 0).all(axis=1))


def _short_of_guards(cycle: Cycle, name: str, points: Array, steps: Array, reach: Array) -> Array:
    """(steps, points): the reach, ended where a push would carry a typed guard past zero."""
    system, reach = cycle.system, np.broadcast_to(reach, (len(steps), len(points))).flatten()
    modes = system.named(name)
    starts, along = np.tile(points, (len(steps), 1)), np.repeat(steps, len(points), axis=0)
    typed = (each for each in system.jumps if each.source in modes and each.number is not None)
    for parts in dict.fromkeys((j.guard, *(each.value for each in j.when)) for j in typed):
        conditions = Function(parts, system.modes[modes[0]].variables)
        rows = np.flatnonzero(conditions(starts)[:, 0] < 0)
        if len(rows):
            lengths = np.linspace(reach[rows] / 8, reach[rows], 8, axis=1)
            is_short = partial(_is_short_of, conditions)
            reach[rows] = _reach(is_short, starts[rows], along[rows], lengths, 3)
    return reach.reshape(len(steps), -1)


def _pushes(
    inside: Inside, maps: Sequence[CoordinateMap], fractions: Array, cycle: Cycle, widths: Array
) -> dict[str, Array]:
    """(2 n,) each: the pushes down, and then up. There are none unless the cycle is inside."""
    name = maps[0].domain.mode.name
    found = list(_paths(cycle, cycle.system.named(name)))
    if not found:
        return {}
    times, paths = map(np.array, zip(*found, strict=True))
    elapsed = np.cumsum(np.diff(times, prepend=times[:, :1]))
    path = paths.reshape(-1, len(widths))
    typical = path[np.searchsorted(elapsed, np.linspace(0, elapsed[-1], _TYPICAL_PHASES))]
    if not inside(typical).all():
        return {}
    steps = np.concatenate([-np.diag(widths), np.diag(widths)])
    starts, along = np.tile(typical, (len(steps), 1)), np.repeat(steps, len(typical), axis=0)
    is_tube, lengths = maps[0].domain.mode.bounds is None, np.tile(_PUSHES, (len(starts), 1))
    reach = _reach(inside, starts, along, lengths, 1 if is_tube else 4).reshape(len(steps), -1)
    if is_tube:
        least, reach = _in_tube(inside, path, typical, steps, reach * _PUSHES[1] / _PUSHES[0])
    else:
        least, reach = first_exits(Strips(maps, fractions), paths, typical, steps, reach)
    least = _short_of_guards(cycle, name, path, steps, least[:, None]).min(axis=1)
    reach, scales = _short_of_guards(cycle, name, typical, steps, reach), np.tile(widths, 2)
    return {"push": least * scales, "typical_push": np.median(reach, axis=1) * scales}


def region_size(certificate: CertificateData, cycle: Cycle | None) -> dict[str, dict[str, Any]]:
    """For each mode: `volume`, `extent`, and the pushes [down, up] that stay in the region.

    `push` holds all along the cycle, but for the tenth of an arc that is next to a jump.
    `typical_push` is the median there.
    """
    contents, parameters = contents_of(certificate), cycle.parameters if cycle else None
    result: dict[str, dict[str, Any]] = {}
    system = contents.problem.system
    for mode in (system.typed or system).modes:
        maps, fractions = contents.maps_of(mode.name), contents.fractions(parameters)
        names = [name for name in mode.states if not (system.period and name == CLOCK)]
        surveys = [each.survey(fractions) for each in maps]
        size: dict[str, Any] = {"volume": sum(volume for volume, _ in surveys)}
        result[mode.name] = size
        states = np.vstack([np.empty((0, len(mode.states))), *(each for _, each in surveys)])
        if len(states):
            ends = np.transpose([states.min(axis=0), states.max(axis=0)]).tolist()
            size["extent"] = dict(zip(names, ends, strict=False))
        if cycle and maps:
            inside = partial(contents.in_core, mode=mode.name, parameters=parameters)
            widths = np.ptp(np.concatenate([m.states(m.domain.spread(200)) for m in maps]), axis=0)
            for key, lengths in _pushes(inside, maps, fractions, cycle, widths).items():
                pairs = zip(names, lengths.reshape(2, -1).T.tolist(), strict=False)
                size[key] = {name: [-down, up] for name, (down, up) in pairs}
    return result
