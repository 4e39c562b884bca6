"""Following a start until it settles on a limit cycle, or shows that it will not."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from gridcert.algebra.floats.function import Function
from gridcert.algebra.system import HybridSystem
from gridcert.simulation.cycle import Cycle
from gridcert.simulation.events import Event
from gridcert.simulation.scales import period_of
from gridcert.simulation.shooting import CLOSED, Orbit
from gridcert.simulation.simulator import Flock
from gridcert.simulation.trajectory import ROUGH, Arc, NoCycle, Tracer
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget

# Before a trajectory counts as never settling: steps, and returns to its rarest event.
_MOST_STEPS, _MOST_RETURNS = 12_000, 400
_STEPS_WITHOUT_JUMP = 1_000  # after which a hybrid system has fallen
_LONGEST_PATTERN = 64  # returns to one event in a period
# A return so near, against the orbit's extent, is worth Newton's method. After that has failed,
# the next must be so many times nearer.
_CLOSE, _NEARER_TO_RETRY = 0.05, 8
_FIRST_DUE = 8  # returns, before which no approach counts as slow
_DIED_AWAY = 1e-4  # of the largest size that a state has had: the least that counts as its extent
_CHATTER, _CHATTER_ARCS = 1e-5, 8  # so many arcs in a row, each so short against the longest
_CLEAR = 1e-9  # of a guard's terms. Any nearer, the simulator can hardly tell its sign
_NEUTRAL = 1e-6  # a multiplier so near to 1 does not attract


def find_cycle(system: HybridSystem, mode: int, state: Array, budget: Budget) -> Cycle:
    """The stable cycle that a state settles on, or NoCycle. The parameters must be fixed."""
    return cycle_of(settled(Tracer(system, budget), mode, state))


@np.errstate(all="ignore")
def settled(tracer: Tracer, mode: int, state: Array) -> Orbit:
    return _Settling(tracer).run(mode, state)


def cycle_of(orbit: Orbit) -> Cycle:
    """With forcing it starts at t = 0, and otherwise after a typed jump, if there is any."""
    system, arcs, derivative = orbit.tracer.system, orbit.arcs, orbit.exact_derivative
    first = next((k for k in range(len(arcs)) if arcs[k - 1].ends_in_typed_jump), 0)
    if system.period:
        first = int(np.argmin([arc.states[0, -1] for arc in arcs]))
    arcs = (*arcs[first:], *arcs[:first])
    return Cycle(system, arcs, derivative.multipliers, derivative.decay / orbit.period)


class _Settling:
    """Follows a trajectory, and tries Newton's method whenever it nearly repeats itself."""

    def __init__(self, tracer: Tracer) -> None:
        self._tracer, self._system, modes = tracer, tracer.system, tracer.system.modes
        self._history: list[Arc] = []  # unbroken arcs that each ended in an event
        self._bounds: list[Array] = []  # of each of those: its greatest states, and minus its least
        self._returns: dict[Event | None, list[int]] = defaultdict(list)  # places in the history
        self._tried: dict[int, float] = {}  # the last gap for each length of pattern
        self._longest, self._brief = 0.0, 0  # of the arcs between jumps; the brief ones in a row
        self._can_fall = any(jump.number is not None for jump in tracer.system.jumps)
        self._sizes = [np.zeros(len(mode.states)) for mode in modes]  # the largest so far
        self._widest = [np.zeros(len(mode.states)) for mode in modes]  # the same of an arc's motion

    def run(self, mode: int, state: Array) -> Orbit:
        """Where no jump comes, a section is laid. Each new one is given twice the steps."""
        tracer, section, last_jump = self._tracer, None, 0
        patience = 40 if tracer.events else 6
        start: Array | Flock = state
        while tracer.steps < _MOST_STEPS and not self._has_returned_enough():
            arc = tracer.arc(mode, start, patience, section, ROUGH)
            (mode, state), start = arc.following(), arc.after
            self._sizes[arc.mode] = np.maximum(self._sizes[arc.mode], abs(arc.states).max(axis=0))
            if self._is_at_rest(arc) and arc.jump is None and not self._system.period:
                raise NoCycle("stops at an equilibrium", mode, state)
            if arc.jump is not None:
                section, last_jump = None, tracer.steps
                self._require_no_chatter(arc)
            elif self._can_fall and tracer.steps - last_jump > _STEPS_WITHOUT_JUMP:
                raise NoCycle("falls: no jump fires any more, and it does not settle", mode, state)
            if arc.event is None:
                self._require_no_blind_crossing(arc)
                for each in (self._history, self._bounds, self._returns, self._tried):
                    each.clear()
                section = tracer.section(
                    mode, state, self._extent(mode, np.ptp(arc.states, axis=0))
                )
                patience *= 2
                continue
            self._returns[arc.event].append(len(self._history))
            self._history.append(arc)
            self._bounds.append(np.array([arc.states, -arc.states]).max(axis=1))
            if orbit := self._recurrence():
                return orbit
        raise NoCycle("never settles: it may be chaotic, quasi-periodic or very slow", mode, state)

    def _require_no_chatter(self, arc: Arc) -> None:
        """Each jump may fire at once with the others, but not again and again. Nor may it follow
        a bounce so low that the next would be lost in rounding."""
        assert arc.event is not None
        self._longest = max(self._longest, arc.duration)
        is_lost, first = _is_lost_in_rounding(arc), arc.states[0]
        self._brief = self._brief + 1 if is_lost or arc.duration <= _CHATTER * self._longest else 0
        is_bounce = is_lost and arc.duration > 0
        if is_bounce:
            velocity = self._tracer.flows[arc.mode].field.at(first)
            is_bounce = arc.event.slopes.at(first)[0] @ velocity < 0
        if is_bounce or self._brief > _CHATTER_ARCS + len(self._system.jumps):
            raise NoCycle("chatters: its jumps come ever faster, without end", *arc.following())

    def _require_no_blind_crossing(self, arc: Arc) -> None:
        for event in (each for each in self._tracer.events if each.source == arc.mode):
            levels = event.guard(arc.states)
            if levels[-1] > 0 and (is_undefined := np.isnan(levels)).any():
                state = arc.states[is_undefined.argmax()]
                raise NoCycle("reaches a state where a guard is undefined", arc.mode, state)

    def _has_returned_enough(self) -> bool:
        """It goes on for as long as each return moves less than the one before."""
        recent = [each for each in self._returns.values() if 3 * each[-1] > len(self._history)]
        if len(rarest := min(recent, key=len, default=[])) < _MOST_RETURNS:
            return False
        moves = np.diff([self._history[k].states[-1] for k in rarest[-3:]], axis=0)
        return bool(np.linalg.norm(moves[1]) >= np.linalg.norm(moves[0]))

    def _is_at_rest(self, arc: Arc) -> bool:
        spread, size = np.ptp(arc.states, axis=0), np.abs(arc.states[-1])
        widest = self._widest[arc.mode] = np.maximum(self._widest[arc.mode], spread)
        # Against a very distant start, a whole cycle would look like a point.
        ever = min(max(each.max() for each in self._widest), size.max(initial=1.0))
        return bool((spread <= _DIED_AWAY**2 * np.minimum(np.maximum(widest, size), ever)).all())

    def _extent(self, mode: int, spread: Array) -> Array:
        """A positive scale for each of a mode's states, even for one that has died away."""
        extent = np.maximum(spread, _DIED_AWAY * self._sizes[mode])
        return np.where(extent > 0, extent, np.finfo(float).eps * spread.max()) + 1e-300

    def _laps(self) -> Iterator[tuple[int, float, Array]]:
        """Back to each earlier return to the last event: the arcs, the gap and the extent."""
        history, (mode, state) = self._history, self._history[-1].following()
        earlier = self._returns[history[-1].event][-2 : -2 - _LONGEST_PATTERN : -1]
        if earlier:
            own = [k for k in range(len(history) - 1, earlier[-1], -1) if history[k].mode == mode]
            spreads = np.maximum.accumulate([self._bounds[k] for k in own]).sum(axis=1)
            before = np.array([history[k].following()[1] for k in earlier])
            spreads = spreads[np.searchsorted(np.negative(own), np.negative(earlier)) - 1]
            # A state may move only at jumps.
            extents = self._extent(mode, np.maximum(spreads, np.abs(state - before)))
            gaps = np.abs((state - before) / extents).max(axis=1)
            yield from zip((len(history) - 1 - k for k in earlier), gaps, extents, strict=True)

    def _recurrence(self) -> Orbit | None:
        """A slow approach is tried at each doubling of its returns, however far it has to go."""
        gaps: dict[int, float] = {}
        returns = len(self._returns[self._history[-1].event])
        is_due = returns >= _FIRST_DUE and returns.bit_count() == 1
        for length, gap, extent in (laps := list(self._laps())):
            # Several laps of a shorter orbit would only lead back to that one.
            shorter = (gaps[lap] for lap in gaps if not length % lap)
            bound = min(_CLOSE, self._tried.get(length, math.inf) / _NEARER_TO_RETRY)
            is_near = gap < bound or (is_due and gap <= 2 * min(each for _, each, _ in laps))
            if is_near and gap < min(shorter, default=math.inf) / _NEARER_TO_RETRY:
                is_due, self._tried[length] = False, gap
                if orbit := self._attracting(length, gap, extent):
                    return orbit
            gaps[length] = gap
        return None

    def _attracting(self, length: int, gap: float, extent: Array) -> Orbit | None:
        # Newton's method needs a start from which the next event is not in doubt.
        lap, mode = self._history[-length:], self._history[-length].mode
        brief = period_of(lap) / length / 10
        back = next((k for k in range(length) if lap[-k].duration >= brief), 0)
        arcs = self._history[-length - back :][:length]
        if len(self._history) < length + back or arcs[-1].following()[0] != arcs[0].mode:
            arcs = lap
        if arcs[0].mode != mode:
            own = np.vstack([arc.states for arc in arcs if arc.mode == arcs[0].mode])
            extent = self._extent(arcs[0].mode, np.ptp(own, axis=0))
        rough = Orbit(self._tracer, arcs)
        orbit = (
            rough if gap < CLOSED and not rough.derivative.is_finite else rough.closed(extent / 2)
        )
        if orbit is None or self._is_spurious(orbit, arcs):
            return None
        orbit = orbit.over_least_period()
        if not orbit.exact_derivative.is_finite:
            reason = "goes round an orbit that is not smooth, and so has no multipliers"
            raise NoCycle(reason, arcs[0].mode, orbit.arcs[0].states[0])
        if orbit.exact_derivative.decay > _NEUTRAL:
            return orbit
        if gap < 10 * CLOSED:
            raise self._not_attracting(orbit)
        return None

    def _is_spurious(self, orbit: Orbit, near: Sequence[Arc]) -> bool:
        """Newton's method may find an equilibrium, a point at which jumps pile up, or the cycle of
        a switch's branch where that branch does not apply."""
        found, before = (np.ptp(arcs[0].states, axis=0) for arcs in (orbit.arcs, near))
        if (found <= before / 100).all() or not orbit.period > _CHATTER * self._longest:
            return True
        if all(map(_is_lost_in_rounding, orbit.arcs)):
            return True
        for arc in (each for each in orbit.arcs if each.duration > 0):
            mode = self._system.modes[arc.mode]
            holds = Function(mode.holds, mode.variables)(arc.states) if mode.holds else None
            if holds is not None and not mode.sliding and (holds < 0).all(axis=0).any():
                return True
        return False

    def _not_attracting(self, orbit: Orbit) -> NoCycle:
        first, has_fallen = orbit.arcs[0], self._can_fall and orbit.arcs[-1].jump is None
        how = "falls: no jump fires any more, and it " if has_fallen else ""
        reason = f"{how}goes round a closed orbit that does not attract"
        values, gradients = np.linalg.eig(orbit.exact_derivative.slope.T)
        nearest = np.abs(values - 1).argmin()
        if has_fallen or abs(values[nearest] - 1) > 10 * _NEUTRAL:
            return NoCycle(reason, first.mode, first.states[0], orbit.arcs)
        sizes = np.maximum(orbit.scales[first.mode], self._sizes[first.mode])
        shares = np.abs(gradients[:, nearest]) * sizes
        names = np.array(self._system.modes[first.mode].states)[shares > _DIED_AWAY * shares.max()]
        reason += ", as it has a multiplier of 1"
        error = NoCycle(reason, first.mode, first.states[0], orbit.arcs)
        error.remedy = (
            "The likely cause is a conserved quantity, such as the energy, which here depends on "
            f"{', '.join(names)}. Each of its values has a cycle of its own. Fix the value as a "
            "parameter, and use it to drop one state."
        )
        return error


def _is_lost_in_rounding(arc: Arc) -> bool:
    """Whether it never gets clear of the guard that ends it."""
    assert arc.event is not None
    terms = np.abs(arc.event.slopes.at(arc.states[-1])[0] * arc.states[-1]).sum()
    return bool(np.abs(arc.event.guard(arc.states)).max() <= _CLEAR * terms)
