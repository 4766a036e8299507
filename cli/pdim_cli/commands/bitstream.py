"""`pdim bitstream`."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pdim_cli.instances import sizing_options
from pdim_cli.options import build_spec, floorplan_option, json_option, spec_options
from pdim_cli.printing import notice, print_json, print_table, progress_bar
from pdim_rtl.board.bitstream.boards import BOARDS

if TYPE_CHECKING:
    from pdim import Problem
    from pdim_rtl.board.bitstream.build import Bitstream


@click.command("bitstream", short_help="Build a bitstream for an FPGA board, and load it.")
@click.option("--board", required=True, metavar="NAME", help=f"One of {', '.join(BOARDS)}.")
@click.option("--out", type=Path, required=True, metavar="DIR", help="Where the files go.")
@click.option("--load", is_flag=True, help="Load it into the board's FPGA with openFPGALoader.")
@sizing_options()
@spec_options
@click.option("--baud", type=int, metavar="RATE", help="3000000, 1000000 or 115200.  [default: 3000000]")
@click.option("--max-clock", type=float, metavar="MHZ", help="Run no faster, even if the design could.")
@click.option("--placer", type=click.Choice(["static", "heap"]), help="nextpnr's placer.  [default: static]")
@click.option("--seed", type=click.IntRange(0, 2**31 - 1), help="The placer's seed.  [default: 1]")
@floorplan_option
@json_option
def command(
    board: str,
    out: Path,
    load: bool,
    problem: "Problem | None",
    spec_file: Path | None,
    assignments: tuple[str, ...],
    as_json: bool,
    **options: Any,
) -> None:
    """Build the block with a PLL, a serial bridge and LEDs, at the fastest clock that it meets once routed.

    With no spec, it builds the best preset for the board. Every step is cached, so a second run with
    --load or another --max-clock takes seconds. Then:

    \b
      pdim solve tai30a --engine board --port /dev/ttyUSB0
    """
    import pdim
    from pdim.checks import one_of
    from pdim.files.output import OutputFolder
    from pdim_rtl.board.bitstream.build import BITSTREAM, build_bitstream
    from pdim_rtl.board.bitstream.loader import find_loader, load_bitstream

    chosen = BOARDS[one_of("board", board, tuple(BOARDS))]
    if spec_file or assignments or problem:
        spec = build_spec(spec_file, assignments, problem)
    else:
        spec = pdim.Spec.preset(chosen.preset)
    folder = OutputFolder(out)
    if load:
        find_loader()
    given = {name: value for name, value in options.items() if value is not None}
    with progress_bar() as show:
        built = build_bitstream(
            board, spec, (lambda step: show(None, step)) if sys.stderr.isatty() else notice, **given
        )
    folder.write_all(built.files | {"bitstream.json": json.dumps(built.to_dict(), indent=1) + "\n"})
    path = folder.path / BITSTREAM
    if as_json:
        print_json(built.to_dict() | {"bitstream": str(path), "folder": str(built.routed.folder)})
    else:
        _print_summary(built, path)
    if load:
        notice("Loading it with openFPGALoader")
        load_bitstream(chosen, path)
        instance = "tai12a" if spec.max_size >= 12 else "INSTANCE"
        notice(f"Loaded. Check it with: pdim codesign {instance} --port PORT")


def _print_summary(built: "Bitstream", path: Path) -> None:
    routed = built.routed
    click.echo(f"{built.description.board} ({routed.part}): {path}")
    rows = [(name, routed.resources[name], there) for name, there in routed.available.items()]
    print_table(("resource", "used", "available"), rows)
    click.echo(f"Fmax: {routed.fmax_mhz} MHz, from {' to '.join(routed.critical_path or ())}")
    click.echo(f"Clock: {built.clock_mhz} MHz. Serial port: {built.description.baud} baud")
    click.echo(f"Logs: {routed.folder}")
