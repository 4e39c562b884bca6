"""Running the points of a sweep that its folder lacks."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from numbers import Integral
from typing import NamedTuple

from tqdm import tqdm

from gridcert.model.config import read_problem
from gridcert.model.literals import NUMBER
from gridcert.model.overrides import resolve_key
from gridcert.model.problem import Problem
from gridcert.report.sizes import Size, require_size
from gridcert.results.sweep import BAD_INPUT, CRASH, SweepData
from gridcert.support.budget import available_cores
from gridcert.support.errors import InputError
from gridcert.support.files import PathLike
from gridcert.support.progress import LogSchedule, progress_bar
from gridcert.sweeping.changes import CHANGE, ChangeTask, may_differ
from gridcert.sweeping.cluster import DaskPool
from gridcert.sweeping.edge import Bisection
from gridcert.sweeping.folder import Folder, claimed
from gridcert.sweeping.guides import Guides, can_be_guided, guide_points, stretches
from gridcert.sweeping.plan import Point, plan_sweep
from gridcert.sweeping.pool import LocalPool, Pool, completed
from gridcert.sweeping.task import PointResult, PointTask

_TABLE_SHARE = 0.01  # of the time, at most, goes on keeping sweep.csv up to date
_log = logging.getLogger(__name__)


class Options(NamedTuple):
    """As `gridcert.sweep` describes them."""

    quick: bool
    jobs: int | None
    scheduler: str | None
    progress: bool
    edge: bool
    tolerance: float | None
    size: Size = None


def sweep_problem(problem: Problem, out: PathLike, options: Options, figures: bool) -> SweepData:
    plan, jobs, scheduler = plan_sweep(problem, options.quick), options.jobs, options.scheduler
    if jobs is not None and not (isinstance(jobs, Integral) and jobs >= 1):
        raise InputError(f"jobs: use a whole number, 1 or more, not {jobs!r}.")
    if options.tolerance is not None and not options.edge:
        raise InputError("tolerance: it is that of the edge. Ask for the edge too, or remove it.")
    require_size(options.size)
    bisection = Bisection(plan, options.tolerance) if options.edge else None
    pool: Pool = (
        LocalPool(jobs or available_cores()) if scheduler is None else DaskPool(scheduler, jobs)
    )
    with closing(pool), claimed(out, plan) as folder:
        with progress_bar(
            "sweep", options.progress, LogSchedule(), total=plan.size, unit="point"
        ) as bar:
            _Filling(problem, folder, pool, bar).run(bisection)
        pool.close()
        result = folder.contents((*problem.notes, *problem.sweep_notes))
        folder.summaries.save_figures(_figures(result, options.size) if figures else {})
    return result


def _figures(result: SweepData, size: Size) -> dict[str, bytes]:
    from gridcert.report.sweep_figures import sweep_figures

    return sweep_figures(result, size)


def _shared_time_limit(problem: Problem) -> float | None:
    """None if the points may differ in it, so that each must be read before it is handed out."""
    typed = problem.config.get("search", {}).get("time_limit")
    is_swept = any(resolve_key(key, problem.config)[0] == "search" for key in problem.sweep)
    is_number = typed is None or NUMBER.fullmatch(typed)
    return problem.settings.time_limit if is_number and not is_swept else None


class _Filling:
    """Works on the points that a folder lacks. It keeps no row, so its memory does not grow."""

    def __init__(self, problem: Problem, folder: Folder, pool: Pool, bar: tqdm) -> None:
        self._check_functions = problem.check_functions
        self._folder, self._plan, self._pool, self._bar = folder, folder.plan, pool, bar
        self._can_be_guided, self._time_limit = can_be_guided(problem), _shared_time_limit(problem)
        self._table_due = 0.0

    def run(self, bisection: Bisection | None) -> None:
        try:
            self._fill_grid()
            self._find_changes()
            if bisection:
                self._bisect(bisection)
        except BaseException:
            with suppress(InputError):  # a full disk has been reported already
                self._folder.save_table()
            raise
        self._folder.save_table()

    def _fill_grid(self) -> None:
        if not self._can_be_guided:
            self._fill(self._plan.points())
            return
        self._fill(guide_points(self._plan))
        self._work_on(task for each in stretches(self._plan) for task in self._guided_tasks(each))

    def _guided_tasks(self, stretch: Sequence[Point]) -> Iterator[PointTask]:
        first, *between, last = stretch
        guides = Guides.of(self._folder, first, last)
        for task in self._tasks(between):
            yield replace(task, guidance=guides and guides.at(task.values))

    def _bisect(self, bisection: Bisection) -> None:
        bisection.bracket(self._certified)
        while points := bisection.next_points():
            self._plan.bisected += points
            self._folder.save_plan()
            self._bar.total = self._plan.size
            self._fill(points)
            bisection.narrow(self._certified)
        self._plan.edges = bisection.edges
        self._folder.save_plan()

    def _certified(self, point: Point) -> bool:
        row = self._folder.row(point)
        return row is not None and row.certified

    def _fill(self, points: Iterable[Point]) -> None:
        self._work_on(self._tasks(points))

    def _work_on(self, tasks: Iterable[PointTask]) -> None:
        for arrival in completed(self._pool, tasks):
            if arrival:
                self._save(*arrival)
            self._show_wait()

    def _find_changes(self) -> None:
        for arrival in completed(self._pool, self._change_tasks()):
            if arrival:
                task, outcome = arrival
                assert isinstance(task, ChangeTask)
                if CHANGE in outcome.files:
                    self._folder.save_change(task.earlier, task.point, outcome.files[CHANGE])
                else:
                    where, why = task.values, outcome.row.reason
                    _log.warning("what changed on the way to %s is not known: %s", where, why)
            self._bar.set_postfix_str("locating changes")

    def _change_tasks(self) -> Iterator[ChangeTask]:
        config, folder = self._plan.config, self._folder
        for earlier, point in self._plan.steps():
            if earlier is None or earlier == point or folder.knows_change(earlier, point):
                continue
            before, after = folder.row(earlier), folder.row(point)
            if before and after and may_differ(before, after):
                time_limit = self._time_limit_at(point)
                yield ChangeTask(config, point, False, time_limit, earlier, before, after)

    def _show_wait(self) -> None:
        """This also keeps the bar's clock ticking."""
        self._bar.set_postfix_str("" if self._pool.has_workers else "waiting for workers")

    def _tasks(self, points: Iterable[Point]) -> Iterator[PointTask]:
        config, quick = self._plan.config | {"labels": self._plan.labels}, self._plan.quick
        for point in points:
            row = self._folder.row(point)
            if row and row.condition != CRASH:  # a crash may have been the machine's fault
                self._bar.update()
                continue
            try:
                if self._check_functions:  # a worker has only their translations
                    self._check_functions(read_problem(config, point).config)
                time_limit = self._time_limit_at(point)
            except InputError as error:
                task = PointTask(config, point, quick, 0)
                self._save(task, task.failed(BAD_INPUT, str(error)))
            else:
                yield PointTask(config, point, quick, time_limit)

    def _time_limit_at(self, point: Point) -> float:
        return self._time_limit or read_problem(self._plan.config, point).settings.time_limit

    def _save(self, task: PointTask, outcome: PointResult) -> None:
        self._folder.save_point(task.point, outcome)
        self._bar.update()
        if (started := time.monotonic()) >= self._table_due:
            self._folder.update_table()
            self._table_due = started + (time.monotonic() - started) / _TABLE_SHARE
