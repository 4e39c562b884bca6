"""Results as short text, with the verdict first."""

from __future__ import annotations

import copy
import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from gridcert.certificates.certificate import contents_of
from gridcert.proof.basin.fans import BY_PRECISION, BY_TIME
from gridcert.results.advice import place
from gridcert.results.result import Failure, cycle_of
from gridcert.results.section import CAP, FALLS, SKIPS_GUARD, requirement
from gridcert.support.rounding import away_from_zero, rate_text, towards_zero

if TYPE_CHECKING:
    from gridcert.algebra.system import HybridSystem
    from gridcert.results.result import ResultData, SimulationData
    from gridcert.simulation.cycle import Cycle

_MEANINGS = {
    "proved": "Every start in the region converges to one limit cycle.",
    "sampled": "Every condition held on samples. Nothing is guaranteed between them.",
    "conditional": "The region contracts, but is not shown to trap its trajectories in one piece.",
    "not_proved": "No guarantee was reached. That alone does not mean that the cycle is unstable.",
}
_WITH_PART_LEFT_OUT = {
    "proved": "Part of the region is left out. Every start in the rest converges to one cycle.",
    "sampled": "Part of the region is left out. In the rest, every condition held on samples only.",
    "conditional": "Part of the region is left out. The rest contracts, but is not shown to trap.",
}
_OF_REGION_FOUND = {
    "proved": "Every start in the region that was found converges to one limit cycle."
}
_FALLS = {FALLS: "falls", SKIPS_GUARD: "is carried past a guard"}
_STOPS = {
    BY_TIME: "the proof ran out of time",
    BY_PRECISION: "the proof is not precise enough to go on",
    CAP: "no larger push is sought, and none up to there fails (simulated)",
    **dict.fromkeys(_FALLS, "it stops about where simulation does"),
}
_MULTIPLES = {2: "two", 3: "three", 4: "four"}
Row = tuple[str, str]


