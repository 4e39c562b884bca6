"""What a worker is sent of a point's two guides, and the hint that it makes of that."""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

from gridcert.support.errors import InputError

if TYPE_CHECKING:
    from gridcert.certificates.certificate import Contents
    from gridcert.search.hint import Hint


class Guidance(NamedTuple):
    certificates: tuple[bytes, bytes]
    share: float  # of the way from the first guide to the second
    tightness: float  # the lesser of the two
    start: tuple[str, dict[str, float]]  # a mode and a state, between the guides' cycles

    def hint(self) -> Hint | None:
        """None if a certificate is damaged, or if the two cannot be blended."""
        from gridcert.search.hint import hint_between

        try:
            first, second = map(_contents, self.certificates)
            return hint_between(first, second, self.share, self.tightness)
        except (InputError, ValueError):
            return None


@lru_cache(maxsize=2)
def _contents(certificate: bytes) -> Contents:
    from gridcert.certificates.certificate import contents_of, decoded

    return contents_of(decoded(certificate.decode()))
