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

from gridcert.measuring.numerics import LEAST_EIGENVALUE
from gridcert.search.tube.centre_curve import CentreCurve, smoothed
from gridcert.search.tube.transverse_chart import Ball, elliptic, with_next
from gridcert.search.tuning import tube as tuning
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget


def _quadratic_part(ball: Ball, values: Array, probe: float) -> Array:
    """(..., points, m') -> (..., m', m, m): the symmetric tensor of the second-order terms."""
    coefficients, size = ball.fit @ values, ball.points.shape[1]
    pairs = np.eye(size, dtype=int)[:, None] + np.eye(size, dtype=int)
    rows = [[ball.terms.index[tuple(pair)] for pair in line] for line in pairs.tolist()]
    return np.moveaxis(coefficients[..., rows, :], -1, -3) * (1 + np.eye(size)) / 2 / probe


def _root(matrices: Array) -> Array:
    values, vectors = np.linalg.eigh(matrices)
    values = np.maximum(values, LEAST_EIGENVALUE * values[:, -1:])
    return vectors * np.sqrt(values)[:, None] @ vectors.mT


def _nonlinearity(tensor: Array, before: Array, after: Array) -> Array:
    """About how much the quadratic terms change the Jacobian over the unit ball."""
    inner = before.mT[..., None, :, :] @ tensor @ before[..., None, :, :]
    outer = np.linalg.solve(after, inner.reshape(*inner.shape[:-2], -1))
    return tuning.NONLINEARITY * np.linalg.norm(outer, axis=(-2, -1))


@dataclass(frozen=True)
class Design:
    axes: list[Array]  # for each curve, (nodes, m, m)
    merit: float  # about the logarithm of the volume


