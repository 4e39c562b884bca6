"""Failures in the user's terms: the condition, the place, and what to try next."""

from collections.abc import Mapping

import numpy as np

from gridcert.algebra.floats.ranges import with_fixed_ranges
from gridcert.algebra.system import HybridSystem
from gridcert.certificates.kinds import coordinate_map
from gridcert.proof.statement.unproved import Unproved, Unreached
from gridcert.results.poles import culprit
from gridcert.results.result import Failure
from gridcert.simulation.cycle import Cycle
from gridcert.simulation.requirements import LeastMargin
from gridcert.simulation.trajectory import Arc, NoCycle, SkipsGuard
from gridcert.support.arrays import Array

_PROBLEMS = {
    "defined": "{subject} is undefined or not smooth",
    "moving": "the flow stops: there is an equilibrium",
    "crossing": "{subject}",
    "skip": "{subject}",
    "require": "`{subject}` does not hold",
    "metric": "W is not positive definite across the flow",
    "flow": "the flow does not contract fast enough in any metric found",
    "jump": "the jump at {subject} expands every metric found",
    "overshoot": "no metric was found that contracts within `search.overshoot`",
    "inflow": "the flow does not point strictly inward through {subject}",
    "landing": "a jump lands on or beyond {subject}, when it fires",
    "connected": "{subject}",
    "cut_off": "{subject}",
    "widening": "{subject}",
    "region": "{subject}",
}
# What was neither shown nor refuted, worded as the thing that is wanted.
_WANTED = {
    "defined": "{subject} is defined and smooth",
    "moving": "the flow keeps moving",
    "require": "`{subject}` holds with room to spare",
    "metric": "W is positive definite across the flow",
    "flow": "the flow contracts fast enough",
    "jump": "the jump at {subject} shrinks the metric",
    "overshoot": "the metric keeps to the overshoot",
    "inflow": "the flow points strictly inward through {subject}",
    "landing": "every jump lands short of {subject}",
}
# `verify` has one metric to check, where `certify` looked for the best.
_PROBLEMS_OF_ONE_METRIC = {
    "flow": "the flow does not contract at the claimed rate",
    "jump": "the jump at {subject} expands the metric",
    "overshoot": "the metric does not keep to the claimed overshoot",
}
_AUTOMATIC = 'or set `region.find` to "largest" or "tube"'
_REMEDIES = {
    "defined": (
        "Leave the pole, or the edge of the root's or logarithm's domain, out of the region."
    ),
    "moving": f"Cut it out of the region with `where`, {_AUTOMATIC}.",
    "crossing": f"Cut these states out of the region with `where`, {_AUTOMATIC}.",
    "skip": SkipsGuard.remedy,
    "require": f"Cut these states out of the region with `where`, loosen the limit, {_AUTOMATIC}.",
    "metric": "Raise `search.degree`, or shrink the region.",
    "flow": "Lower `search.rate`, raise `search.degree`, or shrink the region around the cycle.",
    "jump": "Lower `search.rate`, raise `search.degree`, or shrink the region around the cycle.",
    "overshoot": "Raise `search.overshoot`, shrink the region, or give the states like units.",
    "inflow": f"Move or tilt that edge, {_AUTOMATIC}.",
    "landing": (
        f"Check with `gridcert simulate` that a cycle exists. Then widen the region, {_AUTOMATIC}."
    ),
    "connected": "Each piece may hold its own cycle: certify one piece at a time.",
    "cut_off": (
        "A jump leaves out only the states behind its guard. Cut this part out of the region, or "
        "correct the jump's guard and `when`."
    ),
    "widening": (
        "Write the region without edges that only touch, or whose gradient vanishes: y > 0 in "
        "place of y^3 > 0. Rescale a state of extreme size."
    ),
}
_REMEDIES_FOR_FOUND_REGIONS = {
    "box": (
        'Narrow `region.bounds` around the cycle, raise `search.samples`, or try find = "tube".'
    ),
    "segment": (
        "Look at the cycle there with `gridcert simulate`, lower `search.rate`, or try find = "
        '"largest".'
    ),
}
_UNREACHED = {
    "core_cell": "the core cell is not shown to lie in the core, around the cycle's point",
    "point": "the core is not shown to hold the section's point, passing in its direction,",
    "cycle_box": "the cycle, from which the pushes start, is not shown to pass through its box",
    "push": "a push is not shown to reach the core",
    "return": "a cell is not shown to reach the core in the strides that it claims",
}
_NOT_ITS_CLAIM = "The certificate does not prove its claim; `gridcert certify` can make a new one."
_DOUBTS = {
    "undecided": "even the smallest cells leave open whether ",
    "costly": "the margin is too thin for the cells allowed, so it stays open whether ",
}


def place(point: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in point.items())


def _problem(unproved: Unproved, searched: bool) -> str:
    condition, how = unproved.condition, unproved.how
    problems = _PROBLEMS if searched else _PROBLEMS | _PROBLEMS_OF_ONE_METRIC
    # Only a cell that never settles can show a single point, such as a pole or an equilibrium.
    pointlike = how == "undecided" and condition in ("defined", "moving", "crossing")
    if how == "violated" or pointlike:
        return problems[condition].format(subject=unproved.subject)
    return _DOUBTS[how] + _WANTED.get(condition, "{subject}").format(subject=unproved.subject)


