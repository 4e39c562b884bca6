"""The largest ellipsoids along the cycle that the nonlinear terms leave contracting.

The price of those terms depends on the ellipsoids, and they on it, so the two are found by
iteration. Each ellipsoid is then as large as it can be, given all that it flows into.
"""

from collections.abc import Sequence

import numpy as np

from gridcert.search.tube.lyapunov import WIDEST, Demands, eigen, first_demands, power, shapes_of
from gridcert.search.tube.sections import Sections, passages_of, running_products
from gridcert.search.tube.splines import fitted
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget

UNEVEN = 0.6  # the most by which the logarithm of the speed may vary across a section
_ITERATIONS = 5
_BLUR = 0.2  # radians over which prices are averaged, so that a spline can follow the axes
# Long axes are drawn in: at most so strongly, and until the shortest has lost this share.
_MOST_ROUNDING, _LOST_TO_ROUNDING = 0.01, 0.05


def _price(bends: Array, limits: Array, margin: Array, free: Array) -> Array:
    """The price C, in the coordinates in which the ellipsoid is the unit ball.

    By Young's inequality, `Bᵀ free⁻¹ B` and the margin `free` pay for a change B of the slope. The
    last term keeps each row of `limits` shorter than 1.
    """
    weighed = power(free, -0.5)[..., None, :, :] @ bends
    stacked = weighed.reshape(*bends.shape[:-3], -1, bends.shape[-1])
    root = power(margin, 0.5)
    return np.asarray(2 * stacked.mT @ stacked + root @ limits.mT @ limits @ root)


def _rounding_price(sections: Sections, values: Array) -> Array:
    """A price that would make each axis as short as the shortest, within a radian.

    A long axis swings about quickly, and the errors of its spline spill over into the short axes.
    """
    size = values.shape[1]
    return values.sum(axis=1)[:, None, None] * sections.clock.radians_in_s * np.eye(size)


def _apart(prices: Array, steps: Array, shapes: Array) -> Array:
    """Prices that do not couple the slow directions with those that decay within one of the steps.

    Such a decay would multiply any coupling in R. It multiplies the chart's errors too, and those
    matter least if the fast axes are as long as the slow ones.
    """
    identity = np.eye(steps.shape[1])
    slow = np.linalg.inv(identity + steps @ steps / 4)
    fast = (identity - slow) @ (identity - slow)
    like_slow = np.einsum("kii->k", slow.mT @ shapes @ slow) / np.maximum(
        np.einsum("kij,kij->k", slow, slow), 1
    )
    of_fast = prices / (1 + np.abs(np.einsum("kii->k", steps)))[:, None, None]
    return np.asarray(
        slow.mT @ prices @ slow + fast.mT @ (of_fast + like_slow[:, None, None] * identity) @ fast
    )