class Ellipses:
    """`jumps` are the linearised jumps. `wanted` e-folds a period must survive the nonlinearity."""

    def __init__(
        self, curves: Sequence[CentreCurve], jumps: Sequence[Array], wanted: float
    ) -> None:
        self._curves, self._wanted = curves, wanted
        probe = min(
            tuning.PROBE, *(tuning.PROBE_IN_GAP * min(s.room) / s.arc.duration for s in curves)
        )
        probes = [elliptic(s, probe * np.eye(len(s.scale) - 1)[None], 1) for s in curves]
        self._quadratics = [_quadratic_part(each.ball, each.motion[1], probe) for each in probes]
        stretch = tuning.PROBE_STRETCH
        self._jump_quadratics = [
            _quadratic_part(a.ball, stretch * a.landing(b.scaled(stretch))[:, 1:], probe)
            for a, b in with_next(probes)
        ]
        self._jumps = []
        for jump, after in zip(jumps, [*curves[1:], curves[0]], strict=True):
            # Carried back to the first node, so that one recursion covers the overhang too.
            ahead = np.eye(len(jump))
            for step in after.steps[: after.entry]:
                ahead = step @ ahead
            self._jumps.append(np.linalg.solve(ahead, jump))
        total = sum(curve.radians for curve in curves)
        self._shares = [curve.radians / total for curve in curves]
        self._modes = sorted({curve.arc.mode for curve in curves})

    def _forcings(self, choice: Array) -> list[tuple[Array, Array]]:
        """For each curve: the forcing's matrix at each node, and the one that measures S's size."""
        sizes = {curve.arc.mode: len(curve.scale) for curve in self._curves}
        weights = np.split(
            np.exp(choice[1:]), np.cumsum([sizes[mode] for mode in self._modes])[:-1]
        )
        pairs = []
        for curve in self._curves:
            spread = curve.projections * weights[self._modes.index(curve.arc.mode)]
            forcing = spread @ spread.mT
            pairs.append((forcing, np.linalg.inv(forcing) / forcing.shape[1]))
        return pairs

    def _shapes(self, choice: Array) -> list[tuple[Array, Array]]:
        """For each curve: S at unit size, and its log growth over each step and the jump."""
        pairs, strength, chains = self._forcings(choice), np.exp(choice[0]), []
        for index, curve in enumerate(self._curves):
            forcing, measure = (each.reshape(len(each), -1) for each in pairs[index])
            forcing_after = pairs[(index + 1) % len(pairs)][0][0].ravel()
            share = strength * self._shares[index]
            linear = np.einsum("kia,kjb->kijab", curve.steps, curve.steps).reshape(
                -1, *2 * forcing.shape[1:]
            )
            half = (
                np.eye(forcing.shape[1])
                + share * curve.step / 4 * forcing[..., None] * measure[:, None]
            )
            at_jump = max(share * tuning.JUMP_SHARE, np.exp(-2 * tuning.STRONGEST_JUMP))
            jump = np.kron(self._jumps[index], self._jumps[index])
            jump += at_jump * np.outer(forcing_after, measure[curve.exit])
            chains.append((_running_products(half[1:] @ linear @ half[:-1]), jump, measure))

        period = None
        for curve, ((products, _), jump, _) in zip(self._curves, chains, strict=True):
            whole = jump @ products[curve.exit]
            period = whole if period is None else whole @ period
            period /= np.abs(period).max()
        assert period is not None
        for _ in range(tuning.SQUARINGS):  # its dominant eigenvector is the periodic shape
            period = period @ period
            period /= np.abs(period).max()
        shape, result = period @ pairs[0][0][0].ravel(), []
        for index, (curve, ((products, logs), jump, measure)) in enumerate(
            zip(self._curves, chains, strict=True)
        ):
            shapes = products @ shape
            sizes = (shapes * measure).sum(axis=1)
            shapes /= sizes[:, None]
            shape = jump @ shapes[curve.exit]
            size_after = shape @ chains[(index + 1) % len(chains)][2][0]
            growth = np.append(np.diff(np.log(sizes) + logs), np.log(size_after)) / 2
            result.append((shapes.reshape(pairs[index][0].shape), growth))
        return result

    def design(self, choice: Array) -> Design:
        """`choice` has the logs of the forcing's strength, and of its weight on each state."""
        curves, shapes = self._curves, self._shapes(choice)
        roots = [_root(shape) for shape, _ in shapes]
        decay = -sum(g[: s.exit].sum() + g[-1] for s, (_, g) in zip(curves, shapes, strict=True))
        spare = max(decay - self._wanted, tuning.LEAST_DECAY)
        radians = sum(2 * curve.radians for curve in curves)
        margin = min(
            max(decay, tuning.LEAST_DECAY) / tuning.DECAY_IN_MARGINS,
            max(tuning.LEAST_MARGIN, tuning.MARGIN_IN_RADIAN * radians),
        )
        growths, costs = [], []  # over each step and then the jump; costs are of a unit radius
        for index, (curve, root, (_, growth)) in enumerate(zip(curves, roots, shapes, strict=True)):
            even = np.append(
                np.full(len(growth) - 1, (1 - tuning.JUMP_SHARE) / curve.exit), tuning.JUMP_SHARE
            )
            growths.append(growth + margin * self._shares[index] * even)
            uneven = np.linalg.norm(
                curve.speed_gradients[:, None] @ curve.frames @ root, axis=(1, 2)
            )
            width = np.linalg.norm(root, axis=(1, 2)) / tuning.WIDEST
            floor = spare * self._shares[index] / 2 * np.hypot(uneven, width)
            cost = np.log(
                np.hypot(_nonlinearity(self._quadratics[index], root, root), floor) * curve.step
            )
            following = (index + 1) % len(curves)
            after = roots[following][curves[following].entry]
            in_jump = _nonlinearity(self._jump_quadratics[index], root[curve.exit], after)
            at_jump = np.log(in_jump + tuning.LEAST_NONLINEARITY) - growth[-1]
            pieces = curve.pieces // tuning.PIECES_IN_COST_PIECE
            costs.append((smoothed(curve.s, cost, pieces), at_jump))
        spent = max(decay - margin, tuning.LEAST_SPENT)
        radii = self._radii(growths, costs, spent)
        axes = [
            root * (r * spare / spent)[:, None, None] for root, r in zip(roots, radii, strict=True)
        ]
        lengths = [
            np.log(np.linalg.svd(each[:: tuning.NODES_IN_PIECE], compute_uv=False)).mean(axis=0)
            for each in axes
        ]
        merit = sum(
            share * (each.sum() + tuning.PRICE_OF_THINNESS * each[-1])
            for share, each in zip(self._shares, lengths, strict=True)
        )
        lost = max(self._wanted + tuning.LEAST_DECAY - decay, 0)
        return Design(axes, merit - tuning.PRICE_OF_LOST_DECAY * lost)

    def _radii(
        self, growths: Sequence[Array], costs: Sequence[tuple[Array, float]], spent: float
    ) -> list[Array]:
        """The periodic radius r at which the flow's inward margin just pays `cost * r`.

        That is linear in v = 1 / r, backwards in time: `-v' = growth * v + cost`. It is solved in
        logarithms, as v may span many orders of magnitude.
        """

        def once_round(after: float) -> tuple[list[Array], float]:
            found = []
            for curve, growth, (cost, at_jump) in reversed(
                list(zip(self._curves, growths, costs, strict=True))
            ):
                logs = np.append(0, np.cumsum(growth[:-1]))
                steps = np.logaddexp((cost + logs)[1:], (cost + logs)[:-1]) - np.log(2)
                at_exit = np.logaddexp(after, at_jump) + growth[-1] + logs[curve.exit]
                v = np.logaddexp.accumulate(np.append(at_exit, steps[::-1]))[::-1] - logs
                found.append(v)
                after = v[0]
            return found[::-1], after

        periodic = once_round(-np.inf)[1] - np.log(-np.expm1(-spent))
        return [np.exp(-v) for v in once_round(periodic)[0]]

    def best_choice(self, budget: Budget) -> Array:
        count = sum(
            len(next(s.scale for s in self._curves if s.arc.mode == m)) for m in self._modes
        )

        def loss(choice: Array) -> float:
            budget.check()
            try:
                merit = self.design(choice).merit
            except np.linalg.LinAlgError:
                return tuning.FAILED
            return float(np.nan_to_num(-merit, nan=tuning.FAILED, posinf=tuning.FAILED))

        choices = [
            np.append(np.log(strength), np.zeros(count)) for strength in tuning.FIRST_STRENGTHS
        ]
        start = min(choices, key=loss)
        if max(len(curve.scale) for curve in self._curves) <= 2:
            return choices[0]  # a section is a segment, and has no shape
        bounds = [tuning.LOG_STRENGTHS] + [tuning.LOG_WEIGHTS] * count
        options = dict(tuning.FORCING_SEARCH)
        return minimize(loss, start, method="L-BFGS-B", bounds=bounds, options=options).x


def _running_products(steps: Array) -> tuple[Array, Array]:
    """The products of the first 0, 1, 2... steps at unit size, and the logs of their sizes."""
    products = np.concatenate([np.eye(steps.shape[1])[None], steps])
    logs, stride = np.zeros(len(products)), 1
    while stride < len(products):
        products[stride:] = products[stride:] @ products[:-stride]
        sizes = np.sqrt(np.einsum("nij,nij->n", products, products))
        logs[stride:] = logs[stride:] + logs[:-stride]
        products, logs, stride = products / sizes[:, None, None], logs + np.log(sizes), 2 * stride
    return products, logs
