"""What a sweep records about one point. It is stored: add fields, but never change one."""

from msgspec import Struct

from gridcert.result import Verdict

Value = int | float | str
BAD_INPUT, CRASH, TIME_LIMIT = "input", "crash", "time_limit"  # conditions that end a point early


class Row(Struct, frozen=True):
    """One line of sweep.csv. `values` maps each swept key to its number, or else to its text."""

    values: dict[str, Value]
    verdict: Verdict
    rate: float | None = None
    floquet_rate: float | None = None
    period: float | None = None
    tightness: float | None = None
    volume: float | None = None  # of the region, summed over the modes
    condition: str | None = None  # the first that failed
    reason: str | None = None
    certificate: str | None = None  # relative to the sweep's folder
    degree: int | str | None = None
    rounds: int | None = None
    samples: int | None = None
    cells: int | None = None
    seconds: float | None = None
    left_out: float | None = None  # the largest share of a mode's typed region that jumps cut off

    @property
    def certified(self) -> bool:
        """Whether the verdict is the best that the sweep can give: `proved`, or `sampled`."""
        return self.verdict in ("proved", "sampled")


class Edge(Struct, frozen=True):
    """Two nearby values of the swept key: one that is certified, and one that is not."""

    key: str
    inside: float
    outside: float
