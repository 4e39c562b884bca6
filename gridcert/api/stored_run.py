"""Finding the certificate that the user means: in a result, a file, or a run's folder."""

from __future__ import annotations

import os
from pathlib import Path

from gridcert.api.certificate import Certificate
from gridcert.api.result import Result
from gridcert.model.text import read_text
from gridcert.results.file_names import CERTIFICATE, RESULT
from gridcert.support import strict_json
from gridcert.support.errors import InputError
from gridcert.support.files import PathLike
from gridcert.support.limits import MAX_CERTIFICATE_BYTES

Source = Certificate | Result | PathLike


def certificate_of(source: Source, verb: str = "export") -> Certificate:
    """`verb` is what the caller does with it, for the messages."""
    if isinstance(source, Certificate):
        return source
    if isinstance(source, Result):
        if source.certificate is None:
            raise InputError(f"the result is {source.verdict}, {_nothing_to(verb)}")
        return source.certificate
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"give a certificate, a result or a path, not {type(source).__name__}.")
    path = Path(source)
    if path.suffix == ".toml":
        raise InputError(
            f"{path} is a config, not a certificate. Run `gridcert certify` on it, "
            f"and {verb} its folder."
        )
    if os.path.isdir(path):
        lone_result = os.path.exists(path / RESULT) and not os.path.exists(path / CERTIFICATE)
        path /= RESULT if lone_result else CERTIFICATE
    return _beside_result(path, verb) if path.name == RESULT else Certificate.load(path)


def _nothing_to(verb: str) -> str:
    return f"so there is no metric to {verb}. `gridcert certify` says what to try next."


def _beside_result(path: Path, verb: str) -> Certificate:
    text = read_text(path, MAX_CERTIFICATE_BYTES)
    try:
        result = strict_json.loads(text)
        verdict, rate = result["verdict"], result["rate"]
    except (ValueError, LookupError, TypeError):
        raise InputError(f"{path}: not a result, or a damaged one. Give {CERTIFICATE}.") from None
    if "metrics" in result:  # a certificate under that name
        return Certificate.load(path)
    if verdict == "not_proved":
        raise InputError(f"{path}: the run ended not_proved, {_nothing_to(verb)}")
    certificate = Certificate.load(path.with_name(CERTIFICATE))
    if (certificate.verdict, certificate.rate) != (verdict, rate):
        raise InputError(
            f"{path} and the {CERTIFICATE} beside it come from different runs. "
            "Give the certificate that you mean."
        )
    return certificate
