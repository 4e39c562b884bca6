"""The hypotheses of the theorem in docs/guarantee.md, as claims about one domain.

Those that are not about single points are in `covering`: `connected`, `widening`, and part of
`cut_off`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import combinations

from gridcert.algebra.expression import Expr, as_expr, build
from gridcert.algebra.system import Requirement
from gridcert.proof.statement.claim import Claim, on_firing_guard, on_region
from gridcert.proof.statement.contraction import (
    flow_matrix,
    jump_matrix,
    metric_matrix,
    pulled_across,
)
from gridcert.proof.statement.domain import Domain, Exit, Guard
from gridcert.proof.statement.goal import Goal, positive
from gridcert.proof.statement.metric import Metric
from gridcert.support.arrays import Array


def defined(domain: Domain) -> Iterator[Claim]:
    if goals := domain.region_goals():
        yield on_region("defined", "the region", domain, goals=goals)


def moving(domain: Domain) -> Iterator[Claim]:
    if components := domain.must_not_vanish():
        yield on_region("moving", "the flow", domain, components)


def crossing(domain: Domain) -> Iterator[Claim]:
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
    for each in domain.mode.barred:
        unless = [(value,) for value in domain.express(each.unless)]
        yield on_region(
            "crossing", each.reason, domain, list(domain.express(each.surfaces)), unless
        )
    for number, transition in domain.jumps.items():
        for skip in transition.skips:
            guard, short = domain.guard(number), domain.express(skip.conditions)
            excuses = [*guard.silent, *((-each,) for each in short)]
            subject = transition.skipping(skip)
            yield on_region("skip", subject, domain, [guard.level.value], excuses)


def require(domain: Domain) -> Iterator[Claim]:
    yield from _meeting(domain.mode.require, on_region("require", "", domain))
    for number, transition in domain.jumps.items():
        if transition.require:
            guard = domain.guard(number)
            firing = on_region("require", "", domain, [guard.level.value], guard.silent)
            yield from _meeting(transition.require, firing)


def _meeting(requirements: Sequence[Requirement], where: Claim) -> Iterator[Claim]:
    """Clauses with the same excuses share one claim, as they mostly share their terms."""
    goals: dict[tuple[Expr, ...], list[Goal]] = {}
    for each in requirements:
        for clause in each.clauses:
            (value,) = where.domain.express([clause.value])
            goals.setdefault(clause.unless, []).append(positive("require", each.text, value))
    for unless, own in goals.items():
        excuses = (*where.excuses, *((each,) for each in where.domain.express(unless)))
        yield replace(where, subject=own[0].subject, excuses=excuses, options=(tuple(own),))


def jump(domain: Domain, metrics: Sequence[Metric]) -> Iterator[Claim]:
    """`metrics` has one for each domain."""
    for exit in domain.exits:
        yield _jump_claim(domain, exit, metrics[domain.index], metrics[exit.target.index])


def _jump_claim(domain: Domain, exit: Exit, metric: Metric, next_metric: Metric) -> Claim:
    target, level = exit.target, exit.guard.level
    P, P_after = metric.matrix(domain), exit.after(next_metric.matrix(target))
    ratio = build("exp", metric.log_scale(domain) - exit.after([next_metric.log_scale(target)])[0])
    field_after = exit.after(target.field)
    first = [_reset_defined(exit), *domain.jump_goals(exit)]
    options = []
    for E in target.annihilators(field_after):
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


def flow(domain: Domain, metrics: Sequence[Metric], rate: float | Fraction) -> Iterator[Claim]:
    """With `metric`, on the same cells."""
    metric = metrics[domain.index]
    P, P_rate = metric.matrix(domain), metric.matrix_rate(domain)
    growth = metric.log_scale_rate(domain) - as_expr(rate) * 2
    options = []
    for E in domain.annihilators(domain.field):
        matrix = flow_matrix(E, domain.field_jacobian, P, P_rate, growth)
        goals = [_exists(E), Goal("metric", "W", metric_matrix(E, P)), Goal("flow", "W", matrix)]
        options.append((*domain.flow_goals(), *(goal for goal in goals if goal.entries.size)))
    claim = on_region("flow", "the flow", domain)
    if domain.centre_line():
        claim = replace(claim, excuses=())
    yield replace(claim, options=tuple(options), preference=tuple(domain.field[: len(options)]))


def inflow(domain: Domain) -> Iterator[Claim]:
    for axis in domain.faces:
        for side in (-1, 1):
            face = domain.face(axis, side)
            goals = [positive("inflow", face.name, face.rate)]
            claim = on_region("inflow", face.name, domain, goals=goals)
            excuses = tuple(tuple(domain.on_face(each, axis, side)) for each in claim.excuses)
            yield replace(claim, excuses=excuses, face=(axis, side))
    if centre_line := domain.centre_line():
        axes, goal = centre_line
        yield Claim("inflow", goal.subject, domain, (), (), options=((goal,),), axes=axes)
        return
    for edge in domain.edges:
        goals = [positive("inflow", edge.name, edge.rate)]
        yield on_region("inflow", edge.name, domain, [edge.value], goals=goals)


def landing(domain: Domain) -> Iterator[Claim]:
    for exit in domain.exits:
        goals = [_reset_defined(exit), *domain.landing_goals(exit)]
        yield on_firing_guard("landing", domain, exit, goals)
        for ahead in exit.target.guards_to_clear():
            claim = on_firing_guard("landing", domain, exit, [])
            subject = f"the firing part of {ahead.level.name}"
            yield _lands_clear(replace(claim, subject=subject), exit, ahead)


def no_cycle_left_out(domain: Domain) -> Iterator[Claim]:
    """In a given region, a jump that fires beyond another guard lands in K, or outside the region.

    The flow cannot return to a state beyond a guard, so the part left out then holds no cycle.
    """
    for exit in domain.exits if domain.region.is_given and len(domain.exits) > 1 else []:
        outside = [(-margin,) for _, margin in exit.landing_margins()]
        for ahead in exit.target.guards_to_clear():
            subject = (
                f"the part that is left out may hold a cycle: from {exit.guard.level.name}, "
                f"a jump lands beyond {ahead.level.name}"
            )
            claim = on_firing_guard("cut_off", domain, exit, [])
            claim = replace(claim, subject=subject, excuses=(*exit.guard.silent, *outside))
            yield _lands_clear(claim, exit, ahead)


def true_start(domain: Domain) -> Iterator[Claim]:
    subject, axes = "the tube lies beyond a switch", (0, *range(domain.size, domain.dimension))
    if goals := tuple(positive("connected", subject, each) for each in domain.true_start()):
        yield Claim("connected", subject, domain, (), (), options=(goals,), axes=axes)


def _lands_clear(claim: Claim, exit: Exit, ahead: Guard) -> Claim:
    """The claim, excused where the reset lands short of the firing part of a guard."""
    clear = [(-part,) for part in exit.after(ahead.passed)]
    return replace(claim, excuses=(*claim.excuses, *clear))


def _reset_defined(exit: Exit) -> Goal:
    return Goal("defined", f"the reset at {exit.guard.level.name}", exit.states)


def _exists(E: Array) -> Goal:
    """Needed as a goal of its own, since a zero in P or A can hide E's division."""
    return Goal("moving", "the flow", E.ravel())
