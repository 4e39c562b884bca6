"""What a sweep found. Rows and edges are stored: add fields, but never change one."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, get_args

from msgspec import Struct, to_builtins

from gridcert.results.result import Verdict

Value = int | float | str
BAD_INPUT, CRASH, TIME_LIMIT = "input", "crash", "time_limit"  # conditions that end a point early
NO_CYCLE_FOUND = "cycle"  # the condition of a point at which simulation finds none
CHANGES = ("period doubling", "fold", "torus", "grazing", "cycle lost", "branch point")
PERIOD_DOUBLING, FOLD, TORUS, GRAZING, CYCLE_LOST, BRANCH_POINT = CHANGES
AFTER_JUMP, EACH_PERIOD, AT_PEAKS = "after jumps.{}", "at t = 0", "at its peaks"
SWEEP_FIGURES = ("rate", "region", "verdict", "coverage", "pushes", "bifurcation", "multipliers")


class Orbit(Struct, frozen=True):
    """A row's simulated cycle."""

    multipliers: list[tuple[float, float]]  # real and imaginary parts, the largest first
    section: str  # where `returns` are taken, in words
    returns: dict[str, list[float]]  # each state's values there, over one period
    spans: dict[str, tuple[float, float]]  # each state's least and greatest value
    events: int  # jumps and switches in one period
    # A point from which to find it again.
    mode: str
    state: dict[str, float]
    latched: list[int] = []


class Change(Struct, frozen=True):
    """The end of a branch of cycles, between the row with these `values` and the row before."""

    kind: str  # one of CHANGES
    key: str
    values: dict[str, Value]
    # The key's values just before the end and just beyond it, if it could be followed to there.
    inside: float | None = None
    outside: float | None = None
    multiplier: tuple[float, float] | None = None  # the largest, at `inside`
    is_gained: bool = False  # it is the later row's cycle that is lost, going backwards

    def in_column(self, row: "Row") -> str | None:
        """The later row's `change`, which has no word for a gain or for a branch point."""
        if self.kind == BRANCH_POINT or self.is_gained:
            return CYCLE_LOST if row.has_no_cycle else None
        return self.kind

    @property
    def value(self) -> float | None:
        if self.inside is None or self.outside is None:
            return None
        return self.inside / 2 + self.outside / 2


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
    # Of a basin, as in a result's `section`.
    coverage: float | None = None
    section_volume: float | None = None
    strides: int | None = None
    push: dict[str, tuple[float, float]] | None = None
    multiplier: float | None = None  # the largest modulus
    change: str | None = None  # since the row before. It depends on that, so it is stored apart
    orbit: Orbit | None = None
    simulated: dict[str, tuple[float | None, float | None]] | None = None
    limited_by: dict[str, tuple[str, str]] | None = None

    @property
    def has_no_cycle(self) -> bool:
        """Whether simulation looked for one in vain, and no proof says otherwise."""
        has_run = self.verdict in ("sampled", "conditional") or self.condition == NO_CYCLE_FOUND
        return has_run and self.period is None and self.floquet_rate is None

    @property
    def certified(self) -> bool:
        """Whether the verdict is the best that the sweep can give: `proved`, or `sampled`."""
        return self.verdict in ("proved", "sampled")


class Edge(Struct, frozen=True):
    """Two nearby values of the swept key: one that is certified, and one that is not."""

    key: str
    inside: float
    outside: float


_OF_BASIN = ("coverage", "section_volume", "strides")
_OF_PUSHES = ("push", "simulated", "limited_by")
_NO_COLUMN = ("values", "left_out", "orbit", *_OF_BASIN, *_OF_PUSHES)
COLUMNS = tuple(name for name in Row.__struct_fields__ if name not in _NO_COLUMN)


def basin_cells(row: Row) -> dict[str, Value | None]:
    """The columns that follow the others, in a sweep that proves pushes."""
    if row.push is None:
        return {}
    cells = {name: getattr(row, name) for name in _OF_BASIN}
    for key in _OF_PUSHES:
        for name, (down, up) in (getattr(row, key) or {}).items():
            cells |= {f"{key}_down.{name}": down, f"{key}_up.{name}": up}
    return cells


def heading(key: str, more_columns: Collection[str] = ()) -> str:
    """A parameter that is named like a column goes by its full key."""
    return f"parameters.{key}" if key in COLUMNS or key in more_columns else key


@dataclass(repr=False, eq=False)
class SweepData:
    """`gridcert.Sweep` extends it."""

    name: str
    keys: tuple[str, ...]
    folder: Path
    rows: tuple[Row, ...]
    edges: tuple[Edge, ...]
    size: int  # its points, whether or not they have a row yet
    input_notes: tuple[str, ...] = ()
    changes: tuple[Change, ...] = ()
    labels: Mapping[str, str] = field(default_factory=dict)

    @property
    def counts(self) -> dict[str, int]:
        """How many rows have each verdict."""
        counts = Counter(row.verdict for row in self.rows)
        return {verdict: counts[verdict] for verdict in get_args(Verdict) if counts[verdict]}

    @property
    def notes(self) -> tuple[str, ...]:
        shares = [row.left_out for row in self.rows if row.left_out is not None]
        if not shares:
            return self.input_notes
        return (
            *self.input_notes,
            f"At {len(shares):,} of the points, jumps leave out up to {100 * max(shares):.3g}% "
            "of the typed region. Each point's result.json says which part, and which jump.",
        )

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON data."""
        return {
            "name": self.name,
            "keys": list(self.keys),
            "folder": str(self.folder),
            "counts": self.counts,
            "edges": to_builtins(list(self.edges)),
            "changes": to_builtins(list(self.changes)),
            "rows": to_builtins(list(self.rows)),
            "notes": list(self.notes),
        }
