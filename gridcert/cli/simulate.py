"""`gridcert simulate`."""

from pathlib import Path

import click

from gridcert.cli import common


@click.command("simulate")
@common.config
@common.out
@common.settings
@common.as_json
@common.no_plot
def command(
    config: Path, out: Path | None, settings: tuple[str, ...], as_json: bool, no_plot: bool
) -> int:
    """Find CONFIG's cycle, period and multipliers by simulation.

    Exits 1 if the start does not settle on a stable cycle.
    """
    from gridcert.api.simulation import simulate
    from gridcert.model.config import parse_overrides
    from gridcert.results.result import cycle_of
    from gridcert.support.files import write_file

    simulation = simulate(config, overrides=parse_overrides(settings))
    cycle, written = cycle_of(simulation), []
    if cycle and not no_plot:
        from gridcert.report.figures import cycle_figures

        folder = out or common.default_folder(config, "_simulation")
        written = [write_file(folder / name, data) for name, data in cycle_figures(cycle).items()]
    common.show(simulation, as_json, written)
    return 0 if cycle else 1
