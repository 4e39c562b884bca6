"""Closed forms and a plain simulator, which share no code with gridcert."""

import math

import numpy as np
from scipy.integrate import quad, solve_ivp
from scipy.linalg import null_space

GRAVITY, ALPHA = 9.81, math.pi / 8
CRITICAL_SLOPE = 0.0682295
_NAMES = {name: getattr(np, name) for name in ("sin", "cos", "exp", "sqrt", "tanh", "pi")}


def wheel_period(slope):
    gain = 4 * GRAVITY * math.sin(ALPHA) * math.sin(slope)
    squared = gain / math.tan(2 * ALPHA) ** 2  # the fixed point of the return map

    def slowness(theta):
        return (squared + 2 * GRAVITY * (math.cos(slope - ALPHA) - math.cos(theta))) ** -0.5

    return quad(slowness, slope - ALPHA, slope + ALPHA)[0]


def wheel_rate(slope=0.08):
    return -math.log(math.cos(2 * ALPHA) ** 2) / wheel_period(slope)


def wheel_converges(points, slope, fastest):
    """Whether each start rolls on for ever, with its speed always between 0 and `fastest`."""
    theta, omega = points.T

    def squared_speed_at(angle):
        return omega**2 + 2 * GRAVITY * (np.cos(theta) - math.cos(angle))

    at_impact = squared_speed_at(slope + ALPHA)
    needed = 2 * GRAVITY * (1 - math.cos(slope - ALPHA))
    over_the_top = (theta > 0) | (squared_speed_at(0) > 0)
    return over_the_top & (at_impact * math.cos(2 * ALPHA) ** 2 > needed) & (at_impact < fastest**2)


def _code(text):
    return compile(str(text).replace("^", "**"), "config", "eval")


def _slopes(function, state):
    """By complex steps, which lose no digits."""
    return np.array([function(state + 1e-30j * e).imag for e in np.eye(len(state))]).T / 1e-30


class Model:
    """A config's system, evaluated by Python itself. All modes have the same states."""

    def __init__(self, config, **fixed):
        self.states, self._values = config["system"]["states"], dict(_NAMES)
        for name, text in (config.get("parameters", {}) | fixed).items():
            self._values[name] = eval(_code(text), self._values)
        self._definitions = {k: _code(v) for k, v in config.get("definitions", {}).items()}
        modes = config.get("modes", {"main": config["system"]})
        self.flows = {name: self._function(mode["flow"]) for name, mode in modes.items()}
        self._jumps = {name: [] for name in modes}
        for jump in config.get("jumps", []):
            parts = [jump["guard"]], jump.get("when", []), jump.get("reset", self.states)
            self._jumps[jump.get("from", "main")].append(
                (*map(self._function, parts), jump.get("to", "main"))
            )

    def _function(self, texts):
        codes = [_code(text) for text in texts]

        def evaluate(state):
            values = dict(zip(self.states, state, strict=True))
            for name, code in self._definitions.items():
                values[name] = eval(code, self._values, values)
            return np.array([eval(code, self._values, values) for code in codes])

        return evaluate

    def advance(self, mode, state, duration):
        """The mode and state after that long, and the state's derivative in the start."""
        size = len(state)
        time, variation = 0.0, np.eye(size)
        while time < duration:
            flow, jumps = self.flows[mode], self._jumps[mode]

            def both(_, y, flow=flow):
                moved = _slopes(flow, y[:size]) @ y[size:].reshape(size, size)
                return np.append(flow(y[:size]), moved)

            events = [lambda _, y, guard=jump[0]: guard(y[:size])[0] for jump in jumps]
            for event in events:
                event.terminal, event.direction = True, 1
            start, tolerances = np.append(state, variation), {"rtol": 1e-9, "atol": 1e-11}
            run = solve_ivp(both, (time, duration), start, "DOP853", events=events, **tolerances)
            assert run.success
            time, state = run.t[-1], run.y[:size, -1]
            variation = run.y[size:, -1].reshape(size, size)
            for (guard, when, reset, target), hits in zip(jumps, run.t_events, strict=True):
                if len(hits) and when(state).all():
                    G, z, f = _slopes(reset, state), _slopes(guard, state)[0], flow(state)
                    mode, state = target, reset(state)
                    saltation = G + np.outer(self.flows[mode](state) - G @ f, z) / (z @ f)
                    variation = saltation @ variation
            state = state + 1e-11 * self.flows[mode](state)  # off the guard
        return mode, state, variation

    def stretch(self, before, after, variation):
        """The most that a transverse distance grows between two (mode, state, W)."""
        frames = []
        for mode, state, W in (before, after):
            E = null_space(self.flows[mode](state)[None])
            frames.append((E, np.linalg.cholesky(E.T @ W @ E)))
        (E0, L0), (E1, L1) = frames
        return np.linalg.norm(np.linalg.solve(L1, E1.T @ variation @ E0 @ L0), 2)
