"""Finding the certificate that the user means, and marking the files made from it."""

from __future__ import annotations

import hashlib
import json
import os
from pathlib import Path

from gridcert.certificate import Certificate, encoded
from gridcert.certificate_format import MAX_CERTIFICATE_BYTES
from gridcert.errors import InputError
from gridcert.files import PathLike
from gridcert.model.text import read_text
from gridcert.report.folder import CERTIFICATE, RESULT
from gridcert.result import Result

Source = Certificate | Result | PathLike
STAMP_PREFIX = "gridcert export of certificate "
_NO_METRIC = "so there is no metric to export. `gridcert certify` says what to try next."


def stamp(certificate: Certificate) -> str:
    """Ends in the first digits of the SHA-256 of certificate.json."""
    return STAMP_PREFIX + hashlib.sha256(encoded(certificate)).hexdigest()[:16]


def certificate_of(source: Source) -> Certificate:
    if isinstance(source, Certificate):
        return source
    if isinstance(source, Result):
        if source.certificate is None:
            raise InputError(f"the result is {source.verdict}, {_NO_METRIC}")
        return source.certificate
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"give a certificate, a result or a path, not {type(source).__name__}.")
    path = Path(source)
    if path.suffix == ".toml":
        raise InputError(
            f"{path} is a config. Run `gridcert certify` on it, and export its folder."
        )
    if os.path.isdir(path):
        lone_result = os.path.exists(path / RESULT) and not os.path.exists(path / CERTIFICATE)
        path /= RESULT if lone_result else CERTIFICATE
    return _beside_result(path) if path.name == RESULT else Certificate.load(path)


def _beside_result(path: Path) -> Certificate:
    text = read_text(path, MAX_CERTIFICATE_BYTES)
    try:
        result = json.loads(text)
        verdict, rate = result["verdict"], result["rate"]
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError(f"{path}: not a result, or a damaged one. Give {CERTIFICATE}.") from None
    if verdict == "not_proved":
        raise InputError(f"{path}: the run ended not_proved, {_NO_METRIC}")
    certificate = Certificate.load(path.with_name(CERTIFICATE))
    if (certificate.verdict, certificate.rate) != (verdict, rate):
        raise InputError(
            f"{path} and the {CERTIFICATE} beside it come from different runs. "
            "Give the certificate that you mean."
        )
    return certificate
