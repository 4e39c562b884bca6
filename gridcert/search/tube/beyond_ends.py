"""An arc's states a little before its start, and after its end."""

from collections.abc import Callable

import numpy as np
from scipy.integrate import solve_ivp

from gridcert.search.tuning import tube as tuning
from gridcert.simulation.events import Flow
from gridcert.simulation.trajectory import Arc
from gridcert.support.arrays import Array

Path = Callable[[Array], Array]  # (N,) times -> (N, n) states


def _extension(flow: Flow, scale: Array, start: float, end: float, state: Array) -> Path:
    """Where the flow cannot be followed, the curve runs on straight."""
    run = solve_ivp(
        lambda _, x: flow.field.at(x),
        (start, end),
        state,
        method="DOP853",
        rtol=tuning.OVERHANG_RTOL,
        atol=tuning.OVERHANG_ATOL * scale,
        dense_output=True,
    )

    def at(times: Array) -> Array:
        reached = times.clip(run.t.min(), run.t.max())
        states = run.sol(reached).T if len(run.t) > 1 else state
        return states + np.outer(times - reached, flow.field.at(run.y[:, -1]))

    return at


def extended(arc: Arc, flow: Flow, scale: Array, first: float, last: float) -> Path:
    """From the time `first`, which is negative, to `last`."""
    before = _extension(flow, scale, 0.0, first, arc.states[0])
    after = _extension(flow, scale, arc.duration, last, arc.states[-1])

    def at(times: Array) -> Array:
        states = arc.at(times.clip(0, arc.duration))
        for beyond, extension in ((times < 0, before), (times > arc.duration, after)):
            if beyond.any():
                states[beyond] = extension(times[beyond])
        return states

    return at


def time_until_silent(arc: Arc, flow: Flow) -> float:
    """Roughly how long after its end a `when` of the arc's jump fails. No tube may reach there."""
    assert arc.event is not None
    end, step = arc.states[-1], tuning.NEIGHBOUR * arc.duration
    now, later = arc.event.when(np.array([end, end + step * flow.field.at(end)]))
    return float(np.min(step * now / (now - later), initial=np.inf, where=later < now))


def limits_at_end(arc: Arc) -> tuple[str, str]:
    """In the user's words: that states land too far out, and that they arrive too far apart."""
    if arc.ends_in_typed_jump:
        return "where its jumps land", "the spread of its jumps in time"
    return "how little it shrinks on the way round", "the spread of its trajectories in time"


def gate_node(arc: Arc, states: Array) -> int:
    """Of the nodes short of the arc's end: a late one, most clearly short of its guard."""
    assert arc.event is not None
    if arc.event.jump is None:
        return len(states)
    levels = arc.event.guard(states)
    first = max(np.flatnonzero(levels >= 0).max(initial=0) + 1, len(states) // 2)
    return first + int(levels[first:].argmin()) if first < len(states) else len(states) - 1
