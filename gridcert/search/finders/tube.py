"""The widest tube that looks provable, and then narrower ones until one is."""

from collections.abc import Iterator, Mapping
from typing import TypeVar

from gridcert.model.problem import Problem
from gridcert.proof.statement.metric import Metric
from gridcert.proof.statement.unproved import Unproved
from gridcert.search.claims import Fit, Fitter
from gridcert.search.finders.finder import Finder
from gridcert.search.loop import refine
from gridcert.search.task import Step, Task
from gridcert.search.trial import TubeTrial
from gridcert.search.tube.builder import TubeBuilder
from gridcert.search.tube.cost import affordable
from gridcert.search.tuning import loop as tuning
from gridcert.support.budget import stage
from gridcert.support.errors import InputError

# A tube trades rate for width, and keeps this share of the Floquet rate. By the number of states.
_SHARES = {3: 0.56, 4: 0.6, 5: 0.65}
_ABOVE_FIXED_RATE = 1.1  # times a fixed rate, which needs room to be proved
_FITTED_E_FOLDS = 60  # in a period. With more, a linear program gains nothing on the own metric
_NARROWINGS = (0.7, 0.5, 0.3, 0.1)  # after each failed proof
_Entry = TypeVar("_Entry")


class TubeAroundCycle(Finder):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        if problem.settings.formulation == "paper":
            raise InputError(
                'search.formulation: "paper" needs a polynomial W in the states, which a tube has '
                'not. Use "reduced".'
            )

    @property
    def preset(self) -> tuning.Preset:
        return self._by_states(tuning.TUBES)

    def _by_states(self, table: Mapping[int, _Entry]) -> _Entry:
        """The first entry serves any fewer states too, and the last any more."""
        states = max(len(mode.states) for mode in self.problem.system.modes)
        return table[min(max(states, min(table)), max(table))]

    def steps(self, task: Task) -> Iterator[Step]:
        settings, limit = task.problem.settings, task.best_rate
        rate = self._by_states(_SHARES) * limit
        if settings.rate:
            rate = min(_ABOVE_FIXED_RATE * settings.rate, (3 * settings.rate + limit) / 4)
        with stage("shaping the tube"):
            parts = task.problem.system, task.reference.cycles[0][1], (rate, limit)
            builder = TubeBuilder(*parts, settings.effort, task.quick, task.budget)
            tube, width, cause = builder.build()
        if not task.quick and max(each.outputs for each in tube.charts) > 2:
            width, cause = affordable(task, tube, width, cause)
        for narrowing in (*_NARROWINGS, 0):
            with stage("shaping the tube"):
                tube = builder.accurate(tube, width)
            notes = [f"The tube's width is limited by {cause}."]
            trial = TubeTrial(task, tube.segments(width), notes)
            fitter = Fitter(trial)
            fit = _first_fit(task, fitter, *tube.metrics(width))
            if isinstance(fit, Fit):
                fit = trial.irregular() or trial.leak() or fit
            last = yield from refine(trial, fitter, fit)
            if last.certificate:
                return
            width, cause = narrowing * width, f"the condition `{last.unproved[0].condition}`"


def _first_fit(task: Task, fitter: Fitter, metrics: list[Metric], rate: float) -> Fit | Unproved:
    """The tube's own metric, unless the user asks for another, or a better one is cheap."""
    settings, cycle = task.problem.settings, task.reference.cycles[0][1]
    if settings.degree is not None or settings.metric == "polynomial":
        return fitter.first()
    own = fitter.given(metrics, rate)
    is_planar = all(each.shape.terms.dimension == 2 for each in metrics)
    if isinstance(own, Fit) and not (is_planar and task.best_rate * cycle.period < _FITTED_E_FOLDS):
        return own
    other = fitter.first()
    if isinstance(own, Fit) and not (isinstance(other, Fit) and other.rate > own.rate):
        return own
    return other
