"""A config, read: the system, and what the user asked of the search."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from gridcert.algebra.derived.system import derived
from gridcert.algebra.system import HybridSystem

TIME = "(time)"  # which can be no name
Find = Literal["largest", "tube"] | None  # None asks for the region as it was typed


@dataclass(frozen=True)
class Settings:
    """The `[search]` table. None leaves the choice to the search."""

    rate: float | None = None  # None: the largest
    degree: int | Mapping[str, int] | None = None  # a total degree, or one for each variable
    formulation: Literal["reduced", "paper"] = "reduced"
    metric: Literal["auto", "polynomial"] = "auto"
    multiplier_degree: int = 2
    solver: str = "auto"  # lower case
    samples: int | None = None  # first grid points in each mode
    effort: float = 1.0  # multiplies the work that a proof may take
    time_limit: float = 600.0  # seconds
    overshoot: float | None = None  # the largest to accept


@dataclass(frozen=True)
class Problem:
    """A config, read. `config` is the same as plain JSON data, from which it can be read again."""

    system: HybridSystem
    find: Find  # the contracting region to search for. That of a basin is a tube
    settings: Settings
    sweep: Mapping[str, tuple[str, ...]]  # key -> values, each as `--set` takes it
    config: Mapping[str, Any]
    # Sentences for the user about inputs without effect: overrides and the like; swept keys.
    notes: tuple[str, ...] = field(default=(), compare=False)
    sweep_notes: tuple[str, ...] = field(default=(), compare=False)
    # The `[labels]` table. The time's is also under `TIME`, unless `t` is a name of the user's.
    labels: Mapping[str, str] = field(default_factory=dict, compare=False)
    # Why a stored config does not say what its equations do. No other config is read with one.
    misfit: str | None = field(default=None, compare=False)
    # Raises InputError unless the Python functions agree with the config of one point of a sweep.
    check_functions: Callable[[Mapping[str, Any]], None] | None = field(default=None, compare=False)

    def with_latches(self, jumps: Sequence[int]) -> "Problem":
        """The same trajectories, in modes that tell where these typed jumps have just fired."""
        typed = self.system.typed
        assert typed is not None
        if list(jumps) != sorted(set(jumps).intersection(range(len(typed.jumps)))):
            raise ValueError("the latched jumps must be the config's, in order")
        return replace(self, system=derived(typed, jumps)) if jumps else self
