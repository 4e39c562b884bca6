"""The user's regions, widened a little so that ties with guards and resets can be decided.

Nothing here is trusted: `proof/covering/widening.py` checks that the result is near enough.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from gridcert.algebra.expression import Expr, walk
from gridcert.algebra.floats.function import Function
from gridcert.algebra.floats.ranges import with_fixed_ranges
from gridcert.algebra.system import HybridSystem
from gridcert.proof.statement.box import Box, BoxDomain
from gridcert.proof.statement.domain import Domain, build_domains
from gridcert.proof.statement.tolerance import TOLERANCE, tolerances
from gridcert.support.arrays import Array
from gridcert.support.guesses.sampling import lattice, project

# Shares of the tolerance, tried in turn. A sharp corner or a thin region needs a smaller one.
SHARES = (1e-1, 1e-3, 1e-5)
_ROUNDING = 5e-14  # of a state's size: a bound must clear its guard by this for the prover to tell
SEEDS = 256  # points from which an edge is looked for


def widened(system: HybridSystem, share: float = SHARES[0]) -> list[Box]:
    """Modes that share a state or an inequality widen it alike, so a reset can carry it over."""
    found: dict[str | Expr, list[float]] = defaultdict(list)
    for domain in as_typed(system):
        offsets, widths = offsets_of(domain, share)
        for name, offset in zip(domain.mode.states, offsets.tolist(), strict=True):
            found[name].append(offset)
        steps = 2 * np.minimum(offsets, TOLERANCE / 2) / widths  # only bounds may move farther
        for index, each in enumerate(domain.mode.where):
            found[each.value] += _gains(domain, index, steps).tolist()
    return [
        Box(
            index,
            tuple(min(found[name]) for name in mode.states),
            tuple(min(found[each.value], default=0.0) for each in mode.where),
        )
        for index, mode in enumerate(system.modes)
    ]


def as_typed(system: HybridSystem) -> list[Domain]:
    """Each mode's region, with no widening."""
    sizes = [(len(mode.states), len(mode.where)) for mode in system.modes]
    boxes = [Box(k, (0.0,) * states, (0.0,) * edges) for k, (states, edges) in enumerate(sizes)]
    return build_domains(system, boxes)


def bounds_of(domain: Domain) -> Array:
    """(2, states, N): the low and high bounds, at a spread of the parameters."""
    assert isinstance(domain, BoxDomain)
    points = np.vstack([domain.spread(SEEDS), np.sign(domain.spread(SEEDS))])
    ends = Function([domain.chart.low, domain.chart.high], domain.coordinates)(points)
    return np.moveaxis(ends[np.isfinite(ends).all(axis=(1, 2))], 0, -1)


def _crosses_a_guard(system: HybridSystem, index: int) -> Array:
    """For each state of a mode: whether a guard lies between its bounds, with the others midway.

    Only such a state can have a tie that needs the wider tolerance.
    """
    system = with_fixed_ranges(system)
    mode, guards = system.modes[index], [j.guard for j in system.jumps if j.source == index]
    low, high = Function(mode.bounds, []).at(np.empty(0)).T
    reach = np.diag(high - low) * 0.5001  # a guard on a bound counts
    levels = Function(guards, mode.variables)
    below, above = levels((low + high) / 2 - reach), levels((low + high) / 2 + reach)
    return np.asarray((np.sign(below) * np.sign(above) < 0).any(axis=1))


def offsets_of(domain: Domain, share: float) -> tuple[Array, Array]:
    """For each state: how far to move an edge along it, and its largest range."""
    ends = bounds_of(domain)
    ranges, magnitudes = np.maximum(ends[1] - ends[0], 0), np.abs(ends).max(axis=0)
    crosses, widths = _crosses_a_guard(domain.system, domain.region.mode), ranges.max(axis=1)
    # Both bounds move alike, so the smaller one counts.
    allowed = tolerances(ranges, np.abs(ends).min(axis=0) * crosses[:, None]).min(axis=1)
    offsets = share * allowed
    least = np.minimum(allowed / 2, _ROUNDING * magnitudes.max(axis=1) * crosses)
    # States that meet in a slanted edge move by like shares, or its corners would open wide.
    for each in domain.mode.where:
        parts = set(walk([each.value]))
        read = np.array([state in parts for state in domain.mode.variables])
        if read.any():
            offsets[read] = (offsets / widths)[read].min() * widths[read]
    return np.maximum(offsets, least), widths


def _gains(domain: Domain, edge: int, steps: Array) -> Array:
    """What an inequality gains over a step across its edge, at points of that edge."""
    faces = [domain.face(axis, side) for axis in domain.faces for side in (-1, 1)]
    own, others = domain.edges[edge], [*domain.edges[:edge], *domain.edges[edge + 1 :], *faces]
    constraints = Function([each.value for each in (own, *others)], domain.coordinates)
    points = project(constraints, lattice(SEEDS, domain.dimension), domain.size, 1)
    gains = np.linalg.norm(Function(own.gradient, domain.coordinates)(points) * steps, axis=1)
    return gains[np.isfinite(gains)]


def notes_on_padding(system: HybridSystem, regions: Sequence[object]) -> list[str]:
    """Says so wherever a bound has moved by more than the usual tolerance."""
    return [
        f"Rounding is so coarse in {name} that its bounds were widened by {padding:.2g}."
        for box in regions
        if isinstance(box, Box)
        for name, padding in zip(system.modes[box.mode].states, box.padding, strict=True)
        if padding > TOLERANCE
    ]
