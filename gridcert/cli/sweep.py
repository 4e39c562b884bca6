"""`gridcert sweep`."""

from pathlib import Path

import click

from gridcert.cli import common


@click.command("sweep")
@common.config
@common.out("out/<the config's name>_sweep")
@common.quick
@common.jobs
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@click.option("--edge", is_flag=True, help="Bisect for the ends of one key's certifiable range.")
@click.option(
    "--tolerance",
    type=click.FloatRange(0, min_open=True),
    metavar="WIDTH",
    help="How closely to bracket each edge.  [default: 1/32 of the grid's step]",
)
@common.settings
@common.as_json
@common.no_plot
@common.size
def command(
    config: Path,
    out: Path | None,
    quick: bool,
    jobs: int | None,
    scheduler: str | None,
    edge: bool,
    tolerance: float | None,
    settings: tuple[str, ...],
    as_json: bool,
    no_plot: bool,
    size: str | None,
) -> int:
    """Certify CONFIG at every point of its [sweep] table.

    Writes sweep.csv, figures and each point's certificate. The same command resumes an interrupted
    sweep. Exits 0 once every point has a row, whatever the verdicts.
    """
    from gridcert.api.sweeping import sweep
    from gridcert.model.overrides import parse_overrides
    from gridcert.support.output_folder import OutputFolder
    from gridcert.sweeping.summaries import FIGURES, TABLE, Summaries

    result = sweep(
        config,
        out=out or common.default_folder(config, "_sweep"),
        quick=quick,
        jobs=jobs,
        scheduler=scheduler,
        overrides=parse_overrides(settings),
        progress=True,
        edge=edge,
        tolerance=tolerance,
        figures=not no_plot,
        size=size,
    )
    names = [TABLE] if no_plot else [TABLE, *FIGURES]
    copies = map(Summaries(OutputFolder(result.folder)).newest_copy, names)
    common.show(result, as_json, [path for path in copies if path])
    return 0
