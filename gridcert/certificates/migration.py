"""What the certificates of earlier releases need, beyond what reads and proves today's.

Format 1 is format 2 without the later keys. Format 2 stores its pushes in another way than format
3, and is otherwise the same. So one reader opens all three.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from msgspec import UNSET

from gridcert.algebra.floats.function import Function
from gridcert.algebra.floats.ranges import with_fixed_ranges
from gridcert.algebra.system import HybridSystem
from gridcert.certificates.stored import StoredCertificate
from gridcert.certificates.widening import SEEDS, SHARES, as_typed, bounds_of, widened
from gridcert.proof.basin.claims import Basin
from gridcert.proof.basin.fans import Fan
from gridcert.proof.basin.tree import LEAF, NEVER, Numbered, Tree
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


def fan_from_ends(name: str, side: int, ends: Sequence[float]) -> Fan:
    """A leaf for each piece. The last size is repeated until the leaves are a power of two."""
    sizes = sorted(side * each + 0.0 for each in ends if side * each >= 0)
    leaves = 1 << max(len(sizes) - 2, 0).bit_length()
    tree = Tree.from_axes(1, np.repeat([0, LEAF], [leaves - 1, leaves]))
    numbers = np.full(len(tree), NEVER, np.int16)
    numbers[leaves - 1 :] = 0 if len(sizes) > 1 else NEVER
    padded = (*sizes, *sizes[-1:] * (leaves + 1 - len(sizes)))
    return Fan(name, 0, side, padded, Numbered(tree, numbers))


def with_fans(basin: Basin, stored: StoredCertificate, system: HybridSystem) -> Basin:
    """Format 2 has for each state the ends of its pieces, from down to up.

    Raises ValueError if they do not fit, or if a file has the pushes of another format.
    """
    assert stored.basin is not UNSET
    pushes = stored.basin.pushes
    if stored.format != (3 if pushes is UNSET else 2) or (stored.format == 2 and basin.fans):
        raise ValueError("the pushes are not those of its format")
    if pushes is UNSET:
        return basin
    names = (
        system.modes[basin.section.mode].states
        if basin.section.mode in range(len(system.modes))
        else ()
    )
    if len(pushes) != len(names):
        raise ValueError("the pushes do not match the states")
    if any(0 not in ends or list(ends) != sorted(set(ends)) for ends in pushes):
        raise ValueError("the pieces of a push must rise, and pass through zero")
    each = zip(names, pushes, strict=True)
    return replace(
        basin, fans=tuple(fan_from_ends(n, side, e) for n, e in each for side in (-1, 1))
    )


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
