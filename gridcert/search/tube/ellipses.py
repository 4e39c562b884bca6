"""The ellipsoids that a tube's sections start from, shaped for the largest volume.

Their shape S follows the linearised flow, with a forcing that keeps it from collapsing. Then the
unit ball in u is a contraction metric, at a rate somewhat below the Floquet rate. The rest of
that rate pays for the nonlinear terms, which limits the size. The forcing is chosen to make the
most of this.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from gridcert.search.tube.centre_curve import Spine, smoothed
from gridcert.search.tube.transverse_chart import Ball, elliptic, with_next
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget

_PROBE = 1e-4  # the radius at which the quadratic terms are measured
_PROBE_IN_GAP = 0.03  # the most of the way to a singularity that the probe may span
_ROOM = 300.0  # by which a jump may stretch that probe, and still land within reach
_JUMP_SHARE = 0.15  # of a segment's forcing and margin, spent at its jump
_PRICE_OF_THINNESS = 2.0
_WIDEST = 0.5  # of a state's range, where no nonlinear term sets a limit
_MARGIN_IN_RADIAN = 0.15  # e-folds of the radius; any more of the decay goes into width
_STRONGEST_JUMP = 6.0  # e-folds by which one jump may count as shrinking the radius


def _quadratic_part(ball: Ball, values: Array, probe: float) -> Array:
    """(..., points, m') -> (..., m', m, m): the symmetric tensor of the second-order terms."""
    coefficients, size = ball.fit @ values, ball.points.shape[1]
    pairs = np.eye(size, dtype=int)[:, None] + np.eye(size, dtype=int)
    rows = [[ball.terms.index[tuple(pair)] for pair in line] for line in pairs.tolist()]
    return np.moveaxis(coefficients[..., rows, :], -1, -3) * (1 + np.eye(size)) / 2 / probe


def _root(matrices: Array) -> Array:
    values, vectors = np.linalg.eigh(matrices)
    return vectors * np.sqrt(np.maximum(values, 1e-14 * values[:, -1:]))[:, None] @ vectors.mT


def _nonlinearity(tensor: Array, before: Array, after: Array) -> Array:
    """About how much the quadratic terms change the Jacobian over the unit ball."""
    inner = before.mT[..., None, :, :] @ tensor @ before[..., None, :, :]
    outer = np.linalg.solve(after, inner.reshape(*inner.shape[:-2], -1))
    return 1.5 * np.linalg.norm(outer, axis=(-2, -1))


@dataclass(frozen=True)
class Design:
    axes: list[Array]  # for each spine, (nodes, m, m)
    merit: float  # about the logarithm of the volume


class Ellipses:
    """`jumps` are the linearised jumps. `wanted` e-folds a period must survive the nonlinearity."""

    def __init__(self, spines: Sequence[Spine], jumps: Sequence[Array], wanted: float) -> None:
        self._spines, self._wanted = spines, wanted
        probe = min(_PROBE, *(_PROBE_IN_GAP * min(s.room) / s.arc.duration for s in spines))
        probes = [elliptic(s, probe * np.eye(len(s.scale) - 1)[None], 1) for s in spines]
        self._bends = [_quadratic_part(each.ball, each.motion[1], probe) for each in probes]
        self._jump_bends = [
            _quadratic_part(a.ball, _ROOM * a.landing(b.scaled(_ROOM))[:, 1:], probe)
            for a, b in with_next(probes)
        ]
        self._jumps = []
        for jump, after in zip(jumps, [*spines[1:], spines[0]], strict=True):
            # Carried back to the first node, so that one recursion covers the overhang too.
            ahead = np.eye(len(jump))
            for step in after.steps[: after.entry]:
                ahead = step @ ahead
            self._jumps.append(np.linalg.solve(ahead, jump))
        total = sum(spine.radians for spine in spines)
        self._shares = [spine.radians / total for spine in spines]
        self._modes = sorted({spine.arc.mode for spine in spines})

    def _forcings(self, choice: Array) -> list[tuple[Array, Array]]:
        """For each spine: the forcing's matrix at each node, and the one that measures S's size."""
        sizes = {spine.arc.mode: len(spine.scale) for spine in self._spines}
        weights = np.split(
            np.exp(choice[1:]), np.cumsum([sizes[mode] for mode in self._modes])[:-1]
        )
        pairs = []
        for spine in self._spines:
            spread = spine.projections * weights[self._modes.index(spine.arc.mode)]
            forcing = spread @ spread.mT
            pairs.append((forcing, np.linalg.inv(forcing) / forcing.shape[1]))
        return pairs

    def _shapes(self, choice: Array) -> list[tuple[Array, Array]]:
        """For each spine: S at unit size, and its log growth over each step and the jump."""
        pairs, strength, chains = self._forcings(choice), np.exp(choice[0]), []
        for index, spine in enumerate(self._spines):
            forcing, measure = (each.reshape(len(each), -1) for each in pairs[index])
            forcing_after = pairs[(index + 1) % len(pairs)][0][0].ravel()
            share = strength * self._shares[index]
            linear = np.einsum("kia,kjb->kijab", spine.steps, spine.steps).reshape(
                -1, *2 * forcing.shape[1:]
            )
            half = (
                np.eye(forcing.shape[1])
                + share * spine.step / 4 * forcing[..., None] * measure[:, None]
            )
            at_jump = max(share * _JUMP_SHARE, np.exp(-2 * _STRONGEST_JUMP))
            jump = np.kron(self._jumps[index], self._jumps[index])
            jump += at_jump * np.outer(forcing_after, measure[spine.exit])
            chains.append((_running_products(half[1:] @ linear @ half[:-1]), jump, measure))

        period = None
        for spine, ((products, _), jump, _) in zip(self._spines, chains, strict=True):
            whole = jump @ products[spine.exit]
            period = whole if period is None else whole @ period
            period /= np.abs(period).max()
        assert period is not None
        for _ in range(12):  # its dominant eigenvector is the periodic shape
            period = period @ period
            period /= np.abs(period).max()
        shape, result = period @ pairs[0][0][0].ravel(), []
        for index, (spine, ((products, logs), jump, measure)) in enumerate(
            zip(self._spines, chains, strict=True)
        ):
            shapes = products @ shape
            sizes = (shapes * measure).sum(axis=1)
            shapes /= sizes[:, None]
            shape = jump @ shapes[spine.exit]
            size_after = shape @ chains[(index + 1) % len(chains)][2][0]
            growth = np.append(np.diff(np.log(sizes) + logs), np.log(size_after)) / 2
            result.append((shapes.reshape(pairs[index][0].shape), growth))
        return result

    def design(self, choice: Array) -> Design:
        """`choice` has the logs of the forcing's strength, and of its weight on each state."""
        spines, shapes = self._spines, self._shapes(choice)
        roots = [_root(shape) for shape, _ in shapes]
        decay = -sum(g[: s.exit].sum() + g[-1] for s, (_, g) in zip(spines, shapes, strict=True))
        spare = max(decay - self._wanted, 1e-3)
        radians = sum(2 * spine.radians for spine in spines)
        margin = min(max(decay, 1e-3) / 3, max(1, _MARGIN_IN_RADIAN * radians))
        growths, costs = [], []  # over each step and then the jump; costs are of a unit radius
        for index, (spine, root, (_, growth)) in enumerate(zip(spines, roots, shapes, strict=True)):
            even = np.append(np.full(len(growth) - 1, (1 - _JUMP_SHARE) / spine.exit), _JUMP_SHARE)
            growths.append(growth + margin * self._shares[index] * even)
            uneven = np.linalg.norm(
                spine.speed_gradients[:, None] @ spine.frames @ root, axis=(1, 2)
            )
            width = np.linalg.norm(root, axis=(1, 2)) / _WIDEST
            floor = spare * self._shares[index] / 2 * np.hypot(uneven, width)
            cost = np.log(
                np.hypot(_nonlinearity(self._bends[index], root, root), floor) * spine.step
            )
            following = (index + 1) % len(spines)
            after = roots[following][spines[following].entry]
            at_jump = (
                np.log(_nonlinearity(self._jump_bends[index], root[spine.exit], after) + 1e-9)
                - growth[-1]
            )
            costs.append((smoothed(spine.s, cost, spine.pieces // 8), at_jump))
        spent = max(decay - margin, 1e-4)
        radii = self._radii(growths, costs, spent)
        axes = [
            root * (r * spare / spent)[:, None, None] for root, r in zip(roots, radii, strict=True)
        ]
        # The thinnest axis counts extra, as it sets how short the proof's cells must be.
        lengths = [np.log(np.linalg.svd(each[::4], compute_uv=False)).mean(axis=0) for each in axes]
        merit = sum(
            share * (each.sum() + _PRICE_OF_THINNESS * each[-1])
            for share, each in zip(self._shares, lengths, strict=True)
        )
        return Design(axes, merit - 100 * max(self._wanted + 1e-3 - decay, 0))

    def _radii(
        self, growths: Sequence[Array], costs: Sequence[tuple[Array, float]], spent: float
    ) -> list[Array]:
        """The periodic radius r at which the flow's inward margin just pays `cost * r`.

        That is linear in v = 1 / r, backwards in time: `-v' = growth * v + cost`. It is solved in
        logarithms, as v may span many orders of magnitude.
        """

        def once_round(after: float) -> tuple[list[Array], float]:
            found = []
            for spine, growth, (cost, at_jump) in reversed(
                list(zip(self._spines, growths, costs, strict=True))
            ):
                logs = np.append(0, np.cumsum(growth[:-1]))
                steps = np.logaddexp((cost + logs)[1:], (cost + logs)[:-1]) - np.log(2)
                at_exit = np.logaddexp(after, at_jump) + growth[-1] + logs[spine.exit]
                v = np.logaddexp.accumulate(np.append(at_exit, steps[::-1]))[::-1] - logs
                found.append(v)
                after = v[0]
            return found[::-1], after

        periodic = once_round(-np.inf)[1] - np.log(-np.expm1(-spent))
        return [np.exp(-v) for v in once_round(periodic)[0]]

    def best_choice(self, budget: Budget) -> Array:
        count = sum(
            len(next(s.scale for s in self._spines if s.arc.mode == m)) for m in self._modes
        )

        def loss(choice: Array) -> float:
            budget.check()
            try:
                return float(np.nan_to_num(-self.design(choice).merit, nan=1e9, posinf=1e9))
            except np.linalg.LinAlgError:
                return 1e9

        choices = [
            np.append(np.log(strength), np.zeros(count)) for strength in (1e-3, 0.02, 0.2, 2)
        ]
        start = min(choices, key=loss)
        if max(len(spine.scale) for spine in self._spines) <= 2:
            return choices[0]  # a section is a segment, and has no shape
        bounds = [(-10, 5)] + [(-3, 3)] * count
        options = {"maxfun": 80, "ftol": 1e-3, "eps": 1e-4}
        return minimize(loss, start, method="L-BFGS-B", bounds=bounds, options=options).x


def _running_products(steps: Array) -> tuple[Array, Array]:
    """The products of the first 0, 1, 2... steps at unit size, and the logs of their sizes."""
    products = np.concatenate([np.eye(steps.shape[1])[None], steps])
    logs, stride = np.zeros(len(products)), 1
    while stride < len(products):
        products[stride:] = products[stride:] @ products[:-stride]
        sizes = np.abs(products).max(axis=(1, 2))
        logs[stride:] = logs[stride:] + logs[:-stride]
        products, logs, stride = products / sizes[:, None, None], logs + np.log(sizes), 2 * stride
    return products, logs
