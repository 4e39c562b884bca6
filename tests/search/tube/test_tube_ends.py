"""A tube overhangs its arcs, but never as far as a singularity just beyond them."""

import pytest

import gridcert


def tube(flow, guard="x - 1"):
    return {
        "system": {"states": ["x", "w"], "flow": ["1", flow]},
        "jumps": [{"guard": guard, "reset": ["0", "w"]}],
        "region": {"find": "tube", "start": [0, 0.6]},
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    "config",
    [
        tube("-w + sqrt(1.05 - x)"),
        tube("-w + sqrt(1.001 - x)"),
        tube("-w + log(x + 0.002)"),
        tube("-w + 1 / (1.02 - x)"),
        tube("-w + w^2 / sqrt(1.01 - x) / 10"),
        tube("-w", guard="0.1 - sqrt(1.01 - x)"),
    ],
)
def test_a_singularity_just_beyond_the_cycle(config):
    result = gridcert.certify(config, jobs=1)
    assert (result.verdict, result.failures) == ("proved", ())
    assert result.floquet_rate == pytest.approx(1, rel=1e-6)
    assert 0.5 < result.rate < 1


def test_a_singularity_on_the_cycle_is_not_proved():
    assert gridcert.certify(tube("-w + sqrt(x)"), jobs=1).verdict == "not_proved"
