"""Whatever a steering function returns, a false claim is not proved.

Each function of a `steering` or `guesses` folder is corrupted in turn, and so is the evaluation in
floating point. The claims are only just false, so that a small change in meaning would pass them.
"""

import gc
import importlib
import inspect
import pkgutil
import sys
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import fields, is_dataclass, replace
from functools import cache, partial, wraps
from unittest import mock

import numpy as np
import pytest
from hand_built import (
    briskly,
    fans,
    jump,
    requiring,
    ring,
    slab,
    straight_chart,
    strip,
    tube,
    two_modes,
)
from shoved_strip import over_range, shoved

import gridcert
from gridcert.algebra.expression import Expr
from gridcert.algebra.floats.function import Function
from gridcert.proof.basin.claims import Basin, CellSet, CoreCell, Section
from gridcert.proof.basin.frames import Frame
from gridcert.proof.basin.tree import LEAF, NEVER, Numbered, Tree
from gridcert.proof.check import check
from gridcert.proof.enclosure.taylor import Taylor
from gridcert.proof.flow.steering.pace import Hints
from gridcert.proof.kernel.rows import Rows
from gridcert.proof.prover import Provers
from gridcert.proof.statement.tube import Segment
from gridcert.support.budget import Budget

MODULES = [
    importlib.import_module(each.name)
    for each in pkgutil.walk_packages(gridcert.__path__, "gridcert.")
    if each.name.split(".")[-2] in ("steering", "guesses")
]


def entry_points():
    """Each public function and method, with the module or the class that holds it."""
    for module in MODULES:
        own = [v for v in vars(module).values() if getattr(v, "__module__", 0) == module.__name__]
        for holder in (module, *filter(inspect.isclass, own)):
            for name, value in vars(holder).items():
                is_own = getattr(value, "__module__", None) == module.__name__
                if is_own and inspect.isfunction(value) and (name[0] != "_" or name == "__call__"):
                    yield holder, name
    yield Function, "__call__"
    yield Function, "at"


TARGETS = {
    f"{holder.__name__.split('.')[-1]}.{name}": (holder, name) for holder, name in entry_points()
}
ONLY_FOR_SAMPLES = {"sampling.into_cylinder"}


def line(radius):
    return Frame((0.0,), ((radius,),))


def cells(frame, numbers):
    def even(count):
        return Tree.from_axes(1, np.array([0] * (count - 1) + [LEAF] * count))

    numbered = np.array([NEVER] * (len(numbers) - 1) + numbers, np.int16)
    return CellSet(
        frame, Numbered(even(len(numbers)), numbered), Numbered(even(4), np.zeros(7, np.int16))
    )


def with_basin(case, **changes):
    """A stride from the section takes y to 0.3033 y, and the core cell reaches to 0.3."""
    sections = Section(0, 0, 1, (0.5, 0.0)), Section(0, 0, 1, (0.0, 0.0), 0)
    hints = Hints(((0, 0),) * len(case.regions), 1.0)
    basin = Basin(*sections, CoreCell(line(0.3), 0, -0.8), hints, (), 1)
    case = replace(case, config=case.config | {"region": {"find": "basin", "start": [0, 0]}})
    return replace(case.statement, basin=replace(basin, **changes))


def point_in_another_mode():
    """The point lies in the wide segment of the first mode, but it is one of the second."""
    charts = straight_chart(), straight_chart(width=(0.25, 0))
    config = two_modes(reset="y / 4").config | {"region": {"find": "tube", "start": [0, 0]}}
    config["modes"] = {name: {"flow": [1, "-y"]} for name in "ab"}
    segments = tuple(Segment(k, chart, k, -0.8, 0.5) for k, chart in enumerate(charts))
    case = replace(tube(), config=config, segments=segments)
    home = Section(0, 0, 1, (0.0, 0.0), 1)
    return with_basin(case, section=Section(1, 0, 1, (0.5, 0.3)), home=home)


FALSE = {
    "flow": lambda: strip(rate=1.001).statement,
    "flow in a ring": lambda: ring(1.01, dz="-z").statement,
    "jump": lambda: slab(reset=("0", "z / 2", "1.001 * sin(y)")).statement,
    "crossing": lambda: strip(other=jump("x - 0.5", "y > 0.999")).statement,
    "inflow": lambda: strip("0.501 - y", where=["y <= 0.5"]).statement,
    "landing": lambda: tube(reset=("0", "y / 2 + 0.251")).statement,
    "connected": lambda: two_modes(("a", "b")).statement,
    "widening": lambda: replace(strip(where=["y / 1000 <= 0.0005"]), loosening=2e-8).statement,
    "core_cell": lambda: with_basin(tube(), core=CoreCell(line(0.501), 0, -0.8)),
    "point": point_in_another_mode,
    "push": lambda: with_basin(tube(), fans=fans(y=(0.0, 0.99))),
    "require": lambda: requiring(strip(), "y < 0.999").statement,
    "push beyond a limit": lambda: with_basin(
        requiring(tube(), "y < 0.8"), fans=fans(y=(0.0, 0.801))
    ),
    "push at a phase": lambda: shoved({"y": "1 + x"}, 0.31, strides=1),
    "push over a range": lambda: over_range(0.99, strides=1),
    "return over a range": lambda: over_range(0.5, window=0.99, strides=1),
    "return": lambda: with_basin(
        tube(), window=cells(line(0.99), [1, 1]), stones=cells(line(1.0), [NEVER])
    ),
}
CORRUPTIONS = [(1.0, 0.25), (1.0, -0.25), (-3.0, -1e-3), (0.5, 1e-9)]  # factors and shifts


