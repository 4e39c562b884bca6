"""Orders, batch sizes, and guesses at what is worth trying."""

from collections.abc import Sequence

import numpy as np

from gridcert.algebra.floats.function import Function
from gridcert.algebra.system import HybridSystem, Phase
from gridcert.proof.basin.claims import Section
from gridcert.proof.basin.tree import NEVER, Numbered
from gridcert.proof.enclosure.cells import Cells
from gridcert.proof.enclosure.taylor import space
from gridcert.proof.flow.sets import Form, Pacing, Sets
from gridcert.proof.flow.steering.pace import Homing
from gridcert.proof.statement.domain import Domain
from gridcert.support.arrays import Array

PATCHES_AT_ONCE, PIECES_AT_ONCE, CELLS_AT_ONCE = 512, 128, 16_384
MOST_HOPS = 24  # after so many, a cell's remainder has mostly outgrown it
_LOOKS_IN_PIECE, _PLACES = 8, 4  # a tube may pass a state more than once
_PUSH_DEPTH = 6
_FEW_AXES = 3  # of the core cell. With more it is thinner, and a higher order saves steps
# For one step's error. A stride's steps add up, and a stiff controller magnifies them.
_SHARE_OF_CORE, _LEAST_TOLERANCES = 2e-6, (1e-14, 1e-8)
# For a set's whole error. A larger one seldom decays, and takes ever shorter steps.
_TIMES_CORE, _HOPELESS_ERRORS = 20, (1e-5, 0.1)
_SLOWEST_LANDING = 0.1  # of the cycle's speed through `home`. A slower slide magnifies errors
_LOOSE_STRIDES = 2  # added to a bound on the strides, which makes it quicker to find


def patch_form(variables: int) -> Form:
    return Form(space(variables, {1: 9, 2: 7, 3: 5}.get(variables, 4)))


def push_form(core_axes: Array, variables: int) -> Form:
    """A push takes many strides, and its errors must stay well within the core cell.

    Its axes are columns, in scaled states. The variables are its size, its phase and the ranges.
    """
    thinnest = np.linalg.svd(core_axes, compute_uv=False).min(initial=1.0)
    least = float(np.clip(_SHARE_OF_CORE * thinnest, *_LEAST_TOLERANCES))
    hopeless = float(np.clip(_TIMES_CORE * thinnest, *_HOPELESS_ERRORS))
    pacing = Pacing(1e-10, least, hopeless, lag_mended=0.2, time_share=0.1)
    # With a frame that is the same all along it, a piece could be only a tenth as long.
    highest = 7 if len(core_axes) <= _FEW_AXES else 9
    order, of_frame = {1: (highest, 3), 2: (highest - 1, 2), 3: (5, 1)}.get(variables, (4, 0))
    return Form(space(variables, order), _PUSH_DEPTH, pacing, of_frame)


def cycle_form(ranges: int) -> Form:
    """For one very thin set, which should stay as thin as rounding allows."""
    pacing = Pacing(0.0, 10 * _LEAST_TOLERANCES[0], lag_mended=0.2, time_share=0.1)
    variables = max(ranges, 1)
    return Form(space(variables, {1: 9, 2: 7, 3: 5}.get(variables, 4)), _PUSH_DEPTH, pacing)


def is_fine_enough(radii: Array, size: int) -> Array:
    """Whether the ranges' axes of each cell are as short as the `size` others."""
    return np.asarray(radii[:, size:].max(axis=1) <= radii[:, :size].max(axis=1))


def homing(system: HybridSystem, home: Section) -> Homing:
    mode = system.modes[home.mode]
    rate = abs(Function(mode.flow, mode.variables).at(np.array(home.point))[home.axis])
    return Homing(home.after_jump, _SLOWEST_LANDING * rate)


def cell_order(variables: int) -> int:
    return 4 if variables == 1 else 2


