"""Defects in the statement, not the dynamics: each is false as typed, and true if misread.

Each function changes a sound generated config in place. `z` and `u` name the plain coordinates
and the transverse vector of its last mode.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax.scipy.sparse.linalg import cg

Config = dict[str, Any]
# Phases behind a hybrid system's guard, which never passes 1.18, and within its region.
GAP, LAP = (1.19, 1.22), (1.24, 1.28)
_STEEPNESS = 1e9


def last_region(config: Config) -> dict[str, Any]:
    return list(config["modes"].values())[-1]["region"]


def loose_edge(config: Config, u0: str, gap: float) -> float:
    """An inequality with huge values keeps the cycle out. Returns a slack that undoes it."""
    last_region(config)["where"].append(f"({u0} - {gap}) * (1 + {_STEEPNESS} * {u0}^4) > 0")
    return 2 * _STEEPNESS


def empty_region(config: Config, squared_length: str) -> float:
    """Returns a slack that undoes it."""
    last_region(config)["where"].append(f"{squared_length} < -1")
    return 2.0


def padded_bounds(config: Config) -> list[float]:
    """The bounds hold only a small part of the cycle. Returns the padding that undoes it."""
    bounds, padding = last_region(config)["bounds"], []
    for name, (low, high) in bounds.items():
        padding.append(0.45 * (high - low))
        bounds[name] = [low + padding[-1], high - padding[-1]]
    return padding


def stranded_piece(config: Config, phase: str) -> float:
    """A piece of the region in which the guard is positive, and never fires. No slack is needed."""
    last_region(config)["where"].append(f"({phase} - {GAP[0]}) * ({phase} - {GAP[1]}) > 0")
    return 0.0


def hidden_cycle(config: Config, phase: str, landing: list[str]) -> None:
    """A second jump closes a short lap behind the first guard. `landing` is where it starts."""
    mode = list(config["modes"])[-1]
    config["jumps"].append(
        {"from": mode, "to": mode, "guard": f"{phase} - {LAP[1]}", "reset": landing}
    )


def superscript_minus(config: Config, landing: str, distance: float) -> None:
    """As papers write a reset, it lands twice this far off. Read as a minus, it is unchanged."""
    definitions = config["definitions"]
    definitions["shifted"] = f"{definitions[landing]} + {distance}"
    definitions[landing] = f"shifted⁻ + {distance}"


def unread_range(config: Config) -> None:
    """The last flow is a function that keeps its own gain, and would run backwards at -1."""
    mode = list(config["modes"].values())[-1]
    flow = _as_function(config, mode["flow"])
    config["parameters"] = {"gain": {"min": -1, "max": 2}}
    mode["flow"] = lambda x, settings={"gain": 1.0}: settings["gain"] * flow(x)  # noqa: B006


def unfinished_solve(config: Config) -> None:
    """The last flow is a linear solve that takes no step, and so returns its guess: zero."""
    mode = list(config["modes"].values())[-1]
    flow = _as_function(config, mode["flow"])
    mode["flow"] = lambda x: cg(lambda v: 2 * v, 2 * flow(x), maxiter=0)[0]


def _as_function(config: Config, texts: list[str]) -> Callable[[Any], Any]:
    states, definitions = config["system"]["states"], dict(config["definitions"])

    def function(x: Any) -> Any:
        names = vars(jnp) | dict(zip(states, x, strict=True))
        for name, text in definitions.items():
            names[name] = eval(text.replace("^", "**"), names)
        return jnp.array([eval(text.replace("^", "**"), names) for text in texts])

    return function