def corrupted(value, factor, shift):
    """The same kind of thing, with every number in it changed."""
    change = partial(corrupted, factor=factor, shift=shift)
    if isinstance(value, bool | np.bool_) or getattr(value, "dtype", None) == np.dtype(bool):
        return np.logical_not(value) if shift > 0 else np.ones_like(value)
    if isinstance(value, int | np.integer) or getattr(value, "dtype", np.dtype(float)).kind == "i":
        return value + int(np.sign(shift))
    if isinstance(value, Taylor):
        return value * value.space.constant(factor) + value.space.constant(shift)
    if isinstance(value, float | np.ndarray | Rows | Expr):
        return value * factor + shift
    if is_dataclass(value) and type(value).__module__.endswith(("cells", "judgement")):
        return replace(value, **{f.name: change(getattr(value, f.name)) for f in fields(value)})
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make(map(change, value))
    if isinstance(value, list | tuple) or inspect.isgenerator(value):
        return (tuple if isinstance(value, tuple) else list)(map(change, value))
    return value


class Corruption:
    def __init__(self, factor, shift):
        self.change, self.budget = partial(corrupted, factor=factor, shift=shift), Budget()

    def __call__(self, _, result):
        self.budget.check()  # the function may be the one that would end the search
        return self.change(result)


@cache
def recordings():
    caches = (each for each in gc.get_objects() if isinstance(each, type(cache(len))))
    return [
        each
        for each in caches
        if each.__module__.startswith("gridcert.proof")
        and not each.__module__.endswith(("machine", "taylor"))
    ]


def forget_recordings():
    """A kernel that was recorded with one version of a function must not serve another."""
    for each in recordings():
        each.cache_clear()


@contextmanager
def wrapped(targets, after):
    """Each function is replaced wherever it was imported. `after` takes its name and its result."""

    def replacement(label, original):
        return wraps(original)(lambda *args, **keys: after(label, original(*args, **keys)))

    with ExitStack() as patches:
        for label in targets:
            holder, name = TARGETS[label]
            original = vars(holder)[name]
            users = [m for key, m in sys.modules.items() if key.startswith("gridcert.")]
            for user in [holder] if inspect.isclass(holder) else users:
                for alias in [key for key, value in vars(user).items() if value is original]:
                    patches.enter_context(
                        mock.patch.object(user, alias, replacement(label, original))
                    )
        forget_recordings()
        patches.callback(forget_recordings)
        yield


@briskly()
def outcome(statement, seconds):
    with np.errstate(all="ignore"):
        return check(statement, Provers(Budget(seconds), 2000), 2000)


@pytest.mark.parametrize("name", FALSE)
def test_each_false_claim_is_refused_for_its_own_fault(name):
    assert outcome(FALSE[name](), 60).unproved.condition == name.split()[0]


@cache
def statements():
    """Each false statement, with the steering functions that are called as it is refused."""
    found = []
    for name, make in FALSE.items():
        statement, called = make(), set()
        with wrapped(TARGETS, lambda label, result, called=called: called.add(label) or result):
            outcome(statement, 60)
        found.append((name, statement, called))
    return found


@pytest.mark.slow
@pytest.mark.parametrize("label", TARGETS)
def test_a_corrupted_steering_function_proves_nothing_false(label):
    affected = [(name, statement) for name, statement, called in statements() if label in called]
    if not affected:
        assert label in ONLY_FOR_SAMPLES, "give this function a false claim that calls it"
    for turn, (factor, shift) in enumerate(CORRUPTIONS):
        # A function that every claim calls meets each claim with one corruption.
        chosen = affected if len(affected) <= 4 else affected[turn :: len(CORRUPTIONS)]
        corruption = Corruption(factor, shift)
        with wrapped([label], corruption):
            for name, statement in chosen:
                verdict, corruption.budget = "not_proved", Budget(1)
                with suppress(Exception):  # a crash proves nothing either
                    verdict = outcome(statement, 1).verdict
                assert verdict != "proved", (name, factor, shift)
