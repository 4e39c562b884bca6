"""How each kind of region is drawn. A kind is one module and one line here."""

from collections.abc import Sequence
from typing import Protocol

from matplotlib.path import Path

from gridcert.algebra.system import Transition
from gridcert.certificates.coordinates import CoordinateMap
from gridcert.measuring.grid import Grid
from gridcert.proof.statement.domain import Domain, Exit
from gridcert.report.drawing.kinds import box, segment
from gridcert.report.drawing.margins import Panel
from gridcert.report.drawing.scene import Scene
from gridcert.report.drawing.view import View
from gridcert.support.arrays import Array


class Kind(Protocol):
    def jumps(self, domain: Domain) -> Sequence[tuple[Exit, Transition]]:
        """The exits that are jumps of the system."""

    def patch(self, points: Array, window: Array) -> list[Path]:
        """The shadow of a guard or a landing, from (N, 2) points, in a panel with these sides."""

    def thickness(self, scene: Scene, view: View, mapping: CoordinateMap) -> Array:
        """(2,): the most that the region measures across the cycle, along each of a view's axes."""

    def outline(self, scene: Scene, view: View, mapping: CoordinateMap) -> list[Path]:
        """Shapes whose union is the region itself, a slice of it, or its projection."""

    def margin_panels(
        self, scene: Scene, views: Sequence[View], grids: Sequence[Grid]
    ) -> list[Panel]:
        """Maps of the flow margin over all of a certificate's regions, which are of one kind."""


KINDS: dict[str, Kind] = {"box": box, "segment": segment}


def kind_of(domain: Domain) -> Kind:
    return KINDS[domain.kind]
