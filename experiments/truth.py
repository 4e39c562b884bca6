"""Measures of a region against the truth, from closed forms and plain simulation."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from gridcert import Certificate
from gridcert.support.arrays import Array

GRAVITY, HALF_ANGLE = 9.81, np.pi / 8


def _speed_squared(theta: Array | float) -> Array:
    """What the wheel gains in ω² between the top and this angle."""
    return 2 * GRAVITY * (1 - np.cos(theta))


def critical_slope() -> float:
    """Below it, the cycle's speed after impact would not carry the wheel over the top."""
    kept = np.cos(2 * HALF_ANGLE) ** 2

    def surplus(slope: float) -> float:
        after_impact = kept / (1 - kept) * 4 * GRAVITY * np.sin(HALF_ANGLE) * np.sin(slope)
        return after_impact - _speed_squared(slope - HALF_ANGLE)

    return brentq(surplus, 0.01, 0.2)


def wheel_coverage(certificate: Certificate, slope: float, top_speed: float) -> tuple[float, int]:
    """The share of the starts that converge within the bounds that the region holds, and how
    many of its points are not among them."""
    ends = [slope - HALF_ANGLE, 0], [slope + HALF_ANGLE, top_speed]
    points = np.random.default_rng(0).uniform(*ends, (200_000, 2))
    at_top = points[:, 1] ** 2 - _speed_squared(points[:, 0])
    at_impact = at_top + _speed_squared(slope + HALF_ANGLE)
    good = ((at_top > 0) | (points[:, 0] > 0)) & (at_impact <= top_speed**2)
    good &= np.cos(2 * HALF_ANGLE) ** 2 * at_impact > _speed_squared(slope - HALF_ANGLE)
    inside = certificate.contains(points)
    return float(inside[good].mean()), int((inside & ~good).sum())


def van_der_pol_coverage(
    certificate: Certificate, bounds: tuple[float, float]
) -> tuple[float, int]:
    """The same for μ = 1, where every start but the origin converges."""
    points = np.random.default_rng(0).uniform(-1, 1, (20_000, 2)) * bounds

    def flow(_: float, flat: Array) -> Array:
        x, v = flat.reshape(2, -1)
        return np.concatenate([v, (1 - x**2) * v - x])

    paths = solve_ivp(flow, (0, 8), points.T.ravel(), t_eval=np.linspace(0, 8, 401), rtol=1e-7).y
    good = (bounds >= np.abs(paths).max(axis=1).reshape(2, -1).T).all(axis=1)
    inside = certificate.contains(points)
    return float(inside[good].mean()), int((inside & ~good).sum())
