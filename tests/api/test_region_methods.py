"""`contains`, `sample` and `dual_metric`: outside the region, and where modes are derived."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from matplotlib.figure import Figure
from systems import FIXTURES

import gridcert
from gridcert.algebra.spline import Spline
from gridcert.certificates.certificate import contents_of
from gridcert.certificates.kinds import coordinate_map

pytestmark = pytest.mark.filterwarnings("error")

BELT = {
    "system": {
        "states": ["x", "v"],
        "flow": ["v", "-x - sign(v - 0.2) / (1 + 3 * abs(v - 0.2))"],
    },
    "region": {"find": "tube", "start": [1.1, 0]},
}
DRIVEN = {
    "system": {"states": ["x"], "flow": ["if(t < 1, 1, -1) - x"], "period": 2},
    "region": {"find": "tube", "start": [0]},
}


@cache
def sampled(name):
    return gridcert.certify({"belt": BELT, "driven": DRIVEN}[name], quick=True).certificate


def test_the_metric_warns_where_it_has_no_value():
    certificate = gridcert.Certificate.load(FIXTURES / "smooth_tube.json")
    points = certificate.sample(3)
    assert np.isfinite(certificate.dual_metric(points)).all()
    points[1] = 1e3
    with pytest.warns(RuntimeWarning, match=r"1 of the 3 points \(the first is number 1\)") as seen:
        metric = certificate.dual_metric(points)
    assert np.isnan(metric).all(axis=(1, 2)).tolist() == [False, True, False]
    assert seen[0].filename == __file__
    with pytest.warns(RuntimeWarning, match="outside"):
        assert np.isnan(certificate.dual_metric(points[1])).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["belt", "driven"])
def test_derived_modes_stay_out_of_the_way(name, tmp_path):
    certificate = sampled(name)
    points = np.vstack([certificate.sample(200), gridcert.simulate(certificate.config).states])
    assert certificate.contains(points, "main").all()
    assert (np.linalg.eigvalsh(certificate.dual_metric(points)) > 0).all()
    arrays = np.load(gridcert.export(certificate, tmp_path, "npz").written["npz"])
    for number in range(1, arrays["regions"] + 1):
        assert arrays[f"r{number}_mode"] == "main" and len(arrays[f"r{number}_sample_x"]) > 100
        assert certificate.contains(arrays[f"r{number}_sample_x"]).all()


def test_a_portrait_shows_the_typed_switch_alone_and_time_to_the_right():
    ax = sampled("belt").plot(Figure().add_subplot())
    points = np.vstack([line.get_xydata() for line in ax.lines if line.get_gid() == "switch"])
    assert points[np.isfinite(points[:, 1]), 1] == pytest.approx(0.2)
    assert sampled("driven").plot(Figure().add_subplot()).get_xlabel() == "t"


def test_a_tube_that_is_barely_wider_than_rounding_holds_its_own_points():
    contents = contents_of(gridcert.Certificate.load(FIXTURES / "smooth_tube.json"))
    (segment,) = contents.regions
    widths = 1e-10 ** segment.chart.terms.exponents[:, 1:].sum(axis=1)
    chart = Spline(segment.chart.terms, segment.chart.coefficients * widths[:, None])
    (domain,) = replace(contents, regions=[replace(segment, chart=chart)]).domains
    mapping, none = coordinate_map(domain), np.empty(0)
    points = mapping.draw(300, none, np.random.default_rng(0))
    points[:, 1:] *= 0.9
    assert mapping.holds(mapping.coordinates(mapping.states(points), none)).all()
    points[:, 1:] *= 1.5 / np.linalg.norm(points[:, 1:], axis=1, keepdims=True)
    assert not mapping.holds(mapping.coordinates(mapping.states(points), none)).any()
