"""`pdim emulate`."""

import os
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pdim_cli.instances import sizing_options
from pdim_cli.options import build_spec, json_option, spec_options
from pdim_cli.printing import notice, print_json

if TYPE_CHECKING:
    from pdim import Problem

VERSION = 1


@click.command("emulate", short_help="Simulate a board behind a serial port.")
@sizing_options()
@spec_options
@click.option(
    "--noise",
    type=float,
    default=0,
    metavar="P",
    help="Drop, double and corrupt bytes in both directions, each with this probability.",
)
@click.option(
    "--baud-error",
    type=float,
    default=0,
    metavar="PERCENT",
    help="How far the host's baud rate is above the board's.",
)
@click.option("--latency", type=float, default=0, metavar="S", help="Add S seconds to each round trip.")
@json_option
def command(
    problem: "Problem | None",
    spec_file: Path | None,
    assignments: tuple[str, ...],
    as_json: bool,
    **cable: float,
) -> None:
    """Simulate a board's whole top level, down to its UART pins, behind a pseudo-terminal.

    The first line printed is the port. It is served until Ctrl-C. In another terminal:

    \b
      pdim solve tai12a --engine board --port PORT
    """
    import pdim

    if os.name != "posix":
        raise pdim.MissingToolError("the emulator needs pseudo-terminals. Use Linux, macOS or WSL")
    from pdim_sim.emulator import Emulator

    spec = build_spec(spec_file, assignments, problem)
    with closing(Emulator(spec, **cable)) as emulator:
        if as_json:
            print_json({"version": VERSION, "port": emulator.port, "spec": spec.settings()})
        else:
            click.echo(emulator.port)
        notice(
            f"Serving until Ctrl-C. Use it with: pdim solve INSTANCE --engine board --port {emulator.port}"
        )
        emulator.serve()
