"""`gridcert plot`."""

import os
from pathlib import Path

import click

from gridcert.cli import common
from gridcert.results.file_names import CERTIFICATE, FIGURE_FORMATS
from gridcert.support.errors import InputError


@click.command("plot")
@click.argument("certificate", type=common.PATH)
@common.out("the certificate's")
@click.option("--axes", nargs=2, metavar="X Y", help="The two states to show.")
@click.option("--mode", metavar="NAME", help="The mode to show.  [default: all]")
@click.option(
    "--at",
    multiple=True,
    metavar="NAME=VALUE",
    help="Fix a state of the slices, or a parameter that has a range. May be repeated.",
)
@click.option(
    "--format",
    "formats",
    type=click.Choice(FIGURE_FORMATS, case_sensitive=False),
    multiple=True,
    help="May be repeated.  [default: png and pdf]",
)
@click.option(
    "--start",
    "starts",
    multiple=True,
    metavar="NAME=VALUE,...",
    help="Draw the trajectory from this state over the portrait. May be repeated.",
)
@click.option("--state", metavar="NAME", help="For a sweep: the state of its bifurcation diagram.")
@common.size
def command(
    certificate: Path,
    out: Path | None,
    axes: tuple[str, str] | None,
    mode: str | None,
    at: tuple[str, ...],
    formats: tuple[str, ...],
    starts: tuple[str, ...],
    state: str | None,
    size: str | None,
) -> int:
    """Draw the portrait, the margin map and any basin of a CERTIFICATE, or of a run's folder.

    Given a sweep's folder, it draws that sweep's figures. It shows the verdicts that the files
    state. `gridcert verify` checks them.
    """
    fixed = common.named_numbers("--at", at)
    states = [common.named_numbers("--start", start.split(",")) for start in starts]

    from gridcert.api.certificate import Certificate
    from gridcert.certificates.certificate import encoded
    from gridcert.model.text import plain_word
    from gridcert.report.drawing.style import FORMATS
    from gridcert.report.figures import certificate_figures
    from gridcert.report.summary import printable
    from gridcert.support.output_folder import OutputFolder
    from gridcert.support.ownership import of_run
    from gridcert.sweeping.folder import MANIFEST
    from gridcert.sweeping.summaries import OF_SWEEP

    path = certificate / CERTIFICATE if os.path.isdir(certificate) else certificate
    if not os.path.exists(path) and os.path.exists(certificate / MANIFEST):
        from gridcert.api.sweeping import Sweep
        from gridcert.report.sweep_figures import sweep_figures

        if axes or mode or at or starts:
            raise InputError("--axes, --mode, --at and --start are for a certificate, not a sweep.")
        sweep, origin = Sweep.load(certificate), OF_SWEEP
        files = sweep_figures(sweep, size, formats or FORMATS, state and plain_word(state))
    elif state is not None:
        raise InputError("--state is for a sweep's folder. For a certificate, use --axes.")
    else:
        loaded = Certificate.load(path)
        origin = of_run(encoded(loaded))
        files = certificate_figures(
            loaded,
            # Names are spelt as the config's reader spells them.
            axes=(plain_word(axes[0]), plain_word(axes[1])) if axes else None,
            mode=mode and plain_word(mode),
            at=fixed,
            formats=formats or FORMATS,
            size=size,
            starts=states,
        )
    folder = out or path.parent
    OutputFolder(folder, as_guest=True).save(files, origin)
    common.echo(printable(f"wrote {folder}: {', '.join(files)}"))
    return 0
