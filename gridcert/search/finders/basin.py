"""A tube for a core, and then the pushes and the cells of a section that reach it."""

from collections.abc import Iterator
from dataclasses import replace

from gridcert.algebra.system import HybridSystem
from gridcert.certificates.certificate import CertificateData, as_saved, contents_of, statement_of
from gridcert.measuring.returns import Returns
from gridcert.measuring.survey import survey_of
from gridcert.model.problem import Problem
from gridcert.proof.basin.claims import Basin, Section
from gridcert.proof.basin.fans import BY_TIME
from gridcert.proof.basin.prover import BasinProver
from gridcert.proof.check import check
from gridcert.proof.flow.steering.pace import Hints
from gridcert.search.basin.core_cell import core_cell
from gridcert.search.basin.cycle_path import cycle_path
from gridcert.search.basin.growth import Growth
from gridcert.search.basin.pushes import proved_pushes
from gridcert.search.basin.samples import Sampler
from gridcert.search.basin.section import SectionChooser
from gridcert.search.finders.tube import TubeAroundCycle
from gridcert.search.task import Step, Task
from gridcert.support.budget import Budget, held_to, stage
from gridcert.support.errors import InputError
from gridcert.support.limits import MAX_BASIN_STATES

_QUICK = "A quick run samples the core alone. Pushes and basins need a full run."
_NO_PUSHES = "No push was shown to reach the core."
_CYCLE_NOT_ENCLOSED = (
    "The cycle could not be enclosed thinly enough to start pushes from it. Narrow any ranges, or "
    "put the section well inside an arc."
)
_PUSHES_CUT_SHORT = "Time ran out while the pushes of {} were still growing."
_CELLS_CUT_SHORT = "Time ran out while the basin was still growing."
_MORE_TIME = " A longer `search.time_limit` may prove more."
_NO_CELLS = "No cell of the window was shown to reach the core."


# In a search for a basin, the pushes and then the samples get these shares of the time left.
_PUSH_SHARE, _SAMPLE_SHARE = 0.18, 0.06
_SURVEY_SHARE = 0.3  # of the pushes' time, for simulating them


class BasinAroundTube(TubeAroundCycle):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        assert problem.system.section is not None
        self._typed = problem.system.section

    def steps(self, task: Task) -> Iterator[Step]:
        _, middle = task.reference.cycles[0]
        chooser, ranges = SectionChooser(middle, task.budget), len(task.problem.system.ranges)
        section, hints = chooser.choose(self._typed)
        if self._typed.with_cells and (size := len(section.point) + ranges) > MAX_BASIN_STATES:
            raise InputError(
                f'region.find: "basin" takes a mode with up to {MAX_BASIN_STATES} '
                f'{"states and ranges" if ranges else "states"}, not {size}. Use "pushes".'
            )
        core = Step()
        for core in super().steps(task):
            found = core.certificate
            yield replace(core, notes=[_QUICK if task.quick else _NO_PUSHES]) if found else core
        if core.certificate and core.certificate.verdict == "proved":
            yield from self._beyond(
                task, replace(core, rounds=0, notes=()), section, chooser.home(section), hints
            )

    def _beyond(
        self, task: Task, core: Step, section: Section, home: Section, hints: Hints
    ) -> Iterator[Step]:
        assert core.certificate is not None
        contents = contents_of(core.certificate)
        system, budget = contents.problem.system, _search_budget(task)
        prover = task.provers.of(system, contents.regions).beyond
        with stage("proving the pushes"):
            cell = core_cell(contents, home, prover)
            if cell is None:
                return
            basin = Basin(section, home, cell, hints)
            if self._typed.at_any_phase or system.ranges:
                path = cycle_path(contents, basin, task.reference.cycles[0][1], prover)
                if path is None:
                    yield replace(core, notes=[_CYCLE_NOT_ENCLOSED])
                    return
                basin = replace(basin, cycle=path)
            pushing = budget.part(_PUSH_SHARE if self._typed.with_cells else 1.0)
            survey = survey_of(system, basin)
            survey.complete(pushing.part(_SURVEY_SHARE))
            fans, strides = proved_pushes(prover.push_enclosures(basin), survey, pushing)
            basin = replace(basin, fans=fans, push_strides=strides)
        notes = [*_notes_on_pushes(system, basin), *_unread_bounds(system, section)]
        no_cells = [_NO_CELLS] if self._typed.with_cells else []
        yield from _checked(task, replace(core, notes=notes + no_cells), basin, prover)
        if self._typed.with_cells:
            with stage("proving the basin"):
                returns = Returns(system, home, hints, cell.frame)
                sampler = Sampler(system, basin, returns)
                window, known = sampler.window(budget)
                samples = sampler.samples(window, known, budget.part(_SAMPLE_SHARE))
                growth = Growth(basin, window, samples, returns.cycle_points, prover)
                basin = growth.grown(budget)
            assert basin.window
            notes += [] if len(basin.window.cells.claimed) else no_cells
            notes += [] if growth.is_finished else [_CELLS_CUT_SHORT + _MORE_TIME]
            yield from _checked(task, replace(core, notes=notes), basin, prover)


def _notes_on_pushes(system: HybridSystem, basin: Basin) -> list[str]:
    notes = [] if any(map(any, basin.pushes(system).values())) else [_NO_PUSHES]
    if names := dict.fromkeys(fan.push for fan in basin.fans if fan.stopped_by == BY_TIME):
        notes.append(_PUSHES_CUT_SHORT.format(", ".join(names)) + _MORE_TIME)
    return notes


def _unread_bounds(system: HybridSystem, section: Section) -> list[str]:
    assert system.section is not None
    name, window = system.modes[section.mode].states[section.axis], system.section.window
    notes = []
    if window[section.mode][section.axis]:
        notes.append(f"The bounds of {name} are not used, since the section fixes it.")
    if any(each != window[section.mode] and any(each) for each in window):
        notes.append("Bounds count only in the section's mode.")
    return notes


# Saving and the summary's simulations need these seconds, but get only a share of a short limit.
_SPARE_SECONDS, _SPARE_SHARE = 10.0, 0.1
# Without a `time_limit` the search ends early, so that `verify` stays quick too. A step costs more
# with many states, so each state across the flow may add time.
_USUAL_SECONDS, _SECONDS_FOR_STATE = 220.0, 55.0


def _search_budget(task: Task) -> Budget:
    """It leaves time for what follows the search."""
    settings, whole = task.problem.settings, task.budget
    seconds = whole.seconds - min(_SPARE_SECONDS, _SPARE_SHARE * whole.seconds)
    if "time_limit" not in task.problem.config.get("search", ()):
        states = max(len(mode.states) for mode in task.problem.system.modes)
        usual = max(_USUAL_SECONDS, _SECONDS_FOR_STATE * (states - 1))
        seconds = min(seconds, usual * settings.effort)
    budget = whole.part(1.0)
    budget.seconds = seconds - whole.elapsed
    return budget


def _checked(task: Task, core: Step, basin: Basin, prover: BasinProver) -> Iterator[Step]:
    """The search left time for this check. Only the run's deadline may cut it short."""
    assert core.certificate is not None
    contents = replace(contents_of(core.certificate), basin=basin)
    saved = as_saved(CertificateData("proved", core.certificate.rate, contents))
    with held_to(task.budget.endless(), prover):
        ruling = check(statement_of(saved), task.provers)
    if ruling.verdict == "proved":
        yield replace(core, certificate=saved)
