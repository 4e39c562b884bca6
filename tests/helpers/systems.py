"""The systems of the end-to-end tests. Each is certified at most once in a process."""

import json
import math
import os
import subprocess
import sys
import tomllib
from functools import cache
from pathlib import Path
from unittest import mock

from truth import wheel_rate

import gridcert

ROOT = Path(__file__).parents[2]
CONFIGS, FIXTURES = ROOT / "configs", ROOT / "tests" / "fixtures" / "certificates"
WHEEL = CONFIGS / "rimless_wheel.toml"


def read(path):
    return tomllib.loads(path.read_text(encoding="utf-8"))


def python(code, *arguments, **options):
    """Runs the code in a fresh process."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(command, text=True, timeout=300, **options)


def result_of(kind):
    """The result of a run that found this fixture."""
    certificate = gridcert.Certificate.load(FIXTURES / f"{kind}.json")
    verdict, rate = certificate.verdict, certificate.rate
    return gridcert.Result(kind, verdict, rate, certificate, statistics={"seconds": 1})


def names_in(folder):
    """As `ls` lists them, so without gridcert's hidden record."""
    return sorted(name for name in os.listdir(folder) if name != ".gridcert")


def files_in(folder):
    """The contents of every file below the folder, by name, but for gridcert's hidden records."""
    paths = (path for path in folder.rglob("*") if path.is_file() and ".gridcert" not in path.parts)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def changed_certificate(kind, key, value):
    """A fixture's JSON, with the entry at a dotted key replaced, or passed through a function."""
    data = table = json.loads((FIXTURES / f"{kind}.json").read_text(encoding="utf-8"))
    *parents, last = (int(part) if part.isdigit() else part for part in key.split("."))
    for part in parents:
        table = table[part]
    table[last] = value(table[last]) if callable(value) else value
    return json.dumps(data)


def ring(growth="1 - r2", inner=0.5, outer=1.5):
    """Turns at unit speed, while r' = r * growth."""
    return {
        "system": {"states": ["x", "y"], "flow": ["growth * x - y", "growth * y + x"]},
        "definitions": {"r2": "x^2 + y^2", "growth": growth},
        "region": {
            "bounds": {name: [-1.1 * outer, 1.1 * outer] for name in "xy"},
            "where": [f"r2 >= {inner}^2", f"r2 <= {outer}^2"],
        },
    }


def clocked(flow="-y", bounds=(-1, 1)):
    """y is halved once a second."""
    return {
        "system": {"states": ["t", "y"], "flow": [1, flow]},
        "jumps": [{"guard": "t - 1", "reset": [0, "y / 2"]}],
        "region": {"bounds": {"t": [0, 1], "y": list(bounds)}},
    }


# It leaves the floor at 4 m/s, so a flight takes 0.8 s.
BALL = {
    "system": {"states": ["height", "speed"], "flow": ["speed", -10]},
    "definitions": {"energy": "speed^2 / 2 + 10 * height"},
    "jumps": [{"guard": "-height", "reset": [0, "2 - speed / 2"]}],
    "region": {
        "bounds": {"height": [0, 1.5], "speed": [-6, 6]},
        "where": ["energy >= 4 + speed / 20", "energy <= 12 - speed / 20"],
    },
}
# On the cycle y = z = 0, the flow turns and shrinks by 1/e a period, and the jump halves.
THREE_STATES = {
    "system": {"states": ["t", "y", "z"], "flow": ["1 + y^2 / 10", "2 * z - y", "-2 * y - z"]},
    "jumps": [{"guard": "t - 1", "reset": [0, "y / 2", "z / 2 + y^2 / 10"]}],
    "region": {
        "bounds": {"t": [0, 1], "y": [-1.1, 1.1], "z": [-1.1, 1.1]},
        "where": ["y^2 + z^2 <= 1"],
    },
}
STARTERS = ROOT / "gridcert" / "starters"
SLOPES = {"min": 0.075, "max": 0.12}


def with_mass_matrix():
    """The ring, as `mass @ velocity = force`."""
    import jax.numpy as jnp

    def flow(state):
        x, y = state
        mass = jnp.array([[2.0, x / 2], [x / 2, 2.0]])
        force = mass @ ((1 - state @ state) * state + jnp.array([-y, x]))
        return jnp.linalg.solve(mass, force)

    region = ring(inner=0.8, outer=1.2)["region"]
    return gridcert.Config(
        system=gridcert.System(states=["x", "y"], flow=flow),
        region=gridcert.Region(
            bounds=region["bounds"], where=[lambda s: s @ s - 0.64, "x^2 + y^2 <= 1.44"]
        ),
    )


# The config, its overrides, its Floquet rate if known exactly, and the share of it to prove.
CASES = {
    "wheel": (read(WHEEL), {}, wheel_rate(), 0.95),
    "two modes": (read(CONFIGS / "two_mode_wheel.toml"), {}, wheel_rate(), 0.9),
    "paper": (read(WHEEL), {"search.formulation": "paper", "search.degree": 4}, wheel_rate(), 0.85),
    "polynomial": (read(WHEEL), {"search.metric": "polynomial"}, wheel_rate(), 0.8),
    "degrees": (read(WHEEL), {"search.degree": {"theta": 3, "omega": 5}}, wheel_rate(), 0.5),
    "ring": (ring(), {}, 2, 0.8),
    "ball": (BALL, {}, math.log(2) / 0.8, 0.8),
    "three states": (THREE_STATES, {}, 1 + math.log(2), 0.8),
    "range": (read(WHEEL), {"gamma": SLOPES}, wheel_rate(SLOPES["min"]), 0.8),
    "largest": (read(CONFIGS / "rimless_wheel_basin.toml"), {}, wheel_rate(), 0.8),
    "smooth tube": (read(STARTERS / "oscillator.toml"), {}, 1.0593770, 0.5),
    "hybrid tube": (read(STARTERS / "hopper.toml"), {}, None, 0.5),
    "tube in three states": (
        THREE_STATES | {"region": {"find": "tube", "start": [0.5, 0.2, 0.1]}},
        {"search.effort": 0.1},
        1 + math.log(2),
        0.5,
    ),
    "mass matrix": (ring(), {}, 2, 0.8),
}


@cache
def certified(name):
    config, overrides, *_ = CASES[name]
    source = with_mass_matrix() if name == "mass matrix" else config
    return gridcert.certify(source, overrides=overrides, jobs=1)


# The wheel's section is past the top, and its window holds starts that stop short of the next.
WHEEL_WINDOW = {
    "find": "basin",
    "section": {"theta": 0.2},
    "bounds": {"omega": [0, 4]},
    "start": {"theta": 0, "omega": 1},
}


def short_pushes():
    """Long pushes take most of a small basin's time."""
    return mock.patch("gridcert.measuring.survey._LONGEST_PUSH", 1)


@cache
@short_pushes()
def wheel_basin():
    return gridcert.certify(read(WHEEL) | {"region": WHEEL_WINDOW}, jobs=1)
