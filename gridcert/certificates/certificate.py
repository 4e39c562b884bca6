"""A system, a region, a metric and a rate: all that a proof needs."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any, Literal

import numpy as np
from msgspec import UNSET
from msgspec.structs import astuple
from numpy.typing import ArrayLike

from gridcert.algebra.floats.function import to_float
from gridcert.algebra.system import HybridSystem
from gridcert.certificates import migration, stored
from gridcert.certificates.coordinates import CoordinateMap, locate
from gridcert.certificates.kinds import coordinate_map, store_region
from gridcert.certificates.stored_basin import StoredBasin
from gridcert.model.config import read_problem
from gridcert.model.problem import Problem
from gridcert.proof.basin.claims import Basin
from gridcert.proof.check import Statement
from gridcert.proof.statement.domain import Domain, Region, build_domains, check_layout
from gridcert.proof.statement.metric import Metric
from gridcert.proof.statement.overshoot import Overshoot
from gridcert.support.arrays import Array
from gridcert.support.errors import InputError
from gridcert.support.files import PathLike, as_path
from gridcert.support.output_folder import OutputFolder
from gridcert.support.ownership import of_run
from gridcert.version import VERSION

Claimed = Literal["proved", "conditional", "sampled"]
ModeName = str | int | None
Parameters = Mapping[str, float] | None
_MOST_DRAWS = 50_000_000
_POINTS_AT_ONCE = 20_000


def name_of_mode(system: HybridSystem, mode: ModeName) -> str:
    """A number counts the typed modes, and None is the first."""
    names = system.names
    if isinstance(mode, str) and mode in names:
        return mode
    if mode is not None and not (isinstance(mode, int | np.integer) and 0 <= mode < len(names)):
        raise InputError(f"there is no mode {mode!r}. The modes are: {', '.join(names)}.")
    return names[int(mode or 0)]


@dataclass(frozen=True)
class Contents:
    """A certificate's parts, for gridcert's own modules."""

    problem: Problem
    regions: Sequence[Region]
    metrics: Sequence[Metric]
    added_samples: Sequence[Array]  # by refinement, in each domain's coordinates
    basin: Basin | None = None
    overshoot: Overshoot | None = None

    @cached_property
    def domains(self) -> list[Domain]:
        return build_domains(self.problem.system, self.regions)

    @cached_property
    def maps(self) -> list[CoordinateMap]:
        return [coordinate_map(domain) for domain in self.domains]

    def in_core(self, states: Array, mode: ModeName, parameters: Parameters = None) -> Array:
        """(N, n) -> (N,): whether each state is in the contracting region."""
        maps, fractions = self.maps_of(mode), self.fractions(parameters)
        inside = np.zeros(len(states), bool)
        for start in range(0, len(states) if maps else 0, _POINTS_AT_ONCE):
            part = slice(start, start + _POINTS_AT_ONCE)
            _, _, inside[part] = locate(maps, states[part], fractions)
        return inside

    def maps_of(self, mode: ModeName) -> list[CoordinateMap]:
        """Of a typed mode. Empty for one that a tube never enters."""
        name = name_of_mode(self.problem.system, mode)
        return [each for each in self.maps if each.domain.mode.name == name]

    def maps_in(self, index: int) -> list[CoordinateMap]:
        """Of one of the system's own modes."""
        return [each for each in self.maps if each.domain.region.mode == index]

    def fractions(self, parameters: Parameters) -> Array:
        """The coordinates of the uncertain parameters. Those not given are at their middles."""
        ranges = {r.name: (to_float(r.low), to_float(r.high)) for r in self.problem.system.ranges}
        result = dict.fromkeys(ranges, 0.0)
        if not isinstance(parameters, Mapping | None):
            raise InputError(f"parameters must be a dict of names and values, not {parameters!r}.")
        for name, value in (parameters or {}).items():
            if name not in ranges:
                known = ", ".join(ranges) or "none"
                raise InputError(f"the certificate has no range for {name!r}. Its ranges: {known}.")
            low, high = ranges[name]
            if not isinstance(value, float | Real) or not low <= value <= high:
                raise InputError(f"{name} = {value!r} is outside the range [{low}, {high}].")
            result[name] = (2 * float(value) - low - high) / (high - low) if high > low else 0.0
        return np.clip(list(result.values()), -1, 1)


