"""Small systems, taken apart for the unit tests of the search and the simulation."""

import numpy as np

from gridcert.certificates.widening import widened
from gridcert.measuring.grid import Grid
from gridcert.model.config import read_problem
from gridcert.proof.statement.domain import build_domains
from gridcert.search.solving.solvers import Solver
from gridcert.simulation.settling import find_cycle
from gridcert.simulation.trajectory import Tracer
from gridcert.support.budget import Budget


def config(flow, reset=None, guard="x - 1", **region):
    """In the states x, y, z. By default the region is the cube, so they are also coordinates."""
    states = list("xyz"[: len(flow)])
    jumps = [{"guard": guard, "reset": reset}] if reset else []
    region = {"bounds": {name: [-1, 1] for name in states}} | region
    return {"system": {"states": states, "flow": flow}, "jumps": jumps, "region": region}


def system(*parts, **more):
    return read_problem(config(*parts, **more), None).system


def domain(*parts, **more):
    whole = system(*parts, **more)
    return build_domains(whole, widened(whole))[0]


def grid(*parts, count=300, **more):
    """For a cycle along the first axis."""
    box = domain(*parts, **more)
    return Grid(box, count, first_axis(box.dimension))


def first_axis(dimension, count=60):
    return np.outer(np.linspace(-0.99, 0.99, count), np.eye(1, dimension))


def simulator(*parts, **more):
    return Tracer(system(*parts, **more), Budget())


def cycle(*parts, start, **more):
    return find_cycle(system(*parts, **more), 0, np.array(start, float), Budget())


def solver():
    return Solver("auto", Budget())
