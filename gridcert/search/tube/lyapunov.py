"""The periodic Lyapunov equation `-Ṙ = ΛᵀR + RΛ + 2 g R + C`, solved backwards in time.

The flow and the jumps draw the ellipsoids `ξᵀ R ξ ≤ 1` inward. The growth g pays for the rate, and
the price C for the nonlinear terms.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridcert.search.tube.sections import Passage, Sections
from gridcert.search.tube.splines import fitted, values_at
from gridcert.support.arrays import Array

WIDEST = 0.5  # the most of a state's scale that an axis may take
# The margin is this share of the decay that the rate leaves over. Taking all would make R infinite.
_MARGIN_SHARE = 0.33
_MOST_IN_RADIAN, _MOST_AT_JUMP = 0.1, 0.3  # e-folds of margin. More would only narrow the tube
_JUMP_SHARE = 0.18  # the jumps' share of the growth
# So many of the rate's e-folds are spread evenly in time. Any more go where the cycle contracts.
_EVEN_E_FOLDS = 2.0


class Demands(NamedTuple):
    """g and C in one arc. Growths are the e-folds by which every radius must shrink."""

    growths: Array  # in each step
    at_jump: float
    prices: Array  # at each node, for each unit of s
    price_of_jump: Array
    intended: Array | None = None  # the prices, before those of a stiff arc were set apart

    def on_nodes(self, sections: Sections) -> Demands:
        """The same demands, interpolated to sections with as many nodes or more."""
        s, pieces = sections.s, len(self.growths) // 4
        if len(s) == len(self.prices):
            return self
        grown = values_at(s, fitted(np.append(0, np.cumsum(self.growths)), pieces))
        # A price may span many decades, and must stay positive definite.
        sizes = np.einsum("kii->k", self.prices)[:, None, None] + 1e-300
        roots = values_at(s, fitted(power(self.prices / sizes, 0.5), pieces))
        prices = roots @ roots * np.exp(values_at(s, fitted(np.log(sizes), pieces)))
        return self._replace(growths=np.diff(grown), prices=prices)


def eigen(symmetric: Array) -> tuple[Array, Array]:
    values, vectors = np.linalg.eigh(symmetric)
    least = np.finfo(float).eps * values.max(axis=-1, keepdims=True, initial=0)
    return np.maximum(values, least + 1e-300), vectors


def power(symmetric: Array, exponent: float) -> Array:
    values, vectors = eigen(symmetric)
    return np.asarray(vectors * values[..., None, :] ** exponent @ vectors.mT)


def _decays(chain: Sequence[Sections], passages: Sequence[Passage]) -> list[Array]:
    """In each step of each arc: by how far the slowest displacement falls below its least yet."""
    vector, logs = np.ones(chain[0].frames.shape[2]), []
    for _ in range(2):  # the first lap turns it into the slowest
        for each, passage in zip(chain, passages, strict=True):
            for step in (*each.steps[each.entry : each.exit], passage.slope):
                vector = step @ vector
                size = float(vector @ vector)
                logs.append(np.log(size + 1e-30) / 2)
                vector = vector / size**0.5 if size > 1e-30 else np.ones(len(vector))
    falls = np.diff(np.maximum.accumulate(-np.cumsum(logs)), prepend=0)[len(logs) // 2 :]
    parts = np.split(falls, np.cumsum([each.exit - each.entry + 1 for each in chain])[:-1])
    return [
        np.append(each.blurred(np.pad(part[:-1], each.entry, "edge"), 1.0), part[-1])
        for each, part in zip(chain, parts, strict=True)
    ]


def first_demands(
    chain: Sequence[Sections], passages: Sequence[Passage], rate: float, limit: float
) -> list[Demands]:
    period = sum(each.stretch.arc.duration for each in chain)
    radians, spare = sum(each.clock.radians for each in chain), (limit - rate) * period
    even, decays = min(rate * period, _EVEN_E_FOLDS), [np.zeros(len(each.s)) for each in chain]
    in_radian = min(_MARGIN_SHARE * spare / radians, _MOST_IN_RADIAN)
    # A seam only changes the coordinates, and needs little of the growth.
    whole = even + in_radian * radians
    shares = [_JUMP_SHARE / (1 if each.stretch.arc.ends_in_typed_jump else 3) for each in chain]
    at_jumps = np.minimum(np.array(shares) * whole / len(chain), _MOST_AT_JUMP)
    in_flow = 1 - at_jumps.sum() / whole
    if rate * period > even:
        decays = _decays(chain, passages)
        share = (rate * period - even) / (sum(each.sum() for each in decays) + 1e-300)
        decays = [each * min(share, rate / limit) for each in decays]
    demands = []
    for each, decay, at_jump in zip(chain, decays, at_jumps, strict=True):
        turned = each.clock.radians_in_s * np.diff(each.s)
        growths = in_flow * (even / period * np.diff(each.times) + in_radian * turned) + decay[:-1]
        identity = np.eye(each.frames.shape[2]) / (WIDEST / 100) ** 2 * in_radian
        prices = identity * np.full((len(each.s), 1, 1), each.clock.radians_in_s)
        demands.append(Demands(growths, at_jump + min(decay[-1], 1), prices, identity))
    return demands


def shapes_of(
    chain: Sequence[Sections], passages: Sequence[Passage], demands: Sequence[Demands]
) -> list[Array]:
    """R at each node of each arc."""
    links = []
    for each, passage, own in zip(chain, passages, demands, strict=True):
        steps = each.steps * np.exp(own.growths)[:, None, None]
        # R must be smooth beyond the arc's end too, so the jump is carried to the last node.
        back = np.linalg.inv(
            np.linalg.multi_dot([np.eye(len(steps[0])), *steps[each.exit :][::-1]])
        )
        halves = own.prices / (len(each.s) - 1)
        gained = steps.mT @ halves[1:] @ steps + halves[:-1]
        jump = passage.slope * np.exp(own.at_jump) @ back
        links.append((each.entry, steps, gained, jump, back.T @ own.price_of_jump @ back))

    def once_round(shape: Array) -> tuple[list[Array], Array]:
        found = []
        for entry, steps, gained, jump, price in reversed(links):
            shapes = [jump.T @ shape @ jump + price]
            for step, gain in zip(steps[::-1], gained[::-1], strict=True):
                shapes.append(step.T.dot(shapes[-1]).dot(step) + gain)
            found.append(np.array(shapes[::-1]))
            shape = found[-1][entry]
        return found[::-1], shape

    period = np.eye(chain[0].frames.shape[2])
    shape = once_round(0 * period)[1]
    for entry, steps, _, jump, _ in links:
        for step in (*steps[entry:], jump):
            period = step.dot(period)
    for _ in range(30):  # each doubles the later periods that the sum holds
        shape, period = shape + period.T @ shape @ period, period @ period
    shapes = once_round(shape)[0]
    if not all(np.isfinite(each).all() for each in shapes):
        raise np.linalg.LinAlgError("no ellipsoids contract along the cycle")
    return shapes
