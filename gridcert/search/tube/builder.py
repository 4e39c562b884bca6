"""The widest tube that looks provable: a linear tube, its normal form, and a width."""

from gridcert.algebra.spline import Spline
from gridcert.algebra.system import HybridSystem
from gridcert.search.tube.family import CycleFamily
from gridcert.search.tube.linear_tube import LinearTube
from gridcert.search.tube.margins import Caution
from gridcert.search.tube.normal_form import NormalForm
from gridcert.search.tube.splines import with_pieces
from gridcert.search.tube.tube import FEW_STATES, NONLINEAR, Brief, Tube
from gridcert.simulation.cycle import Cycle
from gridcert.support.budget import Budget

_FIRST_WIDTH = 0.25  # times the ellipsoids
_MOST_STEPS = 3  # towards the normal form
_USEFUL_GAIN = 1.25  # a step that widens the tube by less is the last
# The prover's cells overstate the nonlinear terms. The room for that is `_ROOM` times those terms
# with `FEW_STATES`, and grows as a power of the number of states.
_LEAST_ROOM, _ROOM, _ROOM_POWER = 0.3, 0.35, 3.3


def _recentred(chart: Spline, like: Spline) -> Spline:
    controls = with_pieces(chart.coefficients, like.pieces).copy()
    controls[:, 0] = like.coefficients[:, 0]
    return Spline(chart.terms, controls)


def _caution(size: int, degree: int, effort: float, is_quick: bool) -> Caution:
    """A quick check has no cells, so its room does not grow with the states."""
    room = _ROOM * ((min(size, FEW_STATES) if is_quick else size) / FEW_STATES) ** _ROOM_POWER
    norm = None if size <= FEW_STATES or degree > 1 else 2 if is_quick else 1
    return Caution(1 + max(room, _LEAST_ROOM) / effort**0.5, norm)


class TubeBuilder:
    def __init__(
        self,
        system: HybridSystem,
        middle: Cycle,
        rates: tuple[float, float],
        effort: float,
        is_quick: bool,
        budget: Budget,
    ) -> None:
        """`middle` is the cycle with each range at its middle. `rates` are the aim and limit."""
        self._linear = LinearTube(CycleFamily(system, middle, budget), *rates, budget)
        sizes = [arc.states.shape[1] for arc in middle.arcs]
        size, is_stiff = max(sizes), any(each.clock.is_stiff for each in self._linear.chain)
        self._degree = 1  # of the charts, across the cycle
        if not (system.ranges or min(sizes) == 1 or is_stiff):
            usual = 4 if size == 2 else 3 if size <= FEW_STATES else 1
            self._degree = usual + (effort >= 10 and size < 7)
        caution = _caution(size, self._degree, effort, is_quick)
        self._brief = Brief(system, self._linear, *rates, size > 2, caution, budget)

    def accurate(self, tube: Tube, width: float) -> Tube:
        """The same tube, in splines that are fine enough for this width."""
        while True:
            of_axes, of_centre = tube.roughness(width)
            if not self._linear.refine(of_axes * (not tube.is_curved), of_centre):
                return tube
            charts = self._linear.charts()
            if tube.is_curved:
                charts = list(map(_recentred, tube.charts, charts))
            tube = Tube(self._brief, charts, tube.is_curved)

    def build(self) -> tuple[Tube, float, str]:
        """The tube, its width, and what limits that width."""
        tube = self.accurate(Tube(self._brief, self._linear.charts()), _FIRST_WIDTH)
        width, cause = tube.widest(_FIRST_WIDTH)
        if width < _FIRST_WIDTH and (finer := self.accurate(tube, width)) is not tube:
            tube, (width, cause) = finer, finer.widest(width)
        normal_form = NormalForm(self._degree)
        for step in range(_MOST_STEPS if self._degree > 1 else 0):
            if cause not in NONLINEAR:
                break
            charts = normal_form.improved(tube.gauges, tube.charts, width)
            changed = Tube(self._brief, charts, is_curved=True)
            gain, why = changed.widest(1.3 if step else 2.0)
            if gain >= 1:
                tube, width, cause = changed, gain, why
            if gain < _USEFUL_GAIN:
                break
        return tube, width, cause
