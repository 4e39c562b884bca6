"""The loop at the heart of gridcert: search on a grid, prove, tighten the grid, and again."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gridcert.certificates.certificate import (
    CertificateData,
    Claimed,
    Contents,
    as_saved,
    contents_of,
    statement_of,
)
from gridcert.model.problem import Problem
from gridcert.proof.check import Checker
from gridcert.proof.prover import Prover
from gridcert.proof.statement import conditions
from gridcert.proof.statement.conditions import Claim
from gridcert.proof.statement.domain import Domain, build_domains
from gridcert.proof.statement.region import Region
from gridcert.proof.statement.unproved import Unproved
from gridcert.search.grid import Grid
from gridcert.search.metric.fitting import MetricSearch
from gridcert.search.metric.margins import Candidate, flows_of, measure
from gridcert.search.metric.target import Target
from gridcert.search.reference import Reference
from gridcert.search.solving.solvers import Solver
from gridcert.search.tube.cost import expected_cells, work_of_cell
from gridcert.support.budget import Budget, OutOfTime
from gridcert.support.rounding import towards_zero

_MOST_ROUNDS = 14
_LARGEST_SLACK = 0.25
_SMALL_LOSS = 0.9
_SMOOTHING = 0.003
_DECAY_WITHOUT_LIMIT = 5.0  # a period, when the multipliers are zero and any rate would do


@dataclass(frozen=True)
class Effort:
    """How hard to push. Cells grow dearer with each dimension, so more is given away."""

    goal: float  # the share of the Floquet rate on the samples at which to stop raising degrees
    slack: float  # the share of that rate given up, as the margin that cells need
    cells: int  # for one claim, before its margin is widened instead

    @staticmethod
    def for_domains(domains: Sequence[Domain]) -> Effort:
        dimension = max(domain.dimension for domain in domains)
        if domains[0].is_segment:
            if dimension <= 3:
                return Effort(0.9, 0.03, 100_000) if dimension == 2 else Effort(0.75, 0.1, 300_000)
            return Effort(0.62, 0.12, 300_000)
        if dimension <= 2:
            return Effort(0.988, 0.007, 40_000)
        if dimension > 3:
            return Effort(0.78, 0.08, 400_000)
        # With three states, each further degree costs a conic program.
        return Effort(0.9 if any(d.size == 3 for d in domains) else 0.93, 0.03, 200_000)


@dataclass
class Run:
    """What all attempts at one problem share, with the best that has been shown so far."""

    problem: Problem
    budget: Budget
    solver: Solver
    checker: Checker
    quick: bool
    reference: Reference = field(default_factory=Reference)
    best: CertificateData | None = None
    stage: str = "simulating"
    statistics: dict[str, Any] = field(default_factory=lambda: {"rounds": 0, "samples": 0})
    notes: list[str] = field(default_factory=list)

    @property
    def limit(self) -> float:
        """The rate to measure others against: the cycle's Floquet rate, if that is finite."""
        cycle, wanted = self.reference.slowest, self.problem.settings.rate or 0
        assert cycle is not None
        if math.isinf(cycle.floquet_rate):
            return max(_DECAY_WITHOUT_LIMIT / cycle.period, 2 * wanted)
        return cycle.floquet_rate


def _rounded_down(rate: float) -> float:
    """To four digits, so that the rate that is printed is the rate that is proved."""
    return towards_zero(rate, 4)


