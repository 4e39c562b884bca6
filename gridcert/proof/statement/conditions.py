"""The hypotheses of the theorem in docs/guarantee.md, as claims that samples or cells can test."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import combinations

import numpy as np

from gridcert.algebra.expression import ONE, ZERO, Expr, as_expr, build
from gridcert.proof.statement.contraction import (
    flow_matrix,
    jump_matrix,
    metric_matrix,
    pulled_across,
)
from gridcert.proof.statement.domain import Domain, Exit
from gridcert.proof.statement.metric import Metric
from gridcert.proof.statement.region import BoxChart, Segment, objects
from gridcert.support.arrays import Array


@dataclass(frozen=True)
class Goal:
    """A symmetric matrix that must be positive definite, or a vector that must be defined."""

    condition: str
    subject: str  # what it is about, in words for the user
    entries: Array


@dataclass(frozen=True)
class Claim:
    """At each point of the cube that is on all `surfaces`, where nothing in `inside` is negative,
    either every expression of one excuse is positive, or every goal of one option holds.

    So a claim without options says that no such point is left unexcused. It is then reported by
    its own `condition` and `subject`, and otherwise by those of the goal that fails.
    """

    condition: str
    subject: str
    domain: Domain
    inside: tuple[Expr, ...]
    excuses: tuple[tuple[Expr, ...], ...]
    surfaces: tuple[Expr, ...] = ()
    face: tuple[int, int] | None = None  # only where y[axis] = side
    options: tuple[tuple[Goal, ...], ...] = ()
    preference: tuple[Expr, ...] = ()  # try the option for which this is largest in magnitude


def on_region(
    condition: str,
    subject: str,
    domain: Domain,
    surfaces: Sequence[Expr] = (),
    excuses: Sequence[tuple[Expr, ...]] = (),
    goals: Sequence[Goal] = (),
) -> Claim:
    """A claim about the points of K."""
    beyond = [each.guard.passed for each in domain.exits if each.guard.level.value not in surfaces]
    return Claim(
        condition,
        subject,
        domain,
        inside=tuple(edge.value for edge in domain.edges if edge.value not in surfaces),
        excuses=(*beyond, *excuses),
        surfaces=tuple(surfaces),
        options=(tuple(goals),) if goals else (),
    )


def on_firing_guard(condition: str, domain: Domain, exit: Exit, goals: Sequence[Goal]) -> Claim:
    level = exit.guard.level
    return on_region(condition, level.name, domain, [level.value], exit.guard.silent, goals)


def _positive(condition: str, subject: str, value: Expr) -> Goal:
    return Goal(condition, subject, objects([[value]]))


def _defined(domain: Domain) -> Goal:
    guards = [each.guard for each in domain.exits] + [guard for guard, _ in domain.barred]
    parts = [*domain.chart.states, *domain.flow, *domain.field]
    parts += [edge.value for edge in domain.edges]
    parts += [part for guard in guards for part in guard.passed]
    return Goal("defined", "the flow, a guard or an edge", objects(parts))


def _reset_defined(exit: Exit) -> Goal:
    return Goal("defined", f"the reset at {exit.guard.level.name}", exit.states)


def _crossing(domain: Domain) -> Iterator[Claim]:
    for exit in domain.exits:
        guard = exit.guard
        for index, condition in enumerate(guard.conditions):
            others = [each for k, each in enumerate(guard.silent) if k != index]
            how = "an edge of `when` meets" if index else "the flow grazes"
            claim = on_region("crossing", f"{how} {guard.level.name}", domain, [condition])
            # This is about the whole region: it is what makes "beyond a firing guard" well defined.
            yield replace(claim, excuses=((-guard.level.value,), *others))
    for first, second in combinations([exit.guard for exit in domain.exits], 2):
        subject = f"{first.level.name} meets {second.level.name}"
        surfaces = [first.level.value, second.level.value]
        yield on_region("crossing", subject, domain, surfaces, [*first.silent, *second.silent])
    for guard, excuses in domain.barred:
        subject = f"{guard.level.name} may fire part-way along the tube"
        yield on_region("crossing", subject, domain, [guard.level.value], [*guard.silent, *excuses])


def regularity(domain: Domain) -> Iterator[Claim]:
    """`defined`, `moving` and `crossing`.

    On a segment, the `flow` claim settles the first two: it has `defined` as a goal, and it divides
    by the first component of the flow.
    """
    if not domain.is_segment:
        assert isinstance(domain.chart, BoxChart)
        widths = [_positive("defined", "the width of the bounds", h) for h in domain.chart.half]
        yield on_region("defined", "the region", domain, goals=[_defined(domain), *widths])
        yield on_region("moving", "the flow", domain, list(domain.field))
    yield from _crossing(domain)


def _landing_margins(exit: Exit) -> list[tuple[str, Expr]]:
    """Each of the target's edges and faces, with its value where the reset lands."""
    target = exit.target
    margins = [(edge.name, exit.after([edge.value])[0]) for edge in target.edges]
    if isinstance(target.region, Segment):
        start = exit.landing[0]
        margins += [("the tube's end", start + 1), ("the tube's end", 1 - start)]
        margins.append(("the last part of the tube", target.region.gate - start))
    else:
        assert isinstance(target.chart, BoxChart)
        low, high = exit.after(target.chart.low), exit.after(target.chart.high)
        for axis, state in enumerate(exit.states):
            margins.append((target.face(axis, -1).name, state - low[axis]))
            margins.append((target.face(axis, 1).name, high[axis] - state))
    return margins


