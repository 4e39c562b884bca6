"""Certificates of every kind for the export tests. Export needs no proof, so metrics are random."""

import numpy as np
import pytest

from gridcert.algebra.floats.splines import control_weights
from gridcert.algebra.monomials import up_to
from gridcert.algebra.spline import Spline
from gridcert.api.certificate import Certificate
from gridcert.certificates.certificate import Contents
from gridcert.model.config import read_problem
from gridcert.proof.statement.box import Box
from gridcert.proof.statement.metric import Metric
from gridcert.proof.statement.tube import Segment

WHEEL = {
    "system": {"states": ["theta", "omega"], "flow": ["omega", "9.81 * sin(theta)"]},
    "parameters": {"alpha": "pi / 8", "gamma": 0.08},
    "definitions": {"energy": "omega^2 / 2 + 9.81 * (cos(theta) - 1)"},
    "jumps": [
        {"guard": "theta - (gamma + alpha)", "reset": ["gamma - alpha", "cos(2 * alpha) * omega"]}
    ],
    "region": {
        "bounds": {"theta": ["gamma - alpha", "gamma + alpha"], "omega": [0.1, 3.5]},
        "where": ["energy >= 0.045 - 0.01 * theta", "energy <= 3.2 + 0.01 * theta"],
    },
}
SLOPES = WHEEL | {"parameters": {"alpha": "pi / 8", "gamma": {"min": 0.075, "max": 0.12}}}
BASIN = WHEEL | {"region": {"bounds": WHEEL["region"]["bounds"], "find": "largest"}}
RING = {
    "system": {
        "states": ["x", "v"],
        "flow": ["x * (1 - x^2 - v^2) - 2 * v", "v * (1 - x^2 - v^2) + 2 * x"],
    },
    "region": {
        "bounds": {"x": [-1.5, 1.5], "v": [-1.5, 1.5]},
        "where": ["x^2 + v^2 >= 0.6", "x^2 + v^2 <= 1.6"],
    },
}
# A curved guard that fires only where w > 0, into a mode with fewer states.
MODES = {
    "modes": {
        "out": {
            "states": ["x", "w", "q"],
            "flow": ["1", "-w + 0.3 * q", "-2 * q"],
            "region": {"bounds": {"x": [0, 1.5], "w": [-1, 1], "q": [-1, 1]}},
        },
        "back": {
            "states": ["t", "w"],
            "flow": ["1", "-w"],
            "region": {"bounds": {"t": [0, 0.8], "w": [-1, 1]}},
        },
    },
    "jumps": [
        {
            "from": "out",
            "to": "back",
            "guard": "x + 0.2 * w^2 - 1",
            "when": ["w > 0"],
            "reset": ["0.1", "w * q / 2"],
        },
        {"from": "back", "to": "out", "guard": "t - 0.5", "reset": ["0", "0.5 + w / 4", "0.2"]},
    ],
}
AWKWARD_NAME = 'a "b" \'c\' """ \\ %{\nraise SystemExit(7)\r@DATA@ @HEADER@ \u2028 θ 100%s'
AWKWARD = {
    "name": AWKWARD_NAME,
    "modes": {"it's end": {"states": ["θ", "lambda"], "flow": ["1", "-end * sin(lambda)"]}},
    "parameters": {"end": {"min": 1, "max": 1.2}},
    "jumps": [{"guard": "θ - 1", "reset": ["0", "lambda / 2"]}],
    "region": {"bounds": {"θ": [0, 1], "lambda": [-0.3, 0.3]}},
}


def random_spline(rng, terms, outputs, controls=1, around=0.0):
    coefficients = 0.03 * rng.normal(size=(controls, len(terms), outputs))
    coefficients[:, 0] += around
    return Spline(terms, coefficients)


def assemble(config, regions, metrics, rate=0.5):
    problem = read_problem(config)
    added = [np.zeros((0, each.shape.terms.dimension)) for each in metrics]
    return Certificate("sampled", rate, Contents(problem, regions, metrics, added))


def on_boxes(config, degree=2, weighted=False, rate=0.5):
    system, rng = read_problem(config).system, np.random.default_rng(0)
    regions, metrics = [], []
    for index, mode in enumerate(system.modes):
        size = len(mode.states)
        terms = up_to(degree, [degree] * (size + len(system.ranges)))
        barrier = None
        if read_problem(config).find == "largest":  # 0.5 + y2 - 0.4 y1^2
            barrier = Spline(up_to(2, [2, 2]), np.array([0.5, 0, 1, -0.4, 0, 0])[None, :, None])
        regions.append(Box(index, (1e-6,) * size, (1e-6,) * len(mode.where), barrier))
        identity = np.eye(size)[np.triu_indices(size)]
        shape = random_spline(rng, terms, len(identity), around=identity)
        metrics.append(
            Metric(shape, random_spline(rng, terms, 1), -0.7) if weighted else Metric(shape)
        )
    return assemble(config, regions, metrics, rate)


def on_tube(config, centre, across, jump, gate):
    """One segment, x = centre(s) + across(s) u."""
    s, rng, terms = np.linspace(-1, 1, 200), np.random.default_rng(0), up_to(1, [0, 1])
    weights = control_weights(s, 8).toarray()
    fits = [np.linalg.lstsq(weights, curve(s).T)[0] for curve in (centre, across)]
    segment = Segment(0, Spline(terms, np.stack(fits, axis=1)), jump, -0.8, gate)
    shape = random_spline(rng, up_to(2, [2, 2]), 1, around=1.0)
    metric = Metric(shape, random_spline(rng, terms, 1, controls=13), 0.4)
    start = dict(zip(config["system"]["states"], centre(np.zeros(1))[:, 0].tolist(), strict=True))
    return assemble(config | {"region": {"find": "tube", "start": start}}, [segment], [metric])


def ring_tube():
    """It overlaps itself, and ends at a seam."""

    def circle(s):
        return np.array([np.cos(np.pi * s / 0.8), np.sin(np.pi * s / 0.8)])

    return on_tube(RING, circle, lambda s: 0.2 * circle(s), None, 0.8)


def wheel_tube():
    """It ends at a guard."""
    return on_tube(
        WHEEL,
        lambda s: np.array([0.08 + 0.5 * s, 1 + s**2]),
        lambda s: np.array([0.02 + 0 * s, 0.2 + 0 * s]),
        0,
        0.0,
    )


CASES = {
    "plain": lambda: on_boxes(WHEEL, 4),
    "weighted": lambda: on_boxes(WHEEL, 3, weighted=True),
    "barrier": lambda: on_boxes(BASIN, weighted=True),
    "range": lambda: on_boxes(SLOPES, weighted=True),
    "smooth": lambda: on_boxes(RING),
    "modes": lambda: on_boxes(MODES),
    "awkward": lambda: on_boxes(AWKWARD),
    "seam tube": ring_tube,
    "guard tube": wheel_tube,
}


@pytest.mark.parametrize("kind", CASES)
def test_each_case_is_a_well_formed_certificate(kind, tmp_path):
    assert Certificate.load(CASES[kind]().save(tmp_path / "certificate.json")).rate == 0.5
