"""`gridcert export`."""

import os
from pathlib import Path

import click

from gridcert.cli import common
from gridcert.results.file_names import EXPORT, FILES


@click.command("export")
@click.argument("certificate", type=common.PATH)
@common.out("export/, beside the certificate")
@click.option(
    "--format",
    "formats",
    multiple=True,
    metavar=f"[{'|'.join(FILES)}]",
    help="May be repeated, or list several with commas.  [default: all that can be exported]",
)
@click.option("--degree", type=int, metavar="N", help="Of W in the scripts.  [default: as found]")
@click.option(
    "--order", type=int, metavar="N", help="Of Taylor expansions.  [default: chosen by their error]"
)
@common.as_json
def command(
    certificate: Path,
    out: Path | None,
    formats: tuple[str, ...],
    degree: int | None,
    order: int | None,
    as_json: bool,
) -> int:
    """Write CERTIFICATE as arrays, and as SOS scripts for Drake and YALMIP.

    CERTIFICATE may also be a run's folder, or its result.json.
    """
    from gridcert.api.exporting import export

    folder = out or (certificate if os.path.isdir(certificate) else certificate.parent) / EXPORT
    names = [name.strip() for each in formats for name in each.split(",")]
    common.show(export(certificate, folder, names or None, degree=degree, order=order), as_json)
    return 0
