"""A run's output folder, in which gridcert's files always belong to one and the same run."""

import json
from collections.abc import Mapping
from pathlib import Path

from gridcert.certificates.certificate import encoded
from gridcert.report.sizes import Size, require_size
from gridcert.results.file_names import CERTIFICATE, EXPORT, FILES, RESULT, figure_files
from gridcert.results.result import ResultData
from gridcert.support.files import PathLike
from gridcert.support.output_folder import OutputFolder
from gridcert.support.ownership import of_run

_MADE_FROM_A_RUN = [
    *figure_files("portrait", "margins", "basin", "cycle", "pushes", "requirements"),
    *(f"{EXPORT}/{name}" for name in FILES.values()),
]


def run_files(result: ResultData) -> dict[str, bytes]:
    files = {CERTIFICATE: encoded(result.certificate)} if result.certificate else {}
    report = json.dumps(result.to_dict(), indent=1, ensure_ascii=False)
    return files | {RESULT: report.encode() + b"\n"}


def write_run(
    folder: PathLike, files: Mapping[str, bytes], figures: Mapping[str, bytes]
) -> list[Path]:
    """Even a run without a certificate needs that name, or `verify` would read another run's."""
    output, origin = OutputFolder(folder, keeps_proofs=True), of_run(files.get(CERTIFICATE))
    had_export = output.own(f"{EXPORT}/{name}" for name in FILES.values())
    written = output.save_with_figures(
        {CERTIFICATE: None, **files}, figures, origin, _MADE_FROM_A_RUN
    )
    if had_export:
        OutputFolder(output.path / EXPORT).remove_if_empty()
    return written


def save_run(
    result: ResultData, folder: PathLike, figures: bool, labels: Mapping[str, str], size: Size
) -> list[Path]:
    require_size(size)
    files, drawn = run_files(result), {}
    try:
        if figures:
            from gridcert.report.figures import run_figures

            drawn = run_figures(result, labels, size)
    finally:  # a long proof must outlive a Ctrl-C, or a fault, in its figures
        written = write_run(folder, files, drawn)
    return written