def from_unproved(unproved: Unproved, searched: bool = True) -> Failure:
    domain, condition = unproved.domain, unproved.condition
    message, point = _problem(unproved, searched), None
    if len(unproved.points):
        first = coordinate_map(domain).by_name(unproved.points[:1])
        point = {name: float(values[0]) for name, values in first.items()}
        message += f" at {place(point)}"
    if len(domain.system.names) > 1:
        message += f" in mode {domain.mode.name}"
    # The search for the largest region reports its own failure on the typed one.
    is_given = domain.region.is_given and condition != "region"
    remedy = _REMEDIES[condition] if is_given else _REMEDIES_FOR_FOUND_REGIONS[domain.kind]
    if condition in ("overshoot", "skip"):
        remedy = _REMEDIES[condition]
    if condition == "require" and not is_given:
        remedy = "`gridcert simulate` shows how near the cycle comes to that limit. Loosen it."
    if condition == "widening" or "cusp" in unproved.subject:
        remedy = _REMEDIES["widening"]
    if condition == "cut_off" and "cusp" in unproved.subject:
        remedy = "If this place is beyond the guard, pull the bounds in to the guard. " + remedy
    if point is None and is_given:
        remedy = "Check `region.bounds` and `region.where`."
    if not searched:
        remedy = _NOT_ITS_CLAIM
    cause = ""
    if point and condition == "defined":
        cause = culprit(domain.system, domain.region.mode, point)
    return Failure(condition, domain.mode.name, point, f"{message}.{cause} {remedy}")


def from_unreached(system: HybridSystem, unreached: Unreached) -> Failure:
    mode = system.modes[unreached.mode]
    point = dict(zip(mode.states, unreached.state.tolist(), strict=True))
    message = f"{_UNREACHED[unreached.condition]} at {place(point)}. {_NOT_ITS_CLAIM}"
    return Failure(unreached.condition, mode.name, point, message)


def from_simulation(
    system: HybridSystem, error: NoCycle, parameters: Mapping[str, float]
) -> Failure:
    mode = system.modes[error.mode]
    state = dict(zip(mode.states, error.state.tolist(), strict=True))
    setting = f" with {place(parameters)}" if parameters else ""
    point = state | dict(parameters)
    cause = culprit(with_fixed_ranges(system, parameters or None), error.mode, state)
    message = f"the trajectory from the start{setting} {error} (last at {place(state)}).{cause}"
    return Failure("cycle", mode.name, point, f"{message} {error.remedy}")


def beyond_floquet(cycle: Cycle, rate: float) -> Failure:
    arc = cycle.arcs[0]
    mode = cycle.system.modes[arc.mode]
    point = dict(zip(mode.states, arc.states[0].tolist(), strict=True))
    message = (
        f"the cycle through {place(point)} attracts at its Floquet rate of "
        f"{cycle.floquet_rate:.6g}, "
        f'so no metric contracts at {rate:.6g}. Lower `search.rate`, or set it to "max".'
    )
    return Failure("flow", mode.name, point, message)


def broken_by_cycle(cycle: Cycle, least: LeastMargin) -> Failure:
    mode = cycle.system.modes[least.mode]
    point = dict(zip(mode.states, least.state.tolist(), strict=True)) | cycle.parameters
    how = f"has a margin of {least.margin:.3g}" if np.isfinite(least.margin) else "is undefined"
    where = "on the cycle" if least.jump is None else f"as the cycle fires jumps.{least.jump}"
    message = (
        f"`{least.requirement.text}` {how} {where}, at {place(point)} (simulated). No region "
        "around this cycle meets it. Loosen the limit, or change the gait."
    )
    return Failure("require", mode.name, point, message)


def not_smooth(system: HybridSystem, mode: int, state: Array) -> Failure:
    point = dict(zip(system.modes[mode].states, state.tolist(), strict=True))
    message = (
        f"the flow or a guard is not smooth on the cycle at {place(point)}, so no tube "
        f"fits.{culprit(with_fixed_ranges(system), mode, point)} "
        "Move the pole or the root's edge away from the cycle."
    )
    return Failure("defined", system.modes[mode].name, point, message)


def at_once(system: HybridSystem, before: Arc, arc: Arc) -> Failure:
    """For two arcs in a row of a cycle, of which the second takes no time."""
    assert before.event and arc.event
    mode, (first, second) = (
        system.modes[arc.mode],
        (e.transition for e in (before.event, arc.event)),
    )
    point = dict(zip(mode.states, arc.states[0].tolist(), strict=True))
    # The second guard was reached by the flow if it was at zero before the reset too.
    levels = (
        arc.event.guard(before.states) if system.modes[before.mode].name == mode.name else [0.0]
    )
    if abs(levels[-1]) < 1e-6 * np.ptp(levels):
        message = (
            f"on the cycle, {first.name} and {second.name} are met at the same instant, at "
            f"{place(point)}. The jumps coincide, so nearby starts take them in either order, and "
            "the proof needs one order. Let the two differ a little, so that one comes first."
        )
        return Failure("crossing", mode.name, point, message)
    message = (
        f"a jump lands on a guard that fires at once, at {place(point)}, so no tube fits. Write "
        "the two as one jump, whose reset has both effects."
    )
    return Failure("landing", mode.name, point, message)


def misfit(reason: str) -> Failure:
    return Failure("period", None, None, f"{reason} Then certify the config again.")


def with_solver(failures: list[Failure], trouble: str, always: bool) -> list[Failure]:
    """If the solver `always` failed, the search showed nothing about the system."""
    blame = Failure("solver", None, None, trouble)
    if not always:
        return [*failures, blame]
    return [
        blame,
        *(f for f in failures if f.condition not in ("metric", "flow", "jump", "region")),
    ]


def breakdown(stage: str) -> Failure:
    message = (
        f"floating point broke down while {stage}. Rescale states of extreme size, "
        "or try another kind of region."
    )
    return Failure("numerics", None, None, message)


def out_of_time(stage: str, seconds: float, setting: str) -> Failure:
    message = f"the time limit of {seconds:g} s passed while {stage}. Raise {setting}."
    return Failure("time_limit", None, None, message)
