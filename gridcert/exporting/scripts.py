"""The Drake and YALMIP scripts: a fixed program, into which only data and comments are put.

No name of the user's becomes an identifier. Their text is escaped, in a comment or a string.
"""

from __future__ import annotations

import json
import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import numpy as np

from gridcert.certificates.certificate import CertificateData, contents_of, encoded
from gridcert.certificates.kinds import coordinate_map
from gridcert.exporting.expansion import Polynomial, terms_of
from gridcert.exporting.polynomial_model import PolynomialModel
from gridcert.exporting.relaxation import Relaxation
from gridcert.exporting.stamp import stamp
from gridcert.proof.statement.domain import Domain

_WIDTH = 100


@dataclass(frozen=True)
class Posed:
    """All that a script says."""

    certificate: CertificateData
    model: PolynomialModel
    relaxation: Relaxation

    def remarks(self) -> list[str]:
        """Where the program departs from the certificate."""
        remarks = [self.relaxation.origin]
        remarks += [
            f"Taylor-expanded to order {each.order}, with a sampled relative error of "
            f"{each.error:.1e}: {each.subject}."
            for each in self.model.approximations
        ] or ["The model is polynomial, and is kept exactly."]
        remarks += [
            f"jumps.{number} fires at no sample of the region, and is left out."
            for number in self.model.silent_jumps
        ]
        if self.certificate.verdict == "conditional":
            remarks.append("gridcert did not show that this region is invariant and connected.")
        return remarks


def drake_script(posed: Posed) -> bytes:
    lines = [f"{name} = {_python(value, '')}" for name, value in _data(posed, first=0).items()]
    lines.append("# The certificate to be written, but for its rate and its metrics.")
    lines += ["CLAIM = (", *(f"    {part!r}" for part in _claim(posed)), ")"]
    return _fill("sos_drake.py.in", _header(posed, "#", first=0), lines).encode()


def yalmip_script(posed: Posed) -> bytes:
    lines = [line for item in _data(posed, first=1).items() for line in _matlab(*item)]
    lines.append("% The certificate to be written, but for its rate and its metrics.")
    parts = (part.replace("'", "''") for part in _claim(posed))
    lines += ["CLAIM = [ ...", *(f"    '{part}' ..." for part in parts), "];"]
    # MATLAB's guess at a file's encoding depends on its release and its platform.
    text = _fill("sos_yalmip.m.in", _header(posed, "%", first=1), lines)
    return text.encode("ascii", "backslashreplace")


def _fill(template: str, header: str, data: list[str]) -> str:
    """In one pass, so that a marker within the user's text is not replaced."""
    parts = {"@HEADER@": header, "@DATA@": "\n".join(data)}
    text = (files("gridcert.exporting") / "templates" / template).read_text("utf-8")
    return re.sub("|".join(parts), lambda marker: parts[marker[0]], text)


def _header(posed: Posed, comment: str, first: int) -> str:
    certificate = posed.certificate
    name = contents_of(certificate).problem.system.name
    lines = [f"System {name!r}: {certificate.verdict} at rate {float(certificate.rate)!r}.", ""]
    lines += [*posed.remarks(), f"The largest Gram matrix has {posed.relaxation.gram_rows} rows."]
    for mode in posed.model.modes:
        lines += ["", f"Mode {mode.domain.mode.name!r}:", *_coordinates(mode.domain, first)]
    wrapped = [
        f"{comment} {part}".rstrip()
        for line in lines
        for part in textwrap.wrap(line, _WIDTH - 2, subsequent_indent="    ") or [""]
    ]
    return "\n".join([f"{comment} {stamp(certificate)}", *wrapped])


def _coordinates(domain: Domain, first: int) -> Iterator[str]:
    """What y stands for, to six digits."""
    middle_and_units = np.eye(domain.dimension + 1, domain.dimension, -1)
    for name, values in coordinate_map(domain).by_name(middle_and_units).items():
        offset, row = values[0], values[1:] - values[0]
        terms = [f"{slope:+.6g} y{k + first}" for k, slope in enumerate(row) if slope]
        yield f"  {name!r} = {offset:.6g} {' '.join(terms)}"


def _data(posed: Posed, first: int) -> dict[str, Any]:
    """Numbers, polynomials, lists and records. Indices count from `first`."""
    model = posed.model
    modes = [
        {"dimension": mode.domain.dimension, "flow": mode.flow, "pieces": mode.pieces}
        for mode in model.modes
    ]
    jumps = [
        {
            "source": jump.source + first,
            "target": jump.target + first,
            "guard": jump.guard,
            "reset": jump.reset,
            "free": tuple(k + first for k in range(len(jump.point)) if k != jump.solved),
            "point": jump.point,
            "region": jump.region,
        }
        for jump in model.jumps
    ]
    return {
        "RATE": posed.certificate.rate,
        "DEGREE": posed.relaxation.degree,
        "MULTIPLIER_DEGREE": posed.relaxation.multiplier_degree,
        "SPEED": model.speed,
        "MODES": modes,
        "JUMPS": jumps,
    }


def _claim(posed: Posed) -> list[str]:
    """ASCII JSON, cut into lines."""
    claim = json.loads(encoded(posed.certificate))
    del claim["rate"], claim["metrics"]
    for table in (claim, claim["config"].get("search", {})):  # it was the old metric's
        table.pop("overshoot", None)
    claim["verdict"], claim["made_by"] = "sampled", f"an SOS script from {claim['made_by']}"
    claim["added_samples"] = [[] for _ in claim["regions"]]
    text, step = json.dumps(claim), _WIDTH - 12
    return [text[start : start + step] for start in range(0, len(text), step)]


def _python(value: Any, indent: str) -> str:
    inner = indent + "    "
    if isinstance(value, int | float | tuple):
        return repr(value)
    if isinstance(value, list):
        brackets, items = "[]", [_python(each, inner) for each in value]
    elif isinstance(value, dict):
        brackets, items = "{}", [f'"{key}": {_python(each, inner)}' for key, each in value.items()]
    else:
        brackets, items = "{}", [f"{key}: {each!r}" for key, each in terms_of(value).items()]
    if len(line := ", ".join(items)) < _WIDTH - len(inner) - 12 and "\n" not in line:
        return brackets[0] + line + brackets[1]
    return "\n".join([brackets[0], *(f"{inner}{item}," for item in items), indent + brackets[1]])


def _matlab(name: str, value: Any) -> Iterator[str]:
    """Assignments to `name` and its parts. Lists are cell arrays."""
    if isinstance(value, int | float):
        yield f"{name} = {value!r};"
    elif isinstance(value, tuple):
        yield f"{name} = {list(value)};"
    elif isinstance(value, list):
        if not value or name.isidentifier():
            yield f"{name} = {{}};"
        for index, each in enumerate(value, 1):
            yield from _matlab(f"{name}{{{index}}}", each)
    elif isinstance(value, dict):
        for key, each in value.items():
            yield from _matlab(f"{name}.{key}", each)
    else:
        yield f"{name} = {_matlab_polynomial(value)};"


def _matlab_polynomial(polynomial: Polynomial) -> str:
    terms = terms_of(polynomial) or {(0,) * polynomial.context().nvars(): 0.0}
    rows = [" ".join([*map(str, exponent), repr(value)]) for exponent, value in terms.items()]
    return "[" + "; ".join(rows) + "]" if len(rows) <= 2 else "[\n    " + "\n    ".join(rows) + "]"
