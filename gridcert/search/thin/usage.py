"""How much of its margins a thin tube uses, on samples. Above 1 it cannot be proved."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridcert.algebra.floats.function import Function
from gridcert.proof.statement.contraction import pulled_across
from gridcert.proof.statement.domain import Domain
from gridcert.search.thin.nodes import Nodes
from gridcert.search.thin.sections import Decay
from gridcert.search.tube.beyond_ends import limits_at_end
from gridcert.search.tuning import thin as tuning
from gridcert.simulation.trajectory import Arc
from gridcert.support.arrays import Array
from gridcert.support.guesses.sampling import lattice

_ALONG = "the flow through its boundary", "uneven speed across it"


def _worst(values: Array | float) -> float:
    return float(np.max(np.nan_to_num(values, nan=tuning.FAILED, posinf=tuning.FAILED), initial=0))


class Errors(NamedTuple):
    """Due to the chart's own error. The centre's is at unit width, and falls as that grows."""

    shape: float
    centre: float  # against the margin of each direction
    drift: float  # against the least margin


class Usage:
    """Of one segment. Its chart is linear in u, so one domain serves for every width."""

    def __init__(self, domain: Domain, arc: Arc, nodes: Nodes, decay: Decay, rate: float) -> None:
        self._domain, self._nodes, self._decay = domain, nodes, decay
        self._too_far_out, self._too_far_apart = limits_at_end(arc)
        self.has_width = domain.size > 1
        self.allowed = (
            tuning.USABLE if domain.size <= tuning.FEW_STATES else tuning.USABLE_WITH_MANY
        )
        self._flow = Function(
            np.vstack([domain.field, domain.field_jacobian[:, 1:].T]), domain.coordinates
        )
        centres = self._spread(np.linspace(-1, 1, tuning.LOOKS_IN_PIECE * nodes.pieces + 2))
        speed, off, inward = self._slopes(centres)
        planned = decay.in_time / speed + decay.in_radian * nodes.radians
        self.drift = tuning.DRIFT_SHARE * float(np.nanmin(planned))
        needed = np.maximum(rate / speed, self.drift)
        least = np.linalg.eigvalsh(np.nan_to_num(inward)).min(axis=1, initial=np.inf)
        self.errors = Errors(0, 0, 0)
        if self.has_width:
            regular = np.where(least[:, None, None] > 0, inward, np.eye(domain.size - 1))
            weighed = (off * np.linalg.solve(regular, off[..., None])[..., 0]).sum(axis=1)
            self.errors = Errors(
                _worst((planned - least) / (planned - needed)),
                _worst(np.sqrt(weighed / least)),
                _worst(np.linalg.norm(off, axis=1) / self.drift),
            )
        some = slice(None, None, 1 + len(centres) // tuning.MOST_LOOKS)
        self._centres, self._speed, self._needed = centres[some], speed[some], needed[some]
        self.places = self._centres[:, 0]
        self._margins = inward[some] - needed[some, None, None] * np.eye(domain.size - 1)
        self._ends = self._spread(
            np.full(tuning.LOOKS_IN_RANGE ** bool(domain.parameters), nodes.s[nodes.exit])
        )
        (exit,), y = domain.exits, domain.coordinates
        self._guard = Function([exit.guard.level.value, *exit.guard.level.gradient], y)
        self._landing = Function([*exit.landing[: exit.target.size], *exit.chart_jacobian.flat], y)
        landed = self._jumps(self._ends)[1]
        apart = _worst(np.linalg.norm(landed[:, 1:], axis=1) / -np.expm1(-decay.at_jump))
        self.errors = self.errors._replace(
            centre=max(self.errors.centre, apart), drift=max(self.errors.drift, apart)
        )

    def _spread(self, s: Array) -> Array:
        """Points of the centre line, all over the ranges and out to their ends."""
        points, size = np.outer(s, np.eye(1, self._domain.dimension)), self._domain.size
        if ranges := self._domain.dimension - size:
            points[:, size:] = np.sin(np.pi / 2 * lattice(len(s), ranges))
        return points

    def _slopes(self, points: Array) -> tuple[Array, Array, Array]:
        """ds/dt, du/ds, and minus the symmetric part of that one's slope."""
        table = self._flow(points)
        speed, A = table[:, 0, 0], table[:, 1:].mT
        off = table[:, 0, 1:] / speed[:, None]
        slopes = (A[:, 1:] - off[:, :, None] * A[:, :1]) / speed[:, None, None]
        return speed, off, -(slopes + slopes.mT) / 2

    def _jumps(self, points: Array) -> tuple[Array, Array, Array]:
        """Where each meets the guard, where it lands, and the slope of u there."""
        points, size = points.copy(), self._domain.exits[0].target.size
        for _ in range(tuning.GUARD_STEPS):
            level = self._guard(points)
            points[:, 0] -= level[:, 0] / level[:, 1]
        landed, G = np.split(self._landing(points), [size], axis=1)
        E, f = np.eye(size)[:, 1:], self._flow(points)[:, 0, :, None]
        pulled = pulled_across(E, G.reshape(len(points), size, -1), f, level[:, 1:, None])
        return points, landed, pulled[:, 1:]

    def at(self, width: float, following: Nodes) -> dict[str, Array]:
        """At each of `places`, by what sets the limit. Each axis counts as the prover adds it."""
        size, nodes = self._domain.size, self._nodes
        if not self.has_width:
            return {}
        values, vectors = np.linalg.eigh(np.nan_to_num(self._margins))
        whitener = vectors / np.sqrt(np.maximum(values, tuning.TINY))[:, None]
        ends, landed, slopes = self._jumps(self._ends)
        steps = width * np.eye(self._domain.dimension)[1:size]
        room = np.array([1 - nodes.s[nodes.exit], 1 + following.s[following.entry]])
        parts: dict[str, Array] = {}
        note = parts.__setitem__
        sides = (1, -1) if size <= tuning.FEW_STATES else (1,)
        offsets = np.concatenate([side * steps for side in sides])[:, None]
        shape = (len(offsets), -1)
        moved = (self._centres + offsets).reshape(-1, offsets.shape[2])
        speed, _, inward = (each.reshape(*shape, *each.shape[1:]) for each in self._slopes(moved))
        change = inward - self._needed[:, None, None] * np.eye(size - 1) - self._margins
        note(_ALONG[0], np.abs(whitener.mT @ change @ whitener).sum(axis=3))
        note(_ALONG[1], np.abs(np.log(speed / self._speed)))
        moved = (self._ends + offsets).reshape(-1, offsets.shape[2])
        met, there, turned = (
            each.reshape(len(offsets), len(ends), *each.shape[1:]) for each in self._jumps(moved)
        )
        spread = np.stack([(met - ends)[..., 0], (there - landed)[..., 0]], axis=2)
        note(self._too_far_apart, np.abs(spread) / room)
        bent = np.linalg.norm(turned - slopes, axis=(2, 3)) / -np.expm1(-self._decay.at_jump)
        note(self._too_far_out, bent)
        used = {}
        for name, each in parts.items():
            total = each.reshape(len(sides), size - 1, *each.shape[1:]).max(axis=0).sum(axis=0)
            total = np.nan_to_num(total, nan=tuning.FAILED).reshape(len(total), -1).max(axis=1)
            near_end = self.places >= nodes.s[nodes.exit] - 1 / nodes.radians
            used[name] = total if name in _ALONG else total.max() * near_end
        return used


