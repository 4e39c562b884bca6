"""Each kind of region, through the one interface."""

import numpy as np
import parts
from hand_built import straight_chart
from numpy.testing import assert_allclose

from gridcert.measuring.kinds import sampling_of
from gridcert.model.problem import Settings
from gridcert.proof.statement.domain import build_domains
from gridcert.proof.statement.tube import Segment
from gridcert.search.metric.families import metric_families
from gridcert.search.reference import Reference

FLOW, RESET = ["1", "-y"], ["0", "y / 2 + 1"]


def segment():
    return build_domains(parts.system(FLOW, RESET), [Segment(0, straight_chart(), 0, -0.8, 0.5)])[0]


def test_a_box_is_sampled_like_chebyshev_nodes_and_a_segment_evenly():
    shares = np.linspace(0.1, 0.9, 5)
    expected = [(parts.domain(FLOW), -np.cos(np.pi * shares)), (segment(), 2 * shares - 1)]
    for domain, quantiles in expected:
        points = sampling_of(domain).spread(domain, 2000, 0)
        assert_allclose(np.quantile(points[:, 0], shares), quantiles, atol=0.01)


def test_the_cycle_in_each_kind_of_coordinates():
    reference = Reference([(np.zeros(0), parts.cycle(FLOW, RESET, start=[0, 1]))])
    box = parts.domain(FLOW, RESET, bounds={"x": [0, 1], "y": [0, 4]})
    x, y = ((reference.points(box) + 1) / 2 * [1, 4]).T
    assert_allclose(y, np.exp(-x) / (1 - 0.5 / np.e), atol=1e-3)
    s, u = reference.points(segment()).T
    assert (s.min(), s.max()) == (-1, 1) and not u.any()


def test_the_weight_on_a_segment_is_a_spline_along_it():
    (family,) = metric_families([segment()], Settings(degree=3))
    (weight,) = family.weights
    assert weight.pieces == straight_chart().pieces
    assert weight.terms.exponents.tolist() == [[0, 0], [0, 1], [0, 2], [0, 3]]