class Ellipsoids:
    """The rate must be below the limit, which is the Floquet rate."""

    def __init__(
        self, chain: Sequence[Sections], rate: float, limit: float, budget: Budget
    ) -> None:
        self._chain = chain
        self._passages = passages_of(chain)
        self.demands = first_demands(chain, self._passages, rate, limit)
        self._nonlinear = [each.nonlinear() for each in chain]
        self._rounding = 0.0
        for count in range(_ITERATIONS):
            budget.check()
            roots = [eigen(each) for each in shapes_of(chain, self._passages, self.demands)]
            self._rounding = self._affordable(roots) if count == 1 else self._rounding
            self.demands = [self._repriced(k, roots) for k in range(len(chain))]

    def _affordable(self, roots: Sequence[tuple[Array, Array]]) -> float:
        """How strongly the long axes can be drawn in, before that narrows the shortest."""
        demands = []
        for each, own, (values, _) in zip(self._chain, self.demands, roots, strict=True):
            prices = _rounding_price(each, values)
            demands.append(own._replace(prices=prices, price_of_jump=0 * prices[-1]))
        shapes = shapes_of(self._chain, self._passages, demands)
        pairs = zip(shapes, roots, strict=True)
        gain = max((np.einsum("kii->k", a) / b.sum(axis=1)).max() for a, (b, _) in pairs)
        return min(_LOST_TO_ROUNDING / gain, _MOST_ROUNDING)

    def _repriced(self, index: int, roots: Sequence[tuple[Array, Array]]) -> Demands:
        each, own, passage = self._chain[index], self.demands[index], self._passages[index]
        (values, vectors), (slope, bends, unevenness) = roots[index], self._nonlinear[index]
        count, size = values.shape
        if not size:
            return own
        axes, inverse = vectors / np.sqrt(values)[:, None], vectors.mT * np.sqrt(values)[..., None]
        identity, slowness = np.eye(size), each.slowness[:, None, None]
        bends = (axes.mT @ bends.reshape(count, size, -1)).reshape(bends.shape)
        bends = inverse[:, None] @ bends @ axes[:, None] * slowness[..., None]
        growth = np.interp(each.s, (each.s[1:] + each.s[:-1]) / 2, own.growths / np.diff(each.s))
        growth = growth[:, None, None] * identity
        paid = axes.mT @ (own.prices if own.intended is None else own.intended) @ axes
        # A decay that is too fast for the steps leaves more margin than the equation shows.
        decay = -(inverse @ slope @ axes) * slowness
        speeds, directions = np.linalg.eigh(decay + decay.mT)
        unseen = directions * np.maximum(speeds - 2 * count, 0)[:, None] @ directions.mT
        limits = np.concatenate([axes / WIDEST, unevenness[:, None] @ axes / UNEVEN], axis=1)
        price = _price(bends, limits, growth + paid + unseen, growth + (paid + unseen) / 2)
        price += self._rounding * axes.mT @ _rounding_price(each, values) @ axes

        following, exit = self._chain[(index + 1) % len(self._chain)], each.exit
        values, vectors = (part[following.entry] for part in roots[(index + 1) % len(roots)])
        landed = vectors.T * np.sqrt(values)[:, None]
        jump = landed @ passage.slope @ axes[exit]
        bent = landed @ np.tensordot(axes[exit].T, passage.bends, 1) @ axes[exit]
        room = np.array([[1 + each.clock.entry], [1 + following.clock.entry]]) / 2
        limits = np.vstack([limits[exit], passage.delays @ axes[exit] / room])
        free = np.eye(len(jump)) - jump @ jump.T
        at_jump = _price(bent, limits, identity - jump.T @ jump, free)
        # A jump may forget a direction. Without this, its axis would grow too steeply for a spline.
        at_jump += price[exit] / each.clock.radians_in_s
        prices, at_jump = inverse.mT @ price @ inverse, inverse[exit].T @ at_jump @ inverse[exit]
        prices = each.blurred(prices, _BLUR)
        stepped = prices
        if each.clock.is_stiff:
            shapes = inverse.mT @ inverse
            stepped = _apart(
                prices, slope * slowness * (each.s[1] - each.s[0]), shapes * (count - 1)
            )
        return own._replace(prices=stepped, price_of_jump=at_jump, intended=prices)

    def axes(self, chain: Sequence[Sections]) -> list[Array]:
        """For this chain or a nearby one: each arc's (controls, m, n) spline of the axes."""
        passages = self._passages if chain is self._chain else passages_of(chain)
        found, demands = [], list(map(Demands.on_nodes, self.demands, chain))
        for each, shapes in zip(chain, shapes_of(chain, passages, demands), strict=True):
            roots = power(shapes, -0.5)
            # The same ellipsoids, with axes that move as little as they can.
            left, _, right = np.linalg.svd(power(shapes[1:], 0.5) @ roots[:-1])
            axes = each.frames @ roots @ running_products(left @ right)
            # An error counts against the tube's width in its own direction. One along the flow only
            # leans the section, and counts as if it were along the longest axis.
            longest = np.linalg.norm(roots, axis=(1, 2))[:, None, None] + (not roots.size)
            along = each.normals[:, None] * each.speeds[:, None, None] / longest
            weights = each.projections.mT @ shapes @ each.projections + along.mT @ along
            plain = np.eye(len(axes[0])) / each.scales[:, None] ** 2
            weights += 1e-8 * np.einsum("kii->k", shapes)[:, None, None] * plain  # never singular
            found.append(fitted(axes, each.pieces, weights).mT)
        return found
