"""What a search is given, and what each of its steps yields."""

from __future__ import annotations

import math
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from gridcert.certificates.certificate import CertificateData
from gridcert.model.problem import Problem
from gridcert.proof.prover import Provers
from gridcert.proof.statement.unproved import Unproved
from gridcert.search.hint import Hint
from gridcert.search.reference import Reference
from gridcert.search.solving.solvers import Solver
from gridcert.search.tuning import loop as tuning
from gridcert.support.budget import Budget


@dataclass(frozen=True)
class Task:
    problem: Problem
    quick: bool
    reference: Reference
    preset: tuning.Preset  # with the user's effort applied
    budget: Budget
    solver: Solver
    provers: Provers
    hint: Hint | None = None

    @property
    def starts_sparse(self) -> bool:
        """Whether the first grid may be thin, as a proof or a hunt shows its gaps."""
        return self.problem.settings.samples is None

    @property
    def best_rate(self) -> float:
        """The rate to measure others against: the cycle's Floquet rate, if that is finite."""
        cycle, wanted = self.reference.slowest, self.problem.settings.rate or 0
        assert cycle is not None
        if math.isinf(cycle.floquet_rate):
            return max(tuning.DECAY_WITHOUT_LIMIT / cycle.period, tuning.ABOVE_FIXED_RATE * wanted)
        return cycle.floquet_rate


@dataclass(frozen=True)
class Step:
    """What one round showed. A search yields these as it goes, so a time limit loses none."""

    certificate: CertificateData | None = None
    unproved: Sequence[Unproved] = ()
    rounds: int = 0
    statistics: Mapping[str, Any] = field(default_factory=dict)
    notes: Sequence[str] = ()
    faults: Sequence[Unproved] = ()  # of the typed region, worth reporting even if time runs out

    def fails(self, condition: str) -> bool:
        return any(each.condition == condition for each in self.unproved)


Steps = Generator[Step, None, Step]  # it returns its last