def affordable_lengths(usage: Usage, width: float, following: Nodes, longest: Array) -> Array:
    """At the usage's places: how long the longest axis could be, if it is now so long."""
    used = np.max([0 * longest, *usage.at(width, following).values()], axis=0)
    return np.asarray(np.minimum(longest * usage.allowed / (used + tuning.TINY), tuning.WIDEST))


def widest(usages: Sequence[Usage], nodes: Sequence[Nodes]) -> tuple[float, str]:
    """The width, up to 1, that uses the margins as a proof can afford; and what limits it."""
    allowed, cause = min(each.allowed for each in usages), "the size of the motion"
    if not any(each.has_width for each in usages):
        return 1.0, cause
    width, good, bad = tuning.FIRST_WIDTH, 0.0, np.inf
    for _ in range(tuning.MOST_WIDTHS):
        parts = [each.at(width, nodes[(k + 1) % len(nodes)]) for k, each in enumerate(usages)]
        used, name = max((share.max(), name) for each in parts for name, share in each.items())
        good, bad = (width, bad) if used <= allowed else (good, width)
        cause = name if used > tuning.NEAR_ENOUGH * allowed else cause
        if good == 1 or tuning.NEAR_ENOUGH * bad < good or tuning.NEAR_ENOUGH < used / allowed <= 1:
            break
        factor = np.clip(tuning.AIM * allowed / (used + tuning.TINY), *tuning.WIDTH_FACTORS)
        width = min(width * float(factor), 1.0)
        width = width if good < width < bad else float(np.sqrt(good * bad))
    return good or width, cause
