"""Times that a reset stores in a state, which do not go back to 0 with `t`."""

from collections.abc import Sequence

from gridcert.algebra.expression import Expr
from gridcert.algebra.system import HybridSystem
from gridcert.model.forcing.signals import TIME, Samples, Signals, formulas, times_in
from gridcert.model.render import abridged


def stale_time(system: HybridSystem, samples: Samples) -> str | None:
    """A time that a reset stores does not go back with t, so `t - stored` is then a period off."""
    signals = Signals(list(formulas(system)), samples)

    def holding_times(values: Sequence[tuple[Expr, Expr]], stored: set[Expr]) -> set[Expr]:
        times = times_in(signals, stored)
        more = {state for state, value in values if times[value] & stored} - stored
        return holding_times(values, stored | more) if more else stored

    modes = system.modes
    resets = [e for j in system.jumps for e in zip(modes[j.target].variables, j.reset, strict=True)]
    flows = [each for mode in modes for each in zip(mode.variables, mode.flow, strict=True)]
    copies = holding_times(resets, {TIME})
    for part, times in times_in(signals, holding_times(resets + flows, copies - {TIME})).items():
        if len(times if TIME in times else times & copies) > 1:
            name = min(each.data for each in times - {TIME})
            return (
                f"{abridged(part)} combines two times, but {name} holds one that a reset took from "
                "t, and does not go back to 0 with it. Use a timer: a state whose flow is 1, and "
                "which that jump resets to 0."
            )
    return None
