"""The claims that are still to come. Their kernels are recorded while other threads run one."""

from collections.abc import Callable, Iterable
from contextlib import suppress

from gridcert.proof.covering.judge import Judge
from gridcert.proof.statement.claim import Claim
from gridcert.proof.statement.domain import Domain

Claims = Callable[[Domain], Iterable[Claim]]


class Agenda:
    """It proves nothing. What is expected changes only when a kernel is recorded."""

    def __init__(self, expected: Iterable[tuple[Claims, Domain]] = ()) -> None:
        self._waiting = dict.fromkeys(expected)
        self._recorded: dict[tuple[Claims, Domain], list[Judge]] = {}

    def judges(self, claims: Claims, domain: Domain) -> Iterable[Judge]:
        """One for each of the claims."""
        self._waiting.pop((claims, domain), None)
        return self._recorded.pop((claims, domain), None) or map(Judge, claims(domain))

    def record_next(self) -> None:
        if self._waiting:
            claims, domain = next(iter(self._waiting))
            with suppress(ValueError):  # if the proof gets that far, it will meet it again
                judges = list(self.judges(claims, domain))
                for judge in judges:
                    for option in range(max(len(judge.claim.options), 1)):
                        judge.kernel(option)
                self._recorded[claims, domain] = judges
