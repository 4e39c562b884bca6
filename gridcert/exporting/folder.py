"""`export`: write a certificate in other formats, into a folder that never mixes two of them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

from gridcert.certificates.certificate import CertificateData, contents_of, encoded
from gridcert.exporting.approximation import MAX_ORDER
from gridcert.exporting.polynomial_model import polynomial_model
from gridcert.exporting.relaxation import relaxation
from gridcert.exporting.scripts import Posed, drake_script, yalmip_script
from gridcert.exporting.tables import tables
from gridcert.model.mistakes import suggestion
from gridcert.report.array_files import mat_file, npz_file
from gridcert.report.summary import table
from gridcert.results.file_names import FILES, SCRIPTS
from gridcert.support.errors import InputError
from gridcert.support.files import PathLike
from gridcert.support.limits import MAX_DEGREE
from gridcert.support.output_folder import OutputFolder
from gridcert.support.ownership import of_run


@dataclass(frozen=True, repr=False)
class Export:
    """What `export` did. `written` and `refused` map formats to files, and to reasons."""

    written: dict[str, Path]
    refused: dict[str, str]
    removed: tuple[Path, ...]  # exports of another certificate
    notes: tuple[str, ...]  # where the scripts depart from the certificate

    def to_dict(self) -> dict[str, Any]:
        return {
            "written": {name: str(path) for name, path in self.written.items()},
            "refused": self.refused,
            "removed": [str(path) for path in self.removed],
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        rows = [(name, str(path)) for name, path in self.written.items()]
        rows += [
            ("removed", f"{path}, which came from another certificate") for path in self.removed
        ]
        rows += [("note", note) for note in self.notes]
        lines = ["exported:", *table(rows)]
        for reason in dict.fromkeys(self.refused.values()):
            names = " and ".join(name for name, why in self.refused.items() if why == reason)
            lines.append(f"not exported: {names}, because {reason}")
        return "\n".join(lines)


def export_certificate(
    certificate: CertificateData,
    out: PathLike,
    formats: str | Iterable[str] | None,
    degree: int | None,
    order: int | None,
) -> Export:
    wanted = _checked_formats(formats)
    degree = _checked("degree", degree, 0, MAX_DEGREE)
    order = _checked("order", order, 1, MAX_ORDER)
    contents: dict[str, bytes] = {}
    refused: dict[str, str] = {}
    notes: list[str] = []
    if scripts := [name for name in wanted if name in SCRIPTS]:
        try:
            posed = _pose(certificate, degree, order)
        except InputError as error:
            if formats is not None:
                raise InputError(f"cannot export {' and '.join(scripts)}: {error}") from None
            refused = dict.fromkeys(scripts, str(error))
        else:
            contents |= {"drake": drake_script(posed), "yalmip": yalmip_script(posed)}
            notes = posed.remarks()
    if len(scripts) < len(wanted):
        named = tables(certificate)
        contents |= {"mat": mat_file(named), "npz": npz_file(named)}
    folder, names = OutputFolder(out, as_guest=True), [name for name in wanted if name in contents]
    files = {FILES[name]: contents[name] for name in names}
    removed = tuple(folder.save(files, of_run(encoded(certificate)), FILES.values()))
    folder.mention_strangers(FILES.values())
    written = {name: folder.path / FILES[name] for name in names}
    return Export(written, refused, removed, tuple(notes))


def _checked_formats(formats: str | Iterable[str] | None) -> list[str]:
    names = list(FILES if formats is None else [formats] if isinstance(formats, str) else formats)
    if not names:
        raise InputError(f"no format was given. Choose among {', '.join(FILES)}.")
    for name in map(str, names):
        if name not in FILES:
            raise InputError(f"there is no format {name!r}. {suggestion(name, list(FILES))}")
    return [name for name in FILES if name in names]


def _checked(name: str, value: int | None, least: int, most: int) -> int | None:
    if value is None:
        return None
    if not isinstance(value, Integral) or not least <= value <= most:
        raise InputError(
            f"the {name} must be a whole number from {least} to {most}, not {value!r}."
        )
    return int(value)


def _pose(certificate: CertificateData, degree: int | None, order: int | None) -> Posed:
    contents = contents_of(certificate)
    model = polynomial_model(contents, order)
    return Posed(certificate, model, relaxation(contents, model, degree))