def _landing_goals(domain: Domain, exit: Exit) -> list[Goal]:
    """That the reset lands inside the target's edges and faces."""
    margins, known = _landing_margins(exit), [edge.value for edge in domain.edges]
    if isinstance(domain.chart, BoxChart):
        known += [*(domain.chart.states - domain.chart.low)]
        known += [*(domain.chart.high - domain.chart.states)]
    # An edge that the reset carries over unchanged holds already, though not strictly.
    return [_positive("landing", name, value) for name, value in margins if value not in known]


def _lands_clear(claim: Claim, exit: Exit, ahead: Exit) -> Claim:
    """The claim, excused where the reset lands short of the firing part of a guard."""
    clear = [(-part,) for part in exit.after(ahead.guard.passed)]
    return replace(claim, excuses=(*claim.excuses, *clear))


def _no_cycle_left_out(domain: Domain) -> Iterator[Claim]:
    """A jump that fires beyond another guard lands in K, or outside the region.

    The flow cannot return to a state beyond a guard, so the part left out then holds no cycle.
    """
    for exit in domain.exits if len(domain.exits) > 1 else []:
        outside = [(-margin,) for _, margin in _landing_margins(exit)]
        for ahead in exit.target.exits:
            subject = (
                f"the part that is left out may hold a cycle: from {exit.guard.level.name}, "
                f"a jump lands beyond {ahead.guard.level.name}"
            )
            claim = on_firing_guard("cut_off", domain, exit, [])
            claim = replace(claim, subject=subject, excuses=(*exit.guard.silent, *outside))
            yield _lands_clear(claim, exit, ahead)


def invariance(domain: Domain) -> Iterator[Claim]:
    """`inflow` and `landing`, and the part of `cut_off` that is about jumps."""
    for axis in domain.faces:
        for side in (-1, 1):
            face = domain.face(axis, side)
            goals = [_positive("inflow", face.name, face.rate)]
            yield replace(on_region("inflow", face.name, domain, goals=goals), face=(axis, side))
    for edge in domain.edges:
        goals = [_positive("inflow", edge.name, edge.rate)]
        yield on_region("inflow", edge.name, domain, [edge.value], goals=goals)
    for exit in domain.exits:
        goals = [_reset_defined(exit), *_landing_goals(domain, exit)]
        yield on_firing_guard("landing", domain, exit, goals)
        # A segment's guard fires only above its gate, and the goals above land below it.
        for ahead in [] if domain.is_segment else exit.target.exits:
            claim = on_firing_guard("landing", domain, exit, [])
            subject = f"the firing part of {ahead.guard.level.name}"
            yield _lands_clear(replace(claim, subject=subject), exit, ahead)
    if domain.is_given:
        yield from _no_cycle_left_out(domain)


def _annihilators(domain: Domain, field: Array) -> list[Array]:
    """Choices of E. With several, the k-th exists where the flow's k-th component is not 0."""
    size = domain.size
    if size == 2 and not domain.is_segment:
        return [objects([[-field[1]], [field[0]]])]
    choices = []
    for pivot in range(1 if domain.is_segment else size):
        E = objects([ZERO, ONE])[np.eye(size, dtype=int)]
        E[pivot] = [-build("div", component, field[pivot]) for component in field]
        choices.append(np.delete(E, pivot, axis=1))
    return choices


def _exists(E: Array) -> Goal:
    """Needed as a goal of its own, since a zero in P or A can hide E's division."""
    return Goal("moving", "the flow", E.ravel())


def _flow_claim(domain: Domain, metric: Metric, rate: float | Fraction) -> Claim:
    P, P_rate = metric.matrix(domain), metric.matrix_rate(domain)
    growth = metric.log_scale_rate(domain) - as_expr(rate) * 2
    first = []
    if domain.is_segment:
        first = [_defined(domain), _positive("moving", "the flow", domain.field[0])]
    options = []
    for E in _annihilators(domain, domain.field):
        flow = flow_matrix(E, domain.field_jacobian, P, P_rate, growth)
        goals = [_exists(E), Goal("metric", "W", metric_matrix(E, P)), Goal("flow", "W", flow)]
        options.append((*first, *(goal for goal in goals if goal.entries.size)))
    claim = on_region("flow", "the flow", domain)
    return replace(claim, options=tuple(options), preference=tuple(domain.field[: len(options)]))


def _jump_claim(domain: Domain, exit: Exit, metric: Metric, next_metric: Metric) -> Claim:
    target, level = exit.target, exit.guard.level
    P, P_after = metric.matrix(domain), exit.after(next_metric.matrix(target))
    ratio = build("exp", metric.log_scale(domain) - exit.after([next_metric.log_scale(target)])[0])
    field_after = exit.after(target.field)
    # A tube may hold a state twice. Landing and jump must hold for one and the same preimage.
    first = [_reset_defined(exit), *(_landing_goals(domain, exit) if domain.is_segment else [])]
    options = []
    for E in _annihilators(target, field_after):
        goals = []
        if E.size:
            pulled = pulled_across(
                E, exit.chart_jacobian, domain.field[:, None], level.gradient[:, None]
            )
            matrix = jump_matrix(E, P_after, pulled, P, ratio)
            goals = [_exists(E), Goal("jump", level.name, matrix)]
        options.append((*first, *goals))
    claim = on_firing_guard("jump", domain, exit, [])
    return replace(claim, options=tuple(options), preference=tuple(field_after[: len(options)]))


def contraction(
    domain: Domain, metrics: Sequence[Metric], rate: float | Fraction
) -> Iterator[Claim]:
    """`jump`, `metric` and `flow`. `metrics` has one for each domain."""
    metric = metrics[domain.index]
    for exit in domain.exits:
        yield _jump_claim(domain, exit, metric, metrics[exit.target.index])
    yield _flow_claim(domain, metric, rate)