def printable(text: str) -> str:
    """A user's text on one line, with no control characters to rewrite the terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def table(rows: Iterable[Row]) -> list[str]:
    return [
        textwrap.fill(
            printable(text),
            100,
            initial_indent=f"  {printable(label):<12} ",
            subsequent_indent=" " * 15,
            break_on_hyphens=False,
        )
        for label, text in rows
    ]


def _cycle_rows(cycle: Cycle) -> list[Row]:
    repeats = cycle.repeats
    kind = f", a period-{_MULTIPLES.get(repeats, repeats)} cycle" if repeats > 1 else ""
    where = f" at {place(cycle.parameters)}, the slowest" if cycle.parameters else ""
    values = [f"{m.real:.6g}" + (f"{m.imag:+.6g}i" if m.imag else "") for m in cycle.multipliers]
    multipliers = f"; multipliers {', '.join(values)}" if values else ""
    return [("cycle", f"period {cycle.period:.7g}{kind}{multipliers} (simulated{where})")]


def _requirement_rows(cycle: Cycle) -> Iterable[Row]:
    for index, each in enumerate(cycle.margins):
        where = f"at the time {each.time:.4g}" if each.jump is None else f"at jumps.{each.jump}"
        if len(cycle.system.names) > 1:
            where += f" in mode {cycle.system.modes[each.mode].name}"
        how = "least margin" if each.is_met else "BROKEN, with a margin of"
        how = f"{how} {each.margin:.4g}" if math.isfinite(each.margin) else "UNDEFINED"
        yield "" if index else "require", f"`{each.requirement.text}`: {how} {where} (simulated)"


def _rate_row(result: ResultData) -> Row:
    assert result.rate is not None
    text = rate_text(result.rate)
    if result.verdict == "sampled":
        text += " (estimated on samples)"
    if _has_no_cycle(result):
        text += ", of contraction alone: no cycle was found for it to be the rate of"
    if result.tightness is not None:
        text += f", which is {math.floor(1000 * result.tightness) / 1000:.3f} of the Floquet rate"
        text += f" {result.floquet_rate:.6g} (simulated)"
    return "rate", text


def _overshoot_rows(result: ResultData) -> list[Row]:
    if result.overshoot is None:
        return []
    constant = f"{away_from_zero(result.overshoot, 6):.6g}"
    return [("overshoot", f"{constant}, the C in the bound C exp(-rate t) on a small displacement")]


def _pushes(pushes: Mapping[str, Sequence[float]], digits: int) -> str:
    def end(value: float) -> str:
        return f"{towards_zero(value, digits):+.{digits}g}"

    return ", ".join(f"{name} {end(low)}/{end(high)}" for name, (low, high) in pushes.items())


def _in_full(value: float) -> str:
    """A push from a rounded point would be another claim."""
    return repr(value + 0.0).removesuffix(".0")


def _end_text(simulated: float | None, cause: str | None, limit: str) -> str:
    fall = ""
    if simulated is not None and cause:
        how = _FALLS.get(cause) or f"breaks `{cause.removeprefix(requirement(''))}`"
        fall = f"at {simulated:+.3g} it {how} (simulated)"
    if limit == cause:
        return fall
    stop = _STOPS.get(limit) or f"the proof cannot show `{limit.removeprefix(requirement(''))}`"
    return f"{stop}; {fall}" if fall else stop


def _limit_rows(section: Mapping[str, Any]) -> Iterable[Row]:
    label = "limited by"
    for name in section["push"]:
        ends = zip(
            *(section[key][name] for key in ("simulated", "fails_by", "limited_by")), strict=True
        )
        for side, end in zip(("down", "up"), ends, strict=True):
            yield label, f"{name} {side}: {_end_text(*end)}"
            label = ""


def _section_rows(section: Mapping[str, Any], several_modes: bool, ranges: str) -> Iterable[Row]:
    at_any_phase, each_value = section["phase"] == "any", ranges and f"each value of {ranges}"
    pushes = _pushes(section["push"], 3) + (
        ", from every state of the cycle" if at_any_phase else ""
    )
    yield "pushes", pushes + (each_value and f", for {each_value}")
    yield from _limit_rows(section)
    state, point = section["state"], {k: _in_full(x) for k, x in section["point"].items()}
    text = f"{state} = {point.pop(state)}, {'rising' if section['direction'] > 0 else 'falling'}"
    if several_modes:
        text += f", in mode {section['mode']}"
    others = ", ".join(f"{name} = {value}" for name, value in point.items())
    if not at_any_phase:
        start = (
            f"where the cycle for {each_value} passes it"
            if ranges
            else f"there, in the core, at {others}"
        )
        yield "section", f"{text}. The pushes start {start}"
    elif section["window"]:
        yield "section", text
    if section["window"]:
        ends = section["window"].items()
        spans = (f"{name} {_in_full(low)} to {_in_full(high)}" for name, (low, high) in ends)
        text = f"volume {towards_zero(section['volume'], 4):.4g} in the window {', '.join(spans)}"
        if section["coverage"] is not None:
            share = towards_zero(100 * section["coverage"], 3)
            text += f". That is about {share:.3g}% of the window's starts that may converge"
            text += " (simulated)"
        yield "basin", text
    yield "strides", f"the proof takes up to {section['strides']} to the core, where the rate holds"


def _spans(extent: Mapping[str, Sequence[float]]) -> str:
    """With digits enough to tell each pair of ends apart."""

    def span(low: float, high: float) -> str:
        size = max(abs(low), abs(high))
        digits = 3 + (int(math.log10(size / (high - low))) if high - low > 1e-9 * size else 0)
        return f"{low:.{max(digits, 3)}g} to {high:.{max(digits, 3)}g}"

    return ", ".join(f"{name} {span(*ends)}" for name, ends in extent.items())


def _region_rows(result: ResultData) -> Iterable[Row]:
    """A core's own pushes are left out, as the section's are far longer."""
    sizes, is_core, cycle = result.region, _asks_for_section(result), cycle_of(result)
    mark = f" (estimated at {place(cycle.parameters)})" if cycle and cycle.parameters else ""
    mark = mark or " (estimated)"
    for mode, size in sizes.items():
        text = f"volume {towards_zero(size['volume'], 3):.3g}"
        text += f" in mode {mode}" if len(sizes) > 1 else ""
        text += f", over {_spans(size['extent'])}" if "extent" in size else ""
        yield "core" if is_core else "region", text + mark
        for key, label in (("push", "least push"), ("typical_push", "median push")):
            if key in size and not is_core:
                assert cycle is not None
                has_jumps = any(arc.ends_in_typed_jump for arc in cycle.arcs)
                where = ", over the middle 80% of each arc" if has_jumps else ""
                yield label, _pushes(size[key], 2) + where + mark


def _left_out_rows(parts: Iterable[Mapping[str, Any]], several_modes: bool) -> Iterable[Row]:
    for part in parts:
        share = "an unmeasured part" if part["share"] is None else "at most a sliver"
        share = f"about {100 * part['share']:.3g}%" if part["share"] else share
        text = f"{share} of the typed region"
        if several_modes:
            text += f" of mode {part['mode']}"
        if part["jump"] is None:
            yield "left out", f"{text} is {part['where']}"
            continue
        text += f" is beyond the guard of jumps.{part['jump']}, where {part['where']}"
        yield "left out", f"{text} (seen at {_spans(part['extent'])})"


def _work_rows(statistics: Mapping[str, Any], sampled: bool) -> Iterable[Row]:
    if sampled:
        margins = ", ".join(f"{name} {value:.2g}" for name, value in statistics["margins"].items())
        yield "margins", f"{margins or 'none apply'} (the least over the samples)"
    if "degree" in statistics:
        lowest = statistics["lowest_degree"]
        also = f"; the lowest that works is {lowest}" if sampled and lowest is not None else ""
        yield "degree", f"{statistics['degree']}{also}"
    keys = [key for key in ("rounds", "samples", "cells") if key in statistics]
    counts = [f"{statistics[k]:,} {k.removesuffix('s') if statistics[k] == 1 else k}" for k in keys]
    yield "work", ", ".join([*counts, f"{statistics['seconds']:.2f} s"])


def _failure_rows(failures: Iterable[Failure]) -> list[Row]:
    return [("failed", f"{failure.condition}: {failure.message}") for failure in failures]


def _system_of(result: ResultData) -> HybridSystem:
    assert result.certificate is not None
    return contents_of(result.certificate).problem.system


def _asks_for_section(result: ResultData) -> bool:
    return bool(result.certificate and _system_of(result).section)


def _has_no_cycle(result: ResultData) -> bool:
    lost = any(failure.condition == "cycle" for failure in result.failures)
    return result.verdict == "conditional" and lost and result.period is None


def _meaning(result: ResultData) -> str:
    if result.section:
        cells = ", and every start in the basin's cells," if result.section["window"] else ""
        return f"Every push below{cells} converges to one limit cycle."
    if _has_no_cycle(result):
        return "Simulation finds no cycle. The region contracts, but is not shown to trap anything."
    if result.verdict == "proved" and _asks_for_section(result):
        return "Only the core is proved: a tube around the cycle, with no pushes and no cells."
    if any(part["jump"] is None for part in result.left_out):
        return (_MEANINGS | _OF_REGION_FOUND)[result.verdict]
    return (_WITH_PART_LEFT_OUT if result.left_out else _MEANINGS)[result.verdict]


def summary(result: ResultData) -> str:
    rows, cycle = _failure_rows(result.failures), cycle_of(result)
    if result.section:
        ranges = " and ".join(each.name for each in _system_of(result).ranges)
        rows += _section_rows(result.section, len(result.region) > 1, ranges)
    if result.rate is not None:
        rows += [_rate_row(result), *_overshoot_rows(result)]
    if cycle:
        rows += [*_cycle_rows(cycle), *_requirement_rows(cycle)]
    rows += _region_rows(result)
    rows += _left_out_rows(result.left_out, len(result.region) > 1)
    rows += _work_rows(result.statistics, result.verdict == "sampled")
    rows += [("note", note) for note in result.notes]
    headline = f"{result.verdict}: {printable(result.name)}"
    meaning = [f"  {_meaning(result)}"]
    if result.verdict == "proved" and _system_of(result).required:
        meaning.append("  On the way, and for all time, it meets every requirement.")
    return "\n".join([headline, *meaning, *table(rows)])


def simulation_summary(simulation: SimulationData) -> str:
    cycle, name = cycle_of(simulation), printable(simulation.name)
    notes = [("note", note) for note in simulation.notes]
    if cycle is None:
        return "\n".join([f"no cycle: {name}", *table(_failure_rows(simulation.failures) + notes)])
    rows = [*_cycle_rows(cycle), ("Floquet rate", f"{cycle.floquet_rate:.7g} (simulated)")]
    for arc in cycle.describe_arcs():
        mode = f" in mode {arc['mode']}" if len(cycle.system.names) > 1 else ""
        end = f" to jumps.{arc['jump'] - 1} at {place(arc['last'])}" if arc["jump"] else ""
        rows.append(("arc", f"{arc['duration']:.7g} long{mode}, from {place(arc['first'])}{end}"))
    return "\n".join([f"stable cycle: {name}", *table([*rows, *_requirement_rows(cycle), *notes])])


def _flattened(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key} = {_flattened(item)}" for key, item in value.items()) + "}"
    return "[" + ", ".join(map(_flattened, value)) + "]" if isinstance(value, list) else str(value)


def _as_proved(config: Mapping[str, Any]) -> dict[str, Any]:
    """Without what only guided the search. No proof checks that the region holds a `start`."""
    shown = copy.deepcopy(dict(config))
    for key in ("name", "search", "sweep", "labels"):
        shown.pop(key, None)
    for table in (shown, *shown.get("modes", {}).values()):
        table.get("region", {}).pop("start", None)
        if table.get("region") == {}:
            del table["region"]
    return shown


def system_summary(config: Mapping[str, Any]) -> str:
    """Everything in a config that the claim is about, so that a reader sees what was proved."""
    rows: list[Row] = []
    for section, content in _as_proved(config).items():
        items = enumerate(content) if isinstance(content, list) else content.items()
        rows += [
            ("" if k else section, f"{key} = {_flattened(value)}")
            for k, (key, value) in enumerate(items)
        ]
    return "\n".join(["The certificate is about this system:", *table(rows)])
