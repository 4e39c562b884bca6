"""Proofs that a hybrid system's limit cycle attracts a whole region, and how fast.

The names in `__all__` are the whole public interface. Each is imported when first used, so that
`gridcert --help` does not wait for JAX and CVXPY.
"""

import warnings
from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridcert.version import VERSION as __version__

if TYPE_CHECKING:
    from gridcert.certificate import Certificate
    from gridcert.certification import certify
    from gridcert.errors import InputError
    from gridcert.exporting.folder import export
    from gridcert.model.schema import Config, Jump, Mode, Region, Search, System
    from gridcert.result import Result
    from gridcert.simulation import simulate
    from gridcert.sweeping.result import Sweep
    from gridcert.sweeping.run import sweep
    from gridcert.verification import verify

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
    "Certificate": "certificate",
    "InputError": "errors",
    "Result": "result",
    "Sweep": "sweeping.result",
    "certify": "certification",
    "export": "exporting.folder",
    "simulate": "simulation",
    "sweep": "sweeping.run",
    "verify": "verification",
    **dict.fromkeys(("Config", "Jump", "Mode", "Region", "Search", "System"), "model.schema"),
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gridcert' has no attribute {name!r}")
    with warnings.catch_warnings():  # NumPy and SciPy add filters as they are imported
        return getattr(import_module(f"gridcert.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
