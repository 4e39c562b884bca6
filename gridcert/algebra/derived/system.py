"""A typed system as one with smooth modes: its switches, its clock and its latches become jumps."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from gridcert.algebra.constants import keeps_its_sign
from gridcert.algebra.derived.arrivals import Arrival, Landing
from gridcert.algebra.derived.cases import Sides, Surfaces, signed
from gridcert.algebra.derived.modes import Regime, SwitchedMode
from gridcert.algebra.derived.skips import skips
from gridcert.algebra.expression import ONE, ZERO, Expr, build, number, substitute, variable
from gridcert.algebra.identities import orientation, sign_of, variables_of
from gridcert.algebra.system import CLOCK, Barred, HybridSystem, Inequality, Phase, Transition
from gridcert.support import limits

_UNDEFINED = build("log", number(-1))
_TIME = variable(CLOCK)
_BEFORE_ZERO = Fraction(1, 10**12)  # of the period, so that t = 0 is strictly a time
_LAST_MOMENT = Fraction(1, 1000)  # of the period
_NO_SLIDING = 'slides along a switch, which only find = "tube" can follow'


class _Event(NamedTuple):
    """A smooth jump out of a regime, to a typed mode."""

    jump: Transition
    known: Sides = {}  # the sides that it lands on
    regime: Regime | str | None = None  # that it lands in, if that needs no test


def _when(values: Sequence[Expr]) -> tuple[Inequality, ...]:
    return tuple(Inequality(each) for each in dict.fromkeys(values))


def _also(jump: Transition, conditions: Sequence[Expr]) -> Transition:
    return replace(jump, when=(*jump.when, *_when(conditions)))


class _Derivation:
    def __init__(self, typed: HybridSystem, latched: Sequence[int]) -> None:
        self._typed, self._latches = typed, [typed.jumps[k] for k in latched]
        self._modes = [
            SwitchedMode(mode, typed.parameters, [j.guard for j in self._latches if j.source == k])
            for k, mode in enumerate(typed.modes)
        ]
        self.index: dict[tuple[int, Regime], int] = {}
        for k, mode in enumerate(self._modes):
            for regime in mode.regimes(with_sliding=mode.typed.bounds is None):
                self._add(k, regime)
        self._barred: list[list[Barred]] = [[] for _ in typed.modes]
        self._smooth_jumps = [case for jump in typed.jumps for case in self._cases_of(jump)]

    def _add(self, k: int, regime: Regime) -> None:
        self.index.setdefault((k, regime), len(self.index))
        limits.require_at_most(len(self.index), limits.MAX_DERIVED_MODES, limits.DERIVED_MODES)

    def _cases_of(self, jump: Transition) -> Iterator[Transition]:
        """A guard with a step could pass zero without rising through it, so the step is barred."""
        surfaces = Surfaces(self._typed.parameters)
        for case in surfaces.cases([jump.guard]):
            for k, level in enumerate(case.sides):
                elsewhere = tuple(-each for each in case.conditions[:k])
                barred = Barred(f"{jump.name} has a step", (level,), elsewhere)
                if level in surfaces.steps and barred not in self._barred[jump.source]:
                    self._barred[jump.source].append(barred)
        count = len(jump.when)
        for case in surfaces.cases([jump.guard, *(each.value for each in jump.when), *jump.reset]):
            guard, *values = case.values
            when = (replace(w, value=v) for w, v in zip(jump.when, values[:count], strict=True))
            smooth = replace(jump, guard=guard, when=tuple(when), reset=tuple(values[count:]))
            yield _also(self._completed(smooth), case.conditions)

    def _completed(self, jump: Transition) -> Transition:
        """With the clock's reset if it fires as the period ends, and the guards it skips."""
        period = self._typed.period
        ends_period = period is not None and orientation(jump.guard, _TIME - period) == 1
        if ends_period:
            jump = replace(jump, reset=(*jump.reset[:-1], ZERO))
        return replace(jump, skips=tuple(skips(self._typed, jump, ends_period)))

    def phase(self, k: int, regime: Regime) -> Phase:
        mode, period = self._modes[k], self._typed.period
        holds = mode.holds(regime)
        return replace(
            mode.typed,
            flow=mode.flow(regime),
            where=mode.typed.where + (_when(holds) if mode.typed.bounds else ()),
            start=None if regime.surface else mode.typed.start,
            holds=(*holds, *([_TIME + period * _BEFORE_ZERO] if period else [])),
            sliding=None if regime.below is None else regime.surface,
            barred=(*mode.barred(regime), *self._barred[k]),
            is_plain=regime.surface is None,
        )

    def _is_latched(self, jump: Transition, regime: Regime) -> bool:
        """Whether its guard is not negative in this regime, and so cannot rise through zero."""
        sides = self._modes[jump.source].sides_of(regime).items()
        return any(each.number == jump.number for each in self._latches) and any(
            orientation(jump.guard, level) == sign for level, sign in sides
        )

    def _own_events(self, k: int, regime: Regime) -> Iterator[_Event]:
        """The events that nobody typed: the period's end, and those at the switches."""
        mode, period, surface = self._modes[k], self._typed.period, regime.surface
        sides, states = mode.sides_of(regime), tuple(mode.typed.variables)

        def at(guard: Expr, name: str) -> Transition:
            return Transition(k, k, guard, (), states, name=name)

        if period:
            yield _Event(self._completed(at(_TIME - period, "the period's end")))
        for level, sign in sides.items():
            switch = replace(at(signed(level, -sign), mode.name(level)), is_switch=True)
            jump = _also(switch, self._in_time(mode, level))
            others = {each: side for each, side in sides.items() if each is not level}
            yield _Event(jump, others if level in mode.sticky else others | {level: -sign})
        if surface and regime.below is None:
            bend = mode.departure(regime)[2]
            yield _Event(at(-bend, f"the way off {mode.name(surface)}"), {}, Regime(regime.case))
        elif surface and regime.below is not None:
            for case in (regime.case, regime.below):
                speed = mode.departure(Regime(case, surface))[1]
                name = f"the end of sliding along {mode.name(surface)}"
                yield _Event(at(speed, name), {}, Regime(case, surface))

    def _in_time(self, mode: SwitchedMode, level: Expr) -> list[Expr]:
        """A level such as sin(w t) is zero as the period ends. That crossing is the clock's."""
        period = self._typed.period
        if period is None or variables_of(level, period) != {_TIME}:
            return []
        last = period * (1 - _LAST_MOMENT)
        is_tied = sign_of(substitute([level], {_TIME: period})[0]) == 0
        is_monotone = is_tied and keeps_its_sign(mode.rate(level, 0), level, _TIME, last, period)
        return [last - _TIME] if is_monotone else []

    def _events(self, k: int, regime: Regime) -> Iterator[_Event]:
        """Where a typed guard is also a switch's or the clock's, the typed jump goes first."""
        typed = [j for j in self._smooth_jumps if j.source == k and not self._is_latched(j, regime)]
        if regime.leaves_guard:  # that guard is falling
            level = self._modes[k].departure(regime)[0]
            typed = [j for j in typed if orientation(j.guard, level) != -1]
        yield from map(_Event, typed)
        for event in self._own_events(k, regime):
            parts = [event.jump]
            for first in (j for j in typed if orientation(j.guard, event.jump.guard) == 1):
                when = [each.value for each in first.when]
                parts = [_also(p, [*when[:n], -when[n]]) for p in parts for n in range(len(when))]
                limits.require_at_most(len(parts), limits.MAX_DERIVED_JUMPS, limits.DERIVED_JUMPS)
            yield from (event._replace(jump=part) for part in parts)

    def _arrivals(self, regime: Regime, event: _Event) -> tuple[list[Arrival], list[Arrival]]:
        """The usual ones; and those at a tangent, which take their place if there are any."""
        jump, target = event.jump, self._modes[event.jump.target]
        if event.regime is not None:
            return [Arrival(event.regime, [])], []
        zeros = [
            jump.guard,
            *([regime.surface] if regime.surface and regime.below is not None else []),
        ]
        landing, tangent = Landing(target, jump.reset, zeros, event.known), list[Arrival]()
        for latch in (each for each in self._latches if each.source == jump.target):
            if jump.number is not None and target.typed.bounds is None:
                tangent = tangent or landing.at_a_tangent(latch.guard, latch.name)
            lands_on_it = any(orientation(latch.guard, level) for level in landing.ties)
            is_own = orientation(latch.guard, jump.guard) in (
                (1,) if jump.number is not None else (1, -1)
            )
            if lands_on_it and not is_own:
                return [Arrival(f"lands on {latch.name}", [])], tangent
        return list(landing.arrivals()), tangent

    def _landed(self, source: int, event: _Event, arrival: Arrival) -> Iterator[Transition]:
        (landed, conditions), k = arrival, event.jump.source
        signs = [sign_of(each) if each.constant else None for each in conditions]
        if -1 in signs:
            return
        open_ = [each for each, sign in zip(conditions, signs, strict=True) if sign != 1]
        if event.jump.is_switch:  # a jump that this rules out keeps its place in the order
            open_ = [self._modes[k].on_surface(each, event.jump.guard) for each in open_]
        jump = replace(_also(event.jump, open_), source=source)
        if isinstance(landed, Regime) and (jump.target, landed) in self.index:
            yield replace(jump, target=self.index[jump.target, landed])
        else:
            nowhere = (_UNDEFINED,) * len(self._typed.modes[k].states)
            reason = landed if isinstance(landed, str) else _NO_SLIDING
            yield replace(jump, target=source, reset=nowhere, dead_end=reason)

    def jumps(self, k: int, regime: Regime) -> Iterator[tuple[bool, Transition]]:
        """Each with whether it belongs to a departure. This may add that regime to the index."""
        source = self.index[k, regime]
        for event in self._events(k, regime):
            usual, tangent = self._arrivals(regime, event)
            # A usual jump that is replaced never fires, but keeps its number in certificates.
            for jump in (j for each in usual for j in self._landed(source, event, each)):
                yield regime.leaves_guard, _also(jump, [-ONE] if tangent else [])
            for arrival in tangent:
                if isinstance(arrival.regime, Regime):
                    self._add(event.jump.target, arrival.regime)
                yield from ((True, each) for each in self._landed(source, event, arrival))


def derived(typed: HybridSystem, latched: Sequence[int] = ()) -> HybridSystem:
    """A system with no switch, clock or latch keeps its modes and jumps, in their order.

    A jump that is `latched` may leave the state on its guard, and must not then fire again. Any
    choice of them describes the same trajectories. Raises InputError if there are too many modes.
    """
    derivation, found, done = _Derivation(typed, latched), list[tuple[bool, Transition]](), 0
    while done < len(derivation.index):
        found += derivation.jumps(*list(derivation.index)[done])
        limits.require_at_most(len(found), limits.MAX_DERIVED_JUMPS, limits.DERIVED_JUMPS)
        done += 1
    # Certificates number the jumps in this order.
    found.sort(key=lambda e: (e[0], len(typed.jumps) if e[1].number is None else e[1].number))
    jumps = [jump for _, jump in found]
    modes, section = [derivation.phase(*key) for key in derivation.index], typed.section
    if section:
        section = replace(section, window=tuple(section.window[k] for k, _ in derivation.index))
    parts = {"modes": tuple(modes), "jumps": tuple(jumps), "section": section}
    return replace(typed, **parts, latched=tuple(latched), typed=typed)  # type: ignore[arg-type]