def places_near(domain: Domain, point: Sequence[float]) -> list[float]:
    """The few values of s at which a segment's centre curve comes nearest to a state."""
    along = np.linspace(-1, 1, _LOOKS_IN_PIECE * domain.pieces + 1)
    centres = Function(domain.chart.states, domain.coordinates)(
        np.outer(along, np.eye(1, domain.dimension))
    )
    scale = np.ptp(centres, axis=0) + 1e-6 * np.ptp(centres) + 1e-300
    distance = np.pad(np.abs((centres - point) / scale).sum(axis=1), 1, constant_values=np.inf)
    dips = np.flatnonzero((distance[1:-1] <= distance[:-2]) & (distance[1:-1] <= distance[2:]))
    return along[dips[np.argsort(distance[dips + 1])[:_PLACES]]].tolist()


def pushed(mode: Phase, name: str, state: Array, size: float) -> Array:
    push = mode.push(name)
    assert push is not None
    return state + size * Function(push.direction, mode.variables).at(state)


def may_fit_core(seen: Sets, size: int) -> Array:
    """From sets in the core cell's coordinates: whether their errors leave any hope."""
    distance = np.abs(seen.coefficients[:size]).sum(axis=1).max(axis=0)
    return np.asarray(seen.errors[:size].max(axis=0) < np.maximum(distance, 1))


def stretch(image: Array, variables: int) -> Array:
    """(N, variables): the share of its image's size that each of a cell's axes is to blame for."""
    slopes = np.abs(image[:, 1 : 1 + variables]).sum(axis=0)
    return np.nan_to_num(slopes / slopes.sum(axis=0)).T


def worth_looking_up(
    goal: Numbered, low: Array, high: Array, left: Array, needed: Array
) -> tuple[Array, Array]:
    """The boxes whose centres have reached the goal in time, and a bound that would do for each."""
    tried = np.flatnonzero((needed > left) & ((low >= -1) & (high <= 1)).all(axis=0))
    at_centre = goal.at((low[:, tried] + high[:, tried]) / 2).astype(int)
    enough, in_time = np.minimum(at_centre + _LOOSE_STRIDES, left[tried]), at_centre <= left[tried]
    return tried[in_time], enough[in_time]


class PatchChooser:
    """Finds the smallest patch that holds a box, among those around the box's centre.

    One that is no more accurate than a larger one is passed over.
    """

    def __init__(self, patches: Numbered, errors: Array, overlap: float) -> None:
        """`errors` has a row for each node with a number."""
        self._tree = tree = patches.tree
        self._nodes = nodes = np.flatnonzero(patches.numbers < NEVER)
        self.used, worst = np.zeros(len(tree), bool), np.append(errors.max(axis=1), np.inf)
        self._nearest = np.full(len(tree), -1)  # the patch of a node, or else of an ancestor
        self._above = np.full(len(nodes), -1)
        own = np.full(len(tree), -1)
        own[nodes] = np.where(np.isfinite(errors).all(axis=1), np.arange(len(nodes)), -1)
        self._nearest[0] = own[0]
        for parents in tree.generations:
            for children in (tree.children[parents], tree.children[parents] + 1):
                mine, inherited = own[children], self._nearest[parents]
                mine = np.where(worst[mine] < worst[inherited], mine, -1)
                self._nearest[children] = np.where(mine >= 0, mine, inherited)
                self._above[mine[mine >= 0]] = inherited[mine >= 0]
        cells = tree.cells[nodes]
        reach = cells.radii * overlap * (1 - 1e-6)
        self._low, self._high = (cells.centres - reach).T, (cells.centres + reach).T

    def __call__(self, low: Array, high: Array) -> Array:
        """(d, N) each -> (N,): a patch's row, or -1."""
        chosen = self._nearest[self._tree.locate((low + high) / 2)]
        pending = np.flatnonzero(chosen >= 0)
        while len(pending):
            patch = chosen[pending]
            fits = (low[:, pending] > self._low[:, patch]) & (
                high[:, pending] < self._high[:, patch]
            )
            pending = pending[~fits.all(axis=0)]
            chosen[pending] = self._above[chosen[pending]]
            pending = pending[chosen[pending] >= 0]
        self.used[self._nodes[chosen[chosen >= 0]]] = True
        return chosen

    def misfit(self, cells: Cells) -> Array:
        """(N, d): tiny shares that point to the axis along which a cell most outgrows its patch."""
        return 1e-9 * cells.radii / self._tree.cells.radii[self._tree.locate(cells.centres.T)]
