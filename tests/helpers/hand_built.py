"""Small systems with regions and metrics chosen by hand, so that no search is involved."""

from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from unittest import mock

import numpy as np

from gridcert.algebra.monomials import up_to
from gridcert.algebra.spline import Spline
from gridcert.api.certificate import Certificate
from gridcert.certificates.certificate import Contents
from gridcert.certificates.migration import fan_from_ends
from gridcert.model.config import read_problem
from gridcert.proof.check import Statement, check
from gridcert.proof.covering.judge import Judge
from gridcert.proof.covering.subdivision import Cover
from gridcert.proof.prover import Prover, Provers
from gridcert.proof.statement import conditions
from gridcert.proof.statement.box import Box
from gridcert.proof.statement.domain import build_domains, check_layout
from gridcert.proof.statement.metric import Metric
from gridcert.proof.statement.tube import Segment
from gridcert.support.budget import Budget
from gridcert.support.threads import one_thread_each

ALLOWANCE = 20_000  # cells for one claim
PADDING = 1e-9


@contextmanager
def briskly():
    """Gives up early on joining pieces, which otherwise takes seconds to fail."""
    with one_thread_each(), mock.patch("gridcert.proof.steering.proposals.WAYPOINTS", (0, 1000)):
        yield


def polynomial(table):
    """From {exponent: coefficient, or one for each output}."""
    rows = {exponent: np.atleast_1d(value) for exponent, value in table.items()}
    highest = np.max(list(rows), axis=0).tolist()
    terms, zero = up_to(sum(highest), highest), 0 * next(iter(rows.values()))
    return Spline(terms, np.array([[rows.get(each, zero) for each in terms.index]], dtype=float))


def constant_metric(entries, dimension=2, **more):
    return Metric(polynomial({(0,) * dimension: entries}), **more)


def bump(*offsets):
    """1 where the offsets are zero, and about 1e-6 wide."""
    return f"(1 / (1 + 1e12 * ({' + '.join(f'({each})^2' for each in offsets)})))"


def ramp(offset):
    """Of slope 1 where the offset is zero, and flat a few 1e-6 away."""
    return f"(1e-6 * tanh(({offset}) / 1e-6))"


@dataclass(frozen=True)
class Case:
    config: dict
    metric: Metric
    rate: float = 0.5
    segments: tuple = ()
    barrier: Spline | None = None
    last_metric: Metric | None = None  # of the last region, if it differs
    padding: float | tuple = PADDING
    loosening: float = 0.0

    @cached_property
    def problem(self):
        return read_problem(self.config)

    @cached_property
    def regions(self):
        regions = self.segments or [
            Box(
                k,
                tuple(np.resize(self.padding, len(mode.states)).tolist()),
                (self.loosening,) * len(mode.where),
                self.barrier,
            )
            for k, mode in enumerate(self.problem.system.modes)
        ]
        check_layout(self.problem.system, regions)
        return regions

    @cached_property
    def domains(self):
        return build_domains(self.problem.system, self.regions)

    @property
    def metrics(self):
        return [self.metric] * (len(self.regions) - 1) + [self.last_metric or self.metric]

    @property
    def prover(self):
        return Prover(self.domains, Budget())

    @property
    def statement(self):
        return Statement(self.problem.system, self.regions, self.metrics, self.rate)

    @property
    def certificate(self):
        samples = [np.empty((0, domain.dimension)) for domain in self.domains]
        contents = Contents(self.problem, self.regions, self.metrics, samples)
        return Certificate("proved", self.rate, contents)

    @briskly()
    def first_unproved(self):
        """None exactly if the case is proved."""
        return check(self.statement, Provers(Budget(), ALLOWANCE), ALLOWANCE).unproved

    @briskly()
    def failing(self, only=None):
        """The conditions named by all the claims that fail, or by those of one kind."""
        claims = [
            claim
            for domain in self.domains
            for claim in (
                *conditions.defined(domain),
                *conditions.moving(domain),
                *conditions.crossing(domain),
                *conditions.require(domain),
                *conditions.jump(domain, self.metrics),
                *conditions.flow(domain, self.metrics, self.rate),
                *conditions.inflow(domain),
                *conditions.landing(domain),
                *conditions.no_cycle_left_out(domain),
            )
            if only in (None, claim.condition)
        ]
        found = [Cover(Judge(claim), Budget(), ALLOWANCE).run() for claim in claims]
        named = {each.condition for each in found if each}
        # K has no well-defined boundary until these two hold.
        if only is None and not named & {"defined", "crossing"}:
            prover = self.prover
            found = prover.connected(), prover.behind_guards(), prover.widening()
            named |= {each.condition for each in found if each}
        return named


def fans(**pushes):
    """For each push, the ends of its pieces from down to up."""
    return tuple(fan_from_ends(name, side, pushes[name]) for name in pushes for side in (-1, 1))


def requiring(case, *inequalities, at_jump=()):
    first, *others = case.config["jumps"]
    system = case.config["system"] | {"require": list(inequalities)}
    jumps = [first | {"require": list(at_jump)}, *others]
    return replace(case, config=case.config | {"system": system, "jumps": jumps})


