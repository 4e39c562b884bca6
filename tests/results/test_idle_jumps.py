"""The note on a jump that never fires, though the cycle lands on or beyond its guard."""

import pytest

import gridcert


def kicked(reset, kick="t - 1", **threshold):
    return {
        "system": {"states": ["x"], "flow": ["0.8 - x"], "period": 1},
        "jumps": [{"guard": "x - 1", "reset": [0]} | threshold, {"guard": kick, "reset": [reset]}],
        "region": {"find": "tube", "start": [0.5]},
    }


def modulated(duty, **tables):
    return {
        "system": {"states": ["x"], "period": 1},
        "modes": {"on": {"flow": ["2 - x"]}, "off": {"flow": ["-x"]}},
        "jumps": [
            {"from": "on", "to": "off", "guard": f"t - ({duty})"},
            {"from": "off", "to": "on", "guard": "t - 1"},
        ],
        "region": {"find": "tube", "start": [2]},
        **tables,
    }


ROCKING_WHEEL = {
    "system": {"states": ["angle", "speed"], "flow": ["speed", "sin(angle)"]},
    "parameters": {"slope": 0.08, "half": "pi / 8"},
    "jumps": [
        {"guard": "angle - slope - half", "reset": ["slope - half", "cos(2 * half) * speed"]},
        {"guard": "slope - half - angle", "reset": ["slope + half", "cos(2 * half) * speed"]},
    ],
    "region": {"find": "tube", "start": [0, 0.4]},
}
NOTED = {
    "a clipped kick": (kicked("min(x + 0.5, 1)"), "on"),
    "a clipped kick within the period": (kicked("min(x + 0.5, 1)", "t - 0.5"), "on"),
    "a negative duty": (modulated("0.5 + 2 * (1 - x)"), "beyond"),
    "a range": (modulated("d - x", parameters={"d": {"min": 0.4, "max": 0.6}}), "beyond"),
}
PLAIN = {
    "a kick that falls short": kicked("x + 0.05"),
    "a when that fails": kicked("x + 0.5", when="x < 1.01"),
    "a when that fails at a tie": kicked("x + 0.5", when="t > 0"),
    "a jump that fires": modulated("0.5 + x / 100"),
    "a wheel that could rock back": ROCKING_WHEEL,
}


@pytest.mark.parametrize("name", NOTED)
def test_a_jump_that_the_cycle_lands_on_or_beyond_is_noted(name):
    config, place = NOTED[name]
    (note,) = gridcert.simulate(config).notes
    assert note.startswith("jumps.0 never fires") and f"{place} its guard (simulated)" in note


@pytest.mark.parametrize("name", PLAIN)
def test_other_jumps_are_not(name):
    simulation = gridcert.simulate(PLAIN[name])
    assert simulation.period and not simulation.notes


def test_a_proof_has_the_note_too():
    result = gridcert.certify(NOTED["a negative duty"][0], jobs=1)
    assert result.verdict == "proved" and "jumps.0 never fires" in result.notes[0]
