"""`gridcert simulate`."""

from pathlib import Path

import click

from gridcert.cli import common


@click.command("simulate")
@common.config
@common.out("out/<the config's name>_simulation")
@common.settings
@click.option(
    "--start", metavar="NAME=VALUE,...", help="Follow this state, and write its trajectory too."
)
@click.option("--mode", metavar="NAME", help="The mode of --start.  [default: region.start's]")
@click.option(
    "--duration", type=float, metavar="TIME", help="Of the trajectory.  [default: until it settles]"
)
@common.as_json
@common.no_plot
@common.size
def command(
    config: Path,
    out: Path | None,
    settings: tuple[str, ...],
    start: str | None,
    mode: str | None,
    duration: float | None,
    as_json: bool,
    no_plot: bool,
    size: str | None,
) -> int:
    """Find CONFIG's cycle, period and multipliers by simulation.

    Writes the cycle as arrays and as a figure; with --no-plot, the arrays only if --out is given.
    Exits 1 if the start does not settle on a stable cycle.
    """
    from gridcert.api.simulation import simulate
    from gridcert.model.overrides import parse_overrides
    from gridcert.model.text import plain_word

    simulation = simulate(
        config,
        overrides=parse_overrides(settings),
        start=None if start is None else common.named_numbers("--start", start.split(",")),
        mode=mode and plain_word(mode),
        duration=duration,
    )
    has_cycle = simulation.period is not None
    if (has_cycle or simulation.trajectory) and (out or not no_plot):
        folder = out or common.default_folder(config, "_simulation")
        common.save_and_show(simulation, as_json, folder, not no_plot, size)
    else:
        common.show(simulation, as_json)
    return 0 if has_cycle else 1