def jump(guard, *when, reset=("0", "0")):
    return {"guard": guard, "reset": list(reset)} | ({"when": list(when)} if when else {})


def strip(
    dy="-y",
    *,
    dx="1",
    guard="x - 1",
    when=(),
    reset=("0", "y / 2"),
    other=None,
    x=(0, 1),
    y=(-1, 1),
    where=(),
    span=None,
    metric=None,
    rate=0.5,
    barrier=None,
):
    """x runs from 0 to 1 and is reset, while y decays. `span` is the range of a parameter p.

    The metric measures y alone, so `flow` asks for -d(dy)/dy > rate, and `jump` asks that the
    slope of y's reset be below 1.
    """
    region = {"bounds": {"x": list(x), "y": list(y)}} | ({"where": list(where)} if where else {})
    config = {
        "system": {"states": ["x", "y"], "flow": [dx, dy]},
        "parameters": {"p": {"min": span[0], "max": span[1]}} if span else {},
        "jumps": [jump(guard, *when, reset=reset), *([other] if other else [])],
        "region": region | ({"find": "largest"} if barrier else {}),
    }
    return Case(config, metric or constant_metric([0, 0, 1], 2 + bool(span)), rate, (), barrier)


def straight_chart(length=0.6, width=(0.5, 0)):
    """x = 0.5 + length * s, and y = width[0] * u + width[1] * u^3."""
    return polynomial(
        {(0, 0): (0.5, 0), (1, 0): (length, 0), (0, 1): (0, width[0]), (0, 3): (0, width[1])}
    )


def as_tube(case, segments, start):
    config = case.config | {"region": {"find": "tube", "start": start}}
    return replace(case, config=config, segments=tuple(segments), metric=constant_metric([1]))


def tube(dy="-y", *, chart=None, gates=(0.5,), **changes):
    """The strip's system, in a tube that spans x from -0.1 to 1.1 and y from -0.5 to 0.5."""
    segments = [Segment(0, chart or straight_chart(), 0, -0.8, gate) for gate in gates]
    return as_tube(strip(dy, **changes), segments, [0, 0])


def ring(rate=0.5, sign=1, dz=None):
    """The unit circle attracts at the Floquet rate 2. The region is 0.8 <= r <= 1.2."""
    states = ["x", "y", "z"] if dz else ["x", "y"]
    flow = ["-y + x * (1 - x^2 - y^2)", "x + y * (1 - x^2 - y^2)", dz][: len(states)]
    config = {
        "system": {"states": states, "flow": flow},
        "region": {
            "bounds": {name: [-1.3, 1.3] for name in states},
            "where": ["x^2 + y^2 >= 0.64", "x^2 + y^2 <= 1.44"],
        },
    }
    entries = np.diag([1, 1, 40][: len(states)])[np.triu_indices(len(states))]
    return Case(config, constant_metric(sign * entries, len(states)), rate)


def ring_tube(rate=1.0, taper=0.2):
    """One segment of 16 pieces that overlaps itself, and narrows so that its seam lands inside."""
    s = (np.arange(21) - 2) / 8 - 1
    circle = np.stack([np.cos(4 * s), np.sin(4 * s)], axis=1) / np.sinc(0.25 / np.pi) ** 6
    controls = np.stack([circle, circle * 0.05 * (1 - taper * s[:, None])], axis=1)
    chart = Spline(up_to(1, [0, 1]), controls)
    return as_tube(ring(rate), [Segment(0, chart, None, -0.77, 0.8)], [1, 0])


def slab(dy="-y", dz="-z", *, dx="1", reset=("0", "y / 2", "z / 2"), rate=0.75):
    """The strip with two decaying states."""
    config = {
        "system": {"states": ["x", "y", "z"], "flow": [dx, dy, dz]},
        "jumps": [jump("x - 1", reset=reset)],
        "region": {"bounds": {"x": [0, 1], "y": [-1, 1], "z": [-1, 1]}},
    }
    return Case(config, constant_metric([0, 0, 0, 1, 0, 1], 3), rate)


def clock(dx):
    """One state, so that nothing is transverse."""
    config = {
        "system": {"states": ["x"], "flow": [dx]},
        "jumps": [jump("x - 1", reset=["0"])],
        "region": {"bounds": {"x": [0, 1]}},
    }
    return Case(config, constant_metric([1], 1))


def two_modes(targets=("b", "a"), width=1, dy="-y", reset="y"):
    """Two strips. The second has this width and flow; each jumps to its target."""
    modes = {
        name: {"flow": ["1", flow], "region": {"bounds": {"x": [0, 1], "y": [-half, half]}}}
        for name, flow, half in [("a", "-y", 1), ("b", dy, width)]
    }
    jumps = [
        jump("x - 1", reset=["0", reset]) | {"from": source, "to": target}
        for source, target in zip("ab", targets, strict=True)
    ]
    return Case({"system": {"states": ["x", "y"]}, "modes": modes, "jumps": jumps}, weighted(-0.1))


def weighted(slope, scale=1):
    """The strip's metric, weighted: the flow's rate gains `slope`, and the jump pays it back."""
    return constant_metric([0, 0, scale], weight=polynomial({(1, 0): slope}))
