"""The parts of the typed region that a certificate says nothing about."""

import math
import sys
from typing import Any

import numpy as np

from gridcert.arrays import Array
from gridcert.atlas import Map
from gridcert.budget import Budget
from gridcert.certificate import Certificate, contents_of
from gridcert.conditions import Claim, Goal
from gridcert.domain import Domain, Exit, build_domains
from gridcert.model.numeric import Function
from gridcert.proof.subdivision import Cover
from gridcert.region import objects
from gridcert.widening import widened

_SAMPLES = 10_000  # of the typed region, which give a share to a few tenths of a per cent
_MOST_DRAWS = 1_000_000
_CELLS = 50_000  # to show that a guard leaves out nothing, or else it is reported


def left_out(certificate: Certificate) -> list[dict[str, Any]]:
    """One entry for each jump that cuts into the typed region. A tube has no such region.

    With `find = "largest"`, what lies outside the region found is one more, whose `jump` is None.
    """
    contents, parts = contents_of(certificate), []
    system = contents.problem.system
    if system.find == "tube" or not (system.find or system.jumps):
        return []
    # Narrowed by a hair, since an edge that lies on a guard leaves out nothing.
    for domain in build_domains(system, widened(system, outward=False)):
        typed = _Typed(domain)
        kept = np.ones(len(typed.points), bool)
        numbers = [k for k, jump in enumerate(system.jumps) if jump.source == domain.index]
        for number, exit in zip(numbers, domain.exits, strict=True):
            passed = Function(exit.guard.passed, domain.coordinates)(typed.points)
            beyond = np.asarray((passed > 0).all(axis=1))
            seen = typed.points[beyond] if beyond.any() else _sliver_beyond(domain, exit)
            if len(seen):
                jump = contents.problem.config["jumps"][number]
                conditions = [f"{jump['guard']} > 0 and rising", *jump.get("when", ())]
                parts.append(typed.part(number, ", and ".join(conditions), seen, beyond & kept))
            kept &= ~beyond
        outside = kept & ~contents.maps[domain.index].holds(typed.points)
        if system.find and outside.any():
            where = "outside the region that was found"
            parts.append(typed.part(None, where, typed.points[outside], outside))
    return parts


def _sliver_beyond(domain: Domain, exit: Exit) -> Array:
    """Points of a part that is too small for the samples. None, if it is shown not to exist."""
    inside = tuple(edge.value for edge in domain.edges)
    short = Goal("cut_off", "", objects([[-exit.guard.level.value]]))
    claim = Claim("cut_off", "", domain, inside, tuple(exit.guard.silent), options=((short,),))
    obstacle = Cover(claim, Budget(), _CELLS).run()
    return obstacle.points if obstacle else np.empty((0, domain.dimension))


class _Typed:
    """Points spread evenly over one mode's typed region, and the volume that each stands for."""

    def __init__(self, domain: Domain) -> None:
        self._chart, self.points, drawn = Map(domain), np.empty((0, domain.dimension)), 0
        edges = Function([edge.value for edge in domain.edges], domain.coordinates)
        while len(self.points) < _SAMPLES and drawn < _MOST_DRAWS:
            more = domain.spread(max(_SAMPLES, drawn), drawn)
            self.points = np.vstack([self.points, more[(edges(more) >= 0).all(axis=1)]])
            drawn += len(more)
        widths = 2 * np.diagonal(self._chart.jacobian(self.points), axis1=1, axis2=2)
        largest = widths.max(axis=0, initial=0.0)
        self._weights = (widths / largest).prod(axis=1)  # the volumes themselves may overflow
        self._unit = min(math.prod(largest.tolist()), sys.float_info.max) / drawn

    def part(self, jump: int | None, where: str, seen: Array, counted: Array) -> dict[str, Any]:
        """`seen` are points of the part, and `counted` picks the samples that make its volume."""
        domain, weight = self._chart.domain, float(self._weights[counted].sum())
        names = [*domain.mode.states, *(each.name for each in domain.system.ranges)]
        values = np.hstack([self._chart.states(seen), self._chart.parameters(seen)])
        ends = np.transpose([values.min(axis=0), values.max(axis=0)]).tolist()
        return {
            "mode": domain.mode.name,
            "jump": jump,
            "where": where,
            "share": weight / float(self._weights.sum()) if weight else 0.0,
            "volume": weight * self._unit,
            "extent": dict(zip(names, ends, strict=True)),
        }
