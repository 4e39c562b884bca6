"""Two ways to a false rate: trusting a grid, and the jump block as the paper prints it."""

import math

import cvxpy as cp
import numpy as np
import pytest
from systems import WHEEL, read
from truth import ALPHA, GRAVITY, Model, wheel_rate

import gridcert
from gridcert.certificates.certificate import contents_of
from gridcert.search.metric.dips import MetricHunt


def test_a_metric_that_fails_between_samples_is_mended(monkeypatch):
    monkeypatch.setattr(MetricHunt, "faults", lambda *_: [])  # so the quick run trusts its grid
    overrides = {"search.samples": 10, "search.degree": 8}
    quick = gridcert.certify(WHEEL, overrides=overrides, quick=True, jobs=1)
    full = gridcert.certify(WHEEL, overrides=overrides, jobs=1)
    (failure,) = gridcert.verify(quick.certificate, jobs=1).failures
    assert (quick.verdict, full.verdict) == ("sampled", "proved")
    assert failure.condition in ("flow", "jump")

    model, start, duration = Model(read(WHEEL)), np.array([*failure.point.values()]), 1e-5
    _, end, variation = model.advance("main", start, duration)

    def decay(certificate):
        ends = [("main", x, certificate.dual_metric([x])[0]) for x in (start, end)]
        return -math.log(model.stretch(*ends, variation)) / duration

    assert decay(quick.certificate) < quick.rate
    assert decay(full.certificate) >= full.rate
    assert full.statistics["rounds"] > 1
    assert len(contents_of(full.certificate).added_samples[0])


def paper_margin(rate, printed):
    """The largest margin of the paper's LMIs for the wheel, on a grid, with W of degree 4."""
    after, before, kept = 0.08 - ALPHA, 0.08 + ALPHA, math.cos(2 * ALPHA)

    def states(angles, count):
        theta, energy = (a.ravel() for a in np.meshgrid(angles, np.linspace(0.05, 1.5, count)))
        return theta, np.sqrt(2 * (energy + GRAVITY * (1 - np.cos(theta))))

    def basis(theta, omega, degree):
        powers = [(i, j) for i in range(degree + 1) for j in range(degree + 1 - i)]
        return np.array([(2 * theta) ** i * (omega - 1.3) ** j for i, j in powers]).T

    def multiplier(theta, omega):
        values = basis(theta, omega, 2) @ cp.Variable(6)
        constraints.append(values >= 0)
        return values

    def require_definite(rows, margin):
        stacked = cp.vstack([entry for row in rows for entry in row]).T
        size, count = len(rows), stacked.shape[0]
        shifted = stacked - margin * np.tile(np.eye(size).ravel(), (count, 1))
        constraints.append(cp.PSD(cp.reshape(shifted, (count, size, size), order="C")))

    coefficients, margin, times = [cp.Variable(15) for _ in range(3)], cp.Variable(), cp.multiply
    constraints = []

    theta, omega = states(np.linspace(after, before, 13), 11)
    pull, slope = GRAVITY * np.sin(theta), GRAVITY * np.cos(theta)
    moving = basis(theta + 1e-30j * omega, omega + 1e-30j * pull, 4)
    a, b, c = (moving.real @ each for each in coefficients)  # W = [[a, b], [b, c]]
    da, db, dc = (1e30 * moving.imag @ each for each in coefficients)
    rho = multiplier(theta, omega)
    first = da - 2 * b - 2 * rate * a + times(omega**2, rho)
    mixed = db - c - times(slope, a) - 2 * rate * b + times(omega * pull, rho)
    last = dc - 2 * times(slope, b) - 2 * rate * c + times(pull**2, rho)
    require_definite([[a, b], [b, c]], margin)
    require_definite([[first, mixed], [mixed, last]], margin)
    constraints.append(cp.mean(a + c) == 1)

    theta, omega = states([before], 11)
    pull = GRAVITY * np.sin(theta)
    a, b, c = (basis(theta, omega, 4) @ each for each in coefficients)
    alpha, zeta = multiplier(theta, omega), multiplier(theta, omega)
    constraints += [a == times(omega, alpha), b == times(pull, alpha)]
    landing = (theta, omega) if printed else (0 * theta + after, kept * omega)
    a2, b2, c2 = (basis(*landing, 4) @ each for each in coefficients)
    mixed, zero = b + times(omega * pull, zeta), 0 * a
    block = [
        [a + times(omega**2, zeta), mixed, zero, kept * b],
        [mixed, c + times(pull**2, zeta), zero, kept * c],
        [zero, zero, a2, b2],
        [kept * b, kept * c, b2, c2],
    ]
    require_definite(block, margin)
    return cp.Problem(cp.Maximize(margin), constraints).solve("CLARABEL", canon_backend="SCIPY")


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_the_printed_jump_block_admits_an_impossible_rate():
    impossible = 1.5 * wheel_rate()
    assert paper_margin(impossible, printed=True) > 1e-4
    assert paper_margin(impossible, printed=False) < 1e-6
    assert paper_margin(0.5 * wheel_rate(), printed=False) > 1e-4