class CertificateData:
    """A claim, with its region and metric in the user's states.

    `gridcert.Certificate` extends it.
    """

    def __init__(self, verdict: Claimed, rate: float, contents: Contents) -> None:
        self.verdict, self.rate, self._contents = verdict, rate, contents

    @property
    def config(self) -> dict[str, Any]:
        """A copy of the config that the claim is about, which `certify` accepts."""
        return copy.deepcopy(dict(self._contents.problem.config))

    def save(self, path: PathLike) -> Path:
        """Any other file at that path moves to `earlier/N/` beside it."""
        path, content = as_path(path), encoded(self)
        folder = OutputFolder(path.parent, keeps_proofs=True, as_guest=True)
        folder.save({path.name: content}, of_run(content))
        return path

    def sample(
        self, count: int, mode: ModeName = None, seed: int = 0, parameters: Parameters = None
    ) -> Array:
        """(count, n): random points spread over the region."""
        for name, value in (("the number of points", count), ("the seed", seed)):
            if not isinstance(value, int | np.integer) or value < 0:
                raise InputError(f"{name} must be a whole number, not {value!r}.")
        maps, fractions = self._contents.maps_of(mode), self._contents.fractions(parameters)
        rng, drawn = np.random.default_rng(seed), 0
        found: list[Array] = []
        while not found or sum(map(len, found)) < count:
            if not maps or drawn > _MOST_DRAWS + 100 * count:
                raise InputError(f"the region has no points, or too few, in mode {mode!r}.")
            batch = min(max(2 * count, 1000, drawn), 1_000_000)
            found += [each.states(each.draw(batch, fractions, rng)) for each in maps]
            drawn += batch
        return rng.permutation(np.concatenate(found))[:count]

    def dual_metric(
        self, points: ArrayLike, mode: ModeName = None, parameters: Parameters = None
    ) -> Array:
        """(N, n) -> (N, n, n): W, positive definite on the region. NaN far from a tube."""
        contents, states = self._contents, self._states(points, mode)
        maps, size = contents.maps_of(mode), states.shape[-1]
        flat = states.reshape(-1, size)
        result = np.full((len(flat), size, size), np.nan)
        if maps:
            owner, coordinates, _ = locate(maps, flat, contents.fractions(parameters))
            for index, each in enumerate(maps):
                metric = contents.metrics[each.domain.index]
                result[owner == index] = each.dual_metric(metric, coordinates[owner == index])
        return result.reshape(*states.shape, size)

    def _states(self, points: ArrayLike, mode: ModeName) -> Array:
        system = self._contents.problem.system
        names = system.modes[system.named(name_of_mode(system, mode))[0]].states
        try:
            if np.iscomplexobj(points):
                raise TypeError
            states = np.asarray(points, dtype=float)
        except (TypeError, ValueError, OverflowError):
            raise InputError("the points must be an array of real numbers.") from None
        if states.shape[-1:] != (len(names),):
            expected = f"(N, {len(names)}), for {', '.join(names)}"
            raise InputError(f"the points have shape {states.shape}, but must be {expected}.")
        if not np.isfinite(states).all():
            raise InputError("the points hold NaN or infinity. Leave those rows out.")
        return states


def contents_of(certificate: CertificateData) -> Contents:
    return certificate._contents


def statement_of(certificate: CertificateData) -> Statement:
    contents = contents_of(certificate)
    system, rate = contents.problem.system, certificate.rate
    return Statement(
        system, contents.regions, contents.metrics, rate, contents.basin, contents.overshoot
    )


def as_saved(certificate: CertificateData) -> CertificateData:
    """What a reader of its file would get. Only that is ever given to the prover."""
    try:
        return decoded(encoded(certificate).decode())
    except (TypeError, ValueError) as error:
        raise InputError(f"the certificate cannot be saved and read again ({error}).") from None


def encoded(certificate: CertificateData) -> bytes:
    """The bytes of certificate.json."""
    contents = contents_of(certificate)
    system, regions = contents.problem.system, list(map(store_region, contents.regions))
    bound = contents.overshoot
    return stored.encode(
        stored.StoredCertificate(
            format=stored.FORMAT,
            verdict=certificate.verdict,
            rate=float(certificate.rate),
            overshoot=stored.StoredOvershoot(**vars(bound)) if bound else UNSET,
            config=dict(contents.problem.config),
            regions=regions,
            metrics=[stored.StoredMetric.of(metric) for metric in contents.metrics],
            added_samples=[np.round(points, 4).tolist() for points in contents.added_samples],
            made_by=f"gridcert {VERSION}",
            basin=StoredBasin.of(contents.basin) if contents.basin else UNSET,
            latched=list(system.latched) or UNSET,
        )
    )


def decoded(text: str) -> CertificateData:
    data = stored.decode(text)
    problem = read_problem(data.config, purpose="open")
    problem = problem.with_latches([] if data.latched is UNSET else data.latched)
    regions = [region.restored() for region in data.regions]
    check_layout(problem.system, regions)
    if any(region.is_given != (problem.find is None) for region in regions):
        raise ValueError('a region has a barrier exactly if `find` is "largest"')
    if not len(regions) == len(data.metrics) == len(data.added_samples):
        raise ValueError("there must be one metric and one list of samples for each region")
    metrics, added = [metric.restored() for metric in data.metrics], []
    for region, metric, points in zip(data.regions, metrics, data.added_samples, strict=True):
        size = len(problem.system.modes[region.mode].states)
        dimension = size + len(problem.system.ranges)
        if not metric.fits(dimension, region.metric_entries(size)):
            raise ValueError("a metric does not match its mode's states")
        added.append(np.array(points, dtype=float).reshape(len(points), dimension))
    basin = None if data.basin is UNSET else data.basin.restored(problem.system)
    if basin:
        basin = migration.with_fans(basin, data, problem.system)
        basin = migration.with_later_modes(basin, problem.system)
        basin.check_fit(problem.system, regions)
    if data.format == 1:
        migration.require_format_1(problem.system, regions)
    bound = None if data.overshoot is UNSET else Overshoot(*astuple(data.overshoot))
    most = problem.settings.overshoot
    if most and not (bound and bound.constant <= most):
        raise ValueError("its overshoot is not within `search.overshoot`")
    contents = Contents(problem, regions, metrics, added, basin, bound)
    return CertificateData(data.verdict, data.rate, contents)
