"""Proofs that a hybrid system's limit cycle attracts a whole region, and how fast.

The names in `__all__` are the whole public interface. Each is imported when first used, so that
`gridcert --help` does not wait for JAX and CVXPY.
"""

import warnings
from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridcert.version import VERSION as __version__

if TYPE_CHECKING:
    from gridcert.api.certificate import Certificate
    from gridcert.api.certification import certify
    from gridcert.api.exporting import export
    from gridcert.api.result import Result
    from gridcert.api.simulation import simulate
    from gridcert.api.sweeping import Sweep, sweep
    from gridcert.api.verification import verify
    from gridcert.model.schema import Config, Jump, Mode, Region, Search, System
    from gridcert.support.errors import InputError

__all__ = [
    "Certificate",
    "Config",
    "InputError",
    "Jump",
    "Mode",
    "Region",
    "Result",
    "Search",
    "Sweep",
    "System",
    "__version__",
    "certify",
    "export",
    "simulate",
    "sweep",
    "verify",
]

_HOMES = {
    "Certificate": "api.certificate",
    "InputError": "support.errors",
    "Result": "api.result",
    "Sweep": "api.sweeping",
    "certify": "api.certification",
    "export": "api.exporting",
    "simulate": "api.simulation",
    "sweep": "api.sweeping",
    "verify": "api.verification",
    **dict.fromkeys(("Config", "Jump", "Mode", "Region", "Search", "System"), "model.schema"),
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gridcert' has no attribute {name!r}")
    with warnings.catch_warnings():  # NumPy and SciPy add filters as they are imported
        return getattr(import_module(f"gridcert.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
