"""What the certificates of earlier releases need, beyond what reads and proves today's.

Release 0.1's format, 1, is format 2 without the later keys, so the same reader opens both.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridcert.algebra.floats.function import Function
from gridcert.algebra.floats.ranges import with_fixed_ranges
from gridcert.algebra.system import HybridSystem
from gridcert.certificates.widening import SEEDS, SHARES, as_typed, bounds_of, widened
from gridcert.proof.basin.claims import Basin
from gridcert.proof.check import Ruling, Statement, check
from gridcert.proof.prover import Provers
from gridcert.proof.statement.box import Box
from gridcert.proof.statement.domain import Region
from gridcert.proof.statement.thin_tube import ThinSegment

NARROWED = (
    "The file widens the typed region by more than the tolerance, as release 0.1 could. "
    "The claim was proved again with a narrower widening."
)
# Release 0.1 widened by up to this share of a state's range, or of an inequality's values.
_EARLY_SHARE = 1.001e-6


def require_format_1(system: HybridSystem, regions: Sequence[Region]) -> None:
    """Raises ValueError for a file of format 1 that holds what release 0.1 could not write."""
    has_later_tube = any(
        isinstance(region, ThinSegment) or (system.ranges and not isinstance(region, Box))
        for region in regions
    )
    if has_later_tube or system.section or not system.is_as_typed:
        raise ValueError("format 1 has no section, switch, forcing or thin tube")


def with_later_modes(basin: Basin, system: HybridSystem) -> Basin:
    """Release 0.2 stored no scales for the modes that leave a latched guard at a tangent.

    Those modes come last, and each takes the scales of its typed mode. Scales only steer.
    """
    scales = basin.hints.scales
    firsts = [system.named(mode.name)[0] for mode in system.modes[len(scales) :]]
    if not system.latched or any(first >= len(scales) for first in firsts):
        return basin
    return replace(
        basin, hints=replace(basin.hints, scales=scales + tuple(scales[k] for k in firsts))
    )


def narrowed(statement: Statement, outcome: Ruling, provers: Provers) -> tuple[Statement, Ruling]:
    """A narrower copy and its proof, if release 0.1 widened a true claim too far.

    Any other statement comes back as it is, with the `outcome` of its check. As `widening` is
    checked last, a stored region that fails only there has met every other condition.
    """
    system, boxes = statement.system, [box for box in statement.regions if isinstance(box, Box)]
    if not (_is_too_wide(outcome) and _is_as_in_release_0_1(system, boxes)):
        return statement, outcome
    for share in SHARES:
        pairs = zip(widened(system, share), boxes, strict=True)
        copy = replace(statement, regions=[replace(new, barrier=old.barrier) for new, old in pairs])
        again = check(copy, provers)
        if again.verdict == "proved":
            return copy, again
        if not _is_too_wide(again):
            return statement, Ruling(outcome.verdict) if again.out_of_time else outcome
    return statement, outcome


def _is_too_wide(outcome: Ruling) -> bool:
    return outcome.unproved is not None and outcome.unproved.condition == "widening"


def _is_as_in_release_0_1(system: HybridSystem, boxes: Sequence[Box]) -> bool:
    """Whether no box is wider than that release made it, when it went by values, not distances."""
    for domain, box in zip(as_typed(with_fixed_ranges(system)), boxes, strict=True):
        low, high = bounds_of(domain)[..., 0]
        edges = Function([edge.value for edge in domain.edges], domain.coordinates)
        values = np.abs(edges(domain.spread(SEEDS)))
        largest = np.where(np.isfinite(values), values, 0).max(axis=0)
        most = _EARLY_SHARE * np.append(high - low, largest)
        if (np.append(box.padding, box.loosening) > most).any():
            return False
    return True
