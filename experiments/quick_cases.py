"""Seeded variations of the shipped configs and of generated systems, for every kind of region."""

import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import count, islice
from random import Random
from typing import Any

from experiments.generated_systems import generate
from experiments.record import CONFIGS

_RINGS = 4
_GENERATED = 42  # every family, with every kind of region


def _read(name: str) -> dict[str, Any]:
    return tomllib.loads((CONFIGS / f"{name}.toml").read_text(encoding="utf-8"))


@dataclass(frozen=True)
class Case:
    name: str
    variation: str  # in words
    config: Mapping[str, Any]
    overrides: Mapping[str, Any]


@dataclass(frozen=True)
class _Variations:
    """So many runs of a config, with one parameter drawn from an interval."""

    runs: int
    config: str
    parameter: str
    low: float
    high: float
    as_tube: bool = False  # whether a tube takes the place of the config's region
    range_share: float = 0.0  # of the interval: the parameter is then a range of that length

    def cases(self, rng: Random) -> Iterator[Case]:
        config = _read(self.config)
        name, length = f"`{self.config.split('/')[-1]}`", self.range_share * (self.high - self.low)
        if self.as_tube:
            config["region"] = {"find": "tube", "start": config["region"]["start"]}
            name += ", as a tube"
        if length:
            name += ", over a range"
        for _ in range(self.runs):
            low = rng.uniform(self.low, self.high - length)
            ends = {"min": float(f"{low:.4g}"), "max": float(f"{low + length:.4g}")}
            value = ends if length else ends["min"]
            variation = f"{self.parameter} = {ends['min']}" + (
                f" to {ends['max']}" if length else ""
            )
            yield Case(name, variation, config, {self.parameter: value})


# The cheaper a config is to prove, the more runs it gets.
_SHIPPED = (
    _Variations(10, "rimless_wheel", "gamma", 0.075, 0.12),
    _Variations(6, "rimless_wheel", "gamma", 0.075, 0.12, range_share=0.6),
    _Variations(6, "rimless_wheel", "gamma", 0.075, 0.12, as_tube=True),
    _Variations(3, "rimless_wheel", "gamma", 0.075, 0.12, as_tube=True, range_share=0.1),
    _Variations(12, "rimless_wheel_basin", "gamma", 0.075, 0.14),
    _Variations(2, "rimless_wheel_basin", "gamma", 0.075, 0.14, range_share=0.3),
    _Variations(2, "rimless_wheel_paper", "gamma", 0.079, 0.081),
    _Variations(8, "two_mode_wheel", "gamma", 0.075, 0.09),
    _Variations(6, "buck_converter", "R", 4, 6),
    _Variations(3, "buck_converter", "R", 4, 6, range_share=0.3),
    _Variations(3, "buck_converter", "R", 4, 6, as_tube=True),
    _Variations(12, "van_der_pol", "mu", 0.4, 1.5),
    _Variations(6, "van_der_pol", "mu", 0.3, 3, as_tube=True),
    _Variations(2, "van_der_pol", "mu", 0.5, 1.5, as_tube=True, range_share=0.1),
    _Variations(10, "spiking_neuron", "I", 8, 13),
    _Variations(5, "spiking_neuron", "I", 8, 15, as_tube=True),
    _Variations(8, "hopper", "damping", 1.2, 1.8),
    _Variations(5, "compass_gait", "slope", 0.03, 0.065),
    _Variations(1, "compass_gait_period_two", "slope", 0.079, 0.082),
    _Variations(5, "simplest_walker", "gamma", 0.007, 0.012),
    _Variations(3, "published/boost_converter", "duty", 0.4, 0.6),
    _Variations(1, "published/cell_cycle", "growth", 0.0045, 0.0055),
    _Variations(6, "published/forced_pendulum", "strength", 0.6, 1.0),
    _Variations(1, "published/hodgkin_huxley", "applied", 10, 14),
    _Variations(3, "published/matsuoka", "inhibition", 1.8, 2.3),
    _Variations(8, "published/morris_lecar", "applied", 95, 130),
    _Variations(1, "published/peroxidase", "oxygen_feed", 2.9, 3.1),
    _Variations(1, "published/repressilator", "turnover", 4, 6),
    _Variations(4, "published/round_foot_walker", "slope", 0.008, 0.02),
    _Variations(5, "published/slip", "stiffness", 245, 255),
    _Variations(8, "published/stick_slip", "belt", 0.1, 0.3),
    _Variations(1, "published/stiff_van_der_pol", "mu", 30, 200),
    _Variations(1, "published/three_link_walker", "kp", 90, 120),
    _Variations(2, "published/weak_van_der_pol", "mu", 0.002, 0.01),
)


def _rings(rng: Random) -> Iterator[Case]:
    """The one shipped box in three states has no parameter, so its growth is scaled."""
    for _ in range(_RINGS):
        config, growth = _read("driven_ring"), f"{rng.uniform(0.8, 2):.3g} * (1 - radius2)"
        config["definitions"]["growth"] = growth
        yield Case("`driven_ring`", f"growth = {growth}", config, {})


def _generated(rng: Random) -> Iterator[Case]:
    """An even seed gives a sound system. A `largest` region beyond the plane takes minutes."""
    for seed in count(2 * rng.randrange(10**6), 2):
        system = generate(seed)
        if system.size == 2 or system.region != "largest":
            yield Case(f"generated, {system.region}", f"seed {seed}", system.config, {})


def cases(seed: int) -> list[Case]:
    rng = Random(seed)
    shipped = [case for each in _SHIPPED for case in each.cases(rng)]
    return [*shipped, *_rings(rng), *islice(_generated(rng), _GENERATED)]
