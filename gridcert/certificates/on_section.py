"""A basin's geometry, in floating point. States and coordinates may end in those of the ranges."""

import numpy as np

from gridcert.proof.basin.claims import Section
from gridcert.proof.basin.frames import Frame, OverRanges
from gridcert.support.arrays import Array


def values_of(polynomial: OverRanges, fractions: Array) -> Array:
    """(N, ranges) -> (N, size)."""
    exponents = np.reshape(polynomial.exponents, (len(polynomial.exponents), fractions.shape[1]))
    return np.asarray((fractions[:, None] ** exponents).prod(axis=2) @ polynomial.coefficients)


def _centres(frame: Frame, fractions: Array) -> Array:
    return np.add(frame.origin, values_of(frame.drift, fractions) if frame.drift else 0)


def states_in(frame: Frame, coordinates: Array) -> Array:
    """(N, d) -> (N, d): the section's other states."""
    y, fractions = np.split(coordinates, [len(frame.origin)], axis=1)
    return np.hstack([_centres(frame, fractions) + y @ np.array(frame.matrix).T, fractions])


def coordinates_in(frame: Frame, others: Array) -> Array:
    x, fractions = np.split(others, [len(frame.origin)], axis=1)
    return np.hstack([(x - _centres(frame, fractions)) @ np.linalg.inv(frame.matrix).T, fractions])


def frame_of(origin: Array, matrix: Array, drift: OverRanges | None = None) -> Frame:
    return Frame(tuple(origin.tolist()), tuple(map(tuple, matrix.tolist())), drift)


def on_section(section: Section, others: Array) -> Array:
    """(N, d) -> (N, n)."""
    return np.insert(others, section.axis, section.value, axis=-1)


def with_fractions(states: Array, fractions: Array) -> Array:
    """(N, n) states, each followed by the same coordinates of the ranges."""
    return np.hstack([states, np.tile(fractions, (len(states), 1))])