class Attempt:
    """One choice of regions. Each step returns None, or what stood in its way."""

    def __init__(self, run: Run, regions: Sequence[Region]) -> None:
        self.run, self.regions = run, regions
        self.domains = build_domains(run.problem.system, regions)
        count = run.problem.settings.samples
        self.grids = [Grid(domain, count, run.reference.points(domain)) for domain in self.domains]
        self.effort = Effort.for_domains(self.domains)
        self.certificate: CertificateData | None = None  # with the verdict that the checker gave it
        self._found: tuple[Candidate, float] | None = None
        # Conditions on the region have no margin to widen, so they get more cells at once.
        self._cells = self.effort.cells * max(1, run.problem.settings.effort)
        self._allowance = 10 * self._cells
        self._search: MetricSearch | None = None
        self._most_to_claim = math.inf

    def on_samples(self, claims: Callable[[Domain], Iterable[Claim]]) -> Unproved | None:
        self.run.budget.check()
        self.run.statistics["samples"] = sum(len(grid.points) for grid in self.grids)
        if self.domains[0].is_segment and not self.run.quick:
            return None  # a tube was tested on samples as it was built
        return next(filter(None, (grid.check(claims(grid.domain)) for grid in self.grids)), None)

    def _prover(self, stage: str) -> Prover:
        self.run.stage = f"proving {stage}"
        return self.run.checker.prover(self.run.problem.system, self.regions)

    def regular(self) -> Unproved | None:
        """`defined`, `moving`, `crossing` and `cut_off`."""
        if not any(len(grid.points) for grid in self.grids):
            return Unproved(
                "connected", "the region is empty", self.domains[0], self.grids[0].points
            )
        if unproved := self.on_samples(conditions.regularity):
            return unproved
        if self.run.quick:
            return None if self.domains[0].is_segment else self._prover("regularity").cut_off()
        return self._prover("regularity").regular(self._allowance)

    def trapping(self) -> Unproved | None:
        """`inflow`, `landing`, `connected` and `widening`."""
        if unproved := self.on_samples(conditions.invariance):
            return unproved
        if self.run.quick and self.domains[0].is_segment:
            return None
        prover = self._prover("invariance")
        if self.run.quick:  # samples alone cannot tell two close pieces from one
            return prover.connected() or prover.widening()
        return prover.trapping(self._allowance)

    def search(self, slack: float | None = None, round_number: int = 0) -> Unproved | None:
        """Looks for a metric on the samples, and settles on the rate to claim."""
        run, slack = self.run, slack or self.effort.slack
        run.stage = "searching for a metric"
        self._search = self._search or MetricSearch(self.grids, run.problem.settings, run.solver)
        aim, goal = self._aim(slack, _SMOOTHING * 1.5**round_number)
        candidate = self._search.find(aim, goal)
        run.statistics["rounds"] += 1
        run.statistics["samples"] = sum(len(grid.points) for grid in self.grids)
        rate = self._rate_to_claim(candidate, aim, slack)
        self._found = None if rate is None else (candidate, rate)
        return candidate.unproved() if rate is None else None

    def claim(self, rate: float) -> None:
        """Sets the rate to prove with the metric that `search` found."""
        assert self._found is not None
        self._most_to_claim = rate
        self._found = self._found[0], self.run.problem.settings.rate or _rounded_down(rate)

    def expected_work(self, most: float) -> float:
        """Of proving `flow`, which outweighs the rest. It stops counting above `most`."""
        assert self._found is not None
        candidate, rate, total = *self._found, 0.0
        for domain in self.domains:
            *_, claim = conditions.contraction(domain, candidate.metrics, rate)
            each = work_of_cell(claim)
            total += each * expected_cells(claim, (most - total) / each, self.run.budget)
        return total

    def contracting(self) -> Unproved | None:
        """`metric`, `flow` and `jump`."""
        slack, cells = self.effort.slack, self._cells
        unproved = None if self._found else self.search()
        for round_number in range(1, _MOST_ROUNDS + 1):
            if self._found is None or self.run.quick:
                break
            unproved = self._check(cells)
            if unproved is None or unproved.condition not in ("metric", "flow", "jump"):
                break
            if unproved.how != "violated" and self.domains[0].is_segment:
                break  # a narrower tube is the better remedy
            if unproved.how == "costly" and slack == _LARGEST_SLACK:
                break
            if unproved.how == "costly":
                slack, cells = min(2 * slack, _LARGEST_SLACK), min(2 * cells, self._allowance)
            elif round_number > 2:
                slack = min(1.5 * slack, _LARGEST_SLACK)
            if round_number < _MOST_ROUNDS:
                self.grids[unproved.domain.index].add(unproved.points)
                if round_number == 1 or not self._settle_for_less(slack):
                    unproved = self.search(slack, round_number) or unproved
        return unproved

    def _claimed(self, verdict: Claimed) -> CertificateData:
        assert self._found is not None
        candidate, rate = self._found
        added = [grid.added for grid in self.grids]
        contents = Contents(self.run.problem, self.regions, candidate.metrics, added)
        return CertificateData(verdict, rate, contents)

    def _check(self, cells: float) -> Unproved | None:
        """Puts the certificate to the checker. Returns what keeps it from being `conditional`."""
        self.run.stage, saved = "proving contraction", as_saved(self._claimed("sampled"))
        outcome = self.run.checker.check(statement_of(saved), self._allowance, cells)
        if outcome.verdict != "not_proved":
            self.run.stage = "proving invariance"
            self.certificate = CertificateData(outcome.verdict, saved.rate, contents_of(saved))
            return None
        if outcome.out_of_time:
            raise OutOfTime
        return outcome.unproved

    def _settle_for_less(self, slack: float) -> bool:
        """Keeps the metric at a slightly lower rate, if that mends it on the tightened grid.

        A new metric would dip somewhere else, and beyond the plane each round is slow.
        """
        assert self._found is not None
        if self.run.problem.settings.rate or max(d.dimension for d in self.domains) <= 2:
            return False
        candidate = measure(self._found[0].metrics, self.grids)
        rate = (1 - slack) * candidate.rate
        if not (candidate.valid and _SMALL_LOSS * self.rate < rate < self.rate):
            return False
        self._found = candidate, _rounded_down(rate)
        self.run.statistics["rounds"] += 1
        return True

    def _aim(self, slack: float, smoothing: float) -> tuple[Target, float]:
        """What to ask of the search, and the rate on the samples that is good enough."""
        cycle, wanted = self.run.reference.slowest, self.run.problem.settings.rate
        if cycle:
            limit, stride = self.run.limit, cycle.period / len(cycle.arcs)
        else:
            speeds = [np.linalg.norm(each.site.field, axis=1) for each in flows_of(self.grids)]
            speed = np.nan_to_num(np.median(np.concatenate([[1.0], *speeds])), nan=1.0)
            stride = 2 / float(np.clip(speed, 1e-150, 1e150))
            limit = max(1 / stride, 2 * (wanted or 0))
        goal = (self.effort.goal - (slack - self.effort.slack)) * limit
        if wanted and wanted < limit:
            room = min(limit - wanted, 0.4 * wanted)
            slack, limit, goal = room / limit / 1.5, wanted + room, wanted + room / 4
        return Target(
            limit, limit, min(0.6 * slack * limit * stride, 0.3), slack / 5, smoothing
        ), goal

    def _rate_to_claim(self, candidate: Candidate, aim: Target, slack: float) -> float | None:
        wanted, reached = self.run.problem.settings.rate, min(candidate.rate, aim.ceiling)
        if not candidate.valid or not reached > (wanted or 1e-6 * aim.unit):
            return None
        # A rate far below the unit is the difference of much larger terms, and needs more room.
        room = min(slack * max(reached, aim.unit / 2), reached / 2)
        return wanted or _rounded_down(min(reached - room, self._most_to_claim))

    @property
    def rate(self) -> float:
        """That of the last successful `contracting`."""
        assert self._found is not None
        return self._found[1]

    def record(self) -> None:
        """Keeps the certificate of the last successful `contracting` as the run's best."""
        assert self._found is not None and self._search is not None
        candidate, rate = self._found
        self.run.best = self._claimed("sampled") if self.run.quick else self.certificate
        self.run.statistics["degree"] = self._search.degree
        self.run.statistics["lowest_degree"] = self._search.lowest_degree
        margins = {"flow": candidate.rate - rate, "jump": candidate.least["jump"]}
        self.run.statistics["margins"] = {k: v for k, v in margins.items() if math.isfinite(v)}
