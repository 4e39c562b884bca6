"""Whether the equations repeat with the period of the forcing.

`t` goes back to 0 as each period ends. That is what a ramp or a duty cycle means. But it would
chop `cos(w * t)` into a signal that nobody typed, unless the wave fits the period. It would also
repeat a soft start, drop a late event, and spoil a time that a state has stored.
"""

import numpy as np

from gridcert.algebra.system import HybridSystem
from gridcert.model.forcing.comparators import never_compared
from gridcert.model.forcing.events import never_fires, never_reached
from gridcert.model.forcing.signals import Samples
from gridcert.model.forcing.stored_times import stale_time
from gridcert.model.forcing.waves import chopped


def misfit_of(system: HybridSystem) -> str | None:
    """Why the clock's reset would change a typed system's equations, if it would."""
    if system.period is None:
        return None
    samples, checks = (
        Samples(system, system.period),
        (stale_time, chopped, never_reached, never_fires, never_compared),
    )
    with np.errstate(all="ignore"):
        return next(filter(None, (check(system, samples) for check in checks)), None)
