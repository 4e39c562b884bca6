"""The parts of the typed region that a certificate says nothing about."""

import math
import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gridcert.algebra.expression import ONE, Expr, build, substitute
from gridcert.algebra.floats.function import Function
from gridcert.algebra.matrices import objects
from gridcert.algebra.system import Phase
from gridcert.certificates.certificate import CertificateData, contents_of
from gridcert.certificates.kinds import coordinate_map
from gridcert.certificates.widening import SHARES, as_typed, offsets_of
from gridcert.proof.covering.judge import Judge
from gridcert.proof.covering.subdivision import Cover
from gridcert.proof.statement.claim import Claim
from gridcert.proof.statement.domain import Domain, Level
from gridcert.proof.statement.goal import Goal
from gridcert.support.arrays import Array, all_in_rows
from gridcert.support.budget import Budget

_SAMPLES = 10_000  # of the typed region, which give a share to a few tenths of a per cent
_FEWEST_SAMPLES = 100  # with fewer, no share is given
_MOST_DRAWS = 1_000_000
_ROUNDING = 2e-13  # of half a range: the prover cannot tell a thinner part from none
_CELLS = 50_000  # to show that a guard leaves out nothing, or else it is reported


def left_out(certificate: CertificateData) -> list[dict[str, Any]]:
    """One entry for each jump that cuts into the typed region. A tube has no such region.

    With `find = "largest"`, one more, whose `jump` is None, is about the region that was found.
    """
    contents, parts = contents_of(certificate), []
    system = contents.problem.system
    if system.modes[0].bounds is None or not (contents.problem.find or system.jumps):
        return []
    assert system.typed is not None
    plain = replace(system.typed, jumps=(), modes=tuple(map(_without_flow, system.typed.modes)))
    domains = as_typed(system)
    for whole in as_typed(plain):
        own = [domain for domain in domains if domain.mode.name == whole.mode.name]
        typed = _Typed(whole)
        kept = np.ones(len(typed.points), bool)
        for number, jump in enumerate(contents.problem.config.get("jumps", ())):
            beyond, seen = _beyond(typed, own, number)
            if len(seen):
                conditions = [f"{jump['guard']} > 0 and rising", *jump.get("when", ())]
                parts.append(typed.part(number, ", and ".join(conditions), seen, beyond & kept))
            kept &= ~beyond
        if contents.problem.find:
            found = [contents.maps[domain.index].holds(typed.points) for domain in own]
            outside, where = kept & ~np.any(found, axis=0), "outside the region that was found"
            parts.append(typed.part(None, where, typed.points[outside], outside))
    return parts


def _without_flow(mode: Phase) -> Phase:
    """Only its region counts here, and a switch has no derivative."""
    return replace(mode, flow=(ONE,) * len(mode.states))


def _beyond(typed: "_Typed", domains: Sequence[Domain], number: int) -> tuple[Array, Array]:
    """Which samples lie beyond a typed jump's guard; and points of that part, if there is one."""
    beyond, slivers = np.zeros(len(typed.points), bool), []
    for domain in domains:
        for jump, exit in zip(domain.jumps.values(), domain.exits, strict=True):
            if jump.number == number:
                level = typed.slightly_lower(exit.guard.level)
                parts = [level, *exit.guard.conditions, *domain.express(domain.mode.holds)]
                beyond |= all_in_rows(Function(parts, domain.coordinates)(typed.points) > 0)
                slivers.append((domain, level, exit.guard.silent))
    if beyond.any():
        return beyond, typed.points[beyond]
    return beyond, np.vstack([typed.points[:0], *(_sliver_beyond(*each) for each in slivers)])


def _sliver_beyond(domain: Domain, level: Expr, silent: list[tuple[Expr, ...]]) -> Array:
    """Points of a part that is too small for the samples. None, if it is shown not to exist."""
    inside = tuple(edge.value for edge in domain.edges)
    short = Goal("cut_off", "", objects([[-level]]))
    claim = Claim("cut_off", "", domain, inside, tuple(silent), options=((short,),))
    unproved = Cover(Judge(claim), Budget(), _CELLS).run()
    return unproved.points if unproved else np.empty((0, domain.dimension))


class _Typed:
    """Points spread evenly over one mode's typed region, and the volume that each stands for."""

    def __init__(self, domain: Domain) -> None:
        self._mapping = coordinate_map(domain)
        self.points, drawn = np.empty((0, domain.dimension)), 0
        edges = Function([edge.value for edge in domain.edges], domain.coordinates)
        while len(self.points) < _SAMPLES and drawn < _MOST_DRAWS:
            more = domain.spread(max(_SAMPLES, drawn), drawn)
            self.points = np.vstack([self.points, more.compress(all_in_rows(edges(more) >= 0), 0)])
            drawn += len(more)
        self._drawn = drawn

    def slightly_lower(self, level: Level) -> Expr:
        """Its value a tiny step down its slope. So an edge on a guard leaves out nothing."""
        domain = self._mapping.domain
        offsets, widths = offsets_of(domain, SHARES[0])
        steps = np.maximum(2 * offsets / widths, _ROUNDING)
        points = self.points if len(self.points) else domain.spread(_SAMPLES)
        slopes = np.nan_to_num(Function(level.gradient, domain.coordinates)(points)) * steps
        weights = (steps / max(np.abs(slopes).max(), 1e-300)).tolist()
        # The tanh keeps the step short where the slope is steeper than at any sample.
        moves = zip(domain.coordinates, level.gradient, weights, steps.tolist(), strict=False)
        lower = {y: y - build("tanh", slope * weight) * step for y, slope, weight, step in moves}
        return substitute([level.value], lower)[0]

    def part(self, jump: int | None, where: str, seen: Array, counted: Array) -> dict[str, Any]:
        """`seen` are points of the part, and `counted` picks the samples that make its volume."""
        widths = 2 * np.diagonal(self._mapping.jacobian(self.points), axis1=1, axis2=2)
        largest = widths.max(axis=0, initial=0.0)
        weights = (widths / largest).prod(axis=1)  # the volumes themselves may overflow
        unit = min(math.prod(largest.tolist()), sys.float_info.max) / self._drawn
        domain, weight = self._mapping.domain, float(weights[counted].sum())
        values = self._mapping.by_name(seen) if len(seen) else {}
        measured = len(self.points) >= _FEWEST_SAMPLES
        return {
            "mode": domain.mode.name,
            "jump": jump,
            "where": where,
            "share": weight / float(weights.sum()) if measured else None,
            "volume": weight * unit if measured else None,
            "extent": {name: [float(x.min()), float(x.max())] for name, x in values.items()},
        }
