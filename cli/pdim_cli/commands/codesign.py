"""`pdim codesign`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pdim_cli.instances import build_problem, instance_options
from pdim_cli.options import (
    board_spec,
    build_spec,
    json_option,
    mtj_energy_option,
    port_option,
    search_options,
    spec_options,
)
from pdim_cli.printing import (
    CHECK_FAILED,
    INTERRUPTED,
    notice,
    percent,
    print_facts,
    print_json,
    print_table,
    progress_bar,
    saving_afterwards,
)

if TYPE_CHECKING:
    from pdim import Problem, Result
    from pdim.files.output import OutputFolder
    from pdim_sim.codesign import Comparison


@click.command("codesign", short_help="Verify a build, and say what it would gain over a CPU.")
@instance_options
@click.option("--out", type=Path, metavar="DIR", help="Where the files go.  [default: pdim-INSTANCE]")
@click.option("--seed", type=int, default=1, show_default=True, help="The seed of every engine.")
@click.option(
    "--time-limit",
    type=float,
    default=30,
    show_default=True,
    metavar="S",
    help="Seconds for the fixed-point run to reach the float cost, and for each side's timed runs.",
)
@click.option(
    "--simulation-limit",
    type=float,
    default=150,
    show_default=True,
    metavar="S",
    help="Seconds of Verilog simulation, and on a board; of a longer run, only the start is compared.",
)
@click.option(
    "--seeds",
    type=int,
    default=20,
    show_default=True,
    metavar="K",
    help="Timed runs of the chip's model and of the CPU; 0 leaves out the verdict.",
)
@mtj_energy_option
@port_option
@search_options
@spec_options
@json_option
def command(
    instance: str | None,
    distance_file: Path | None,
    flow_file: Path | None,
    pins: tuple[str, ...],
    spec_file: Path | None,
    assignments: tuple[str, ...],
    out: Path | None,
    as_json: bool,
    **options: Any,
) -> int:
    """Solve INSTANCE in float and in fixed point, write the Verilog, simulate it, and compare bit for bit.

    Then time both to that cost over many seeds, and say whether the chip would beat one CPU core.
    DIR gets the Verilog with its delivery files, the spec, the best solution, codesign.json and
    report.html. The exit status is 1 if the model and the Verilog differ. With --port, the spec is the
    board's, and the board is compared too.
    """
    from pdim.files.output import OutputFolder
    from pdim.report import codesign_report
    from pdim_rtl.delivery import write_delivery
    from pdim_sim.codesign import compare

    problem = build_problem(instance, distance_file, flow_file, pins)
    if options["port"] is None:
        spec = build_spec(spec_file, assignments, problem)
    else:
        spec = board_spec(spec_file, assignments, options["port"])
    folder = OutputFolder(out or Path(f"pdim-{problem.name}"))
    with progress_bar() as show:
        comparison = compare(
            problem, spec, progress=lambda engine, now: show(now.fraction, f"{engine}: {now.cost}"), **options
        )
    with saving_afterwards(lambda: _save_runs(folder, problem, comparison)):
        if as_json:
            print_json(comparison.to_dict())
        elif comparison.runs:
            _print_comparison(comparison)
    if comparison.failure:
        raise comparison.failure
    if comparison.match is None or comparison.interrupted:
        return INTERRUPTED
    write_delivery(spec, folder.path)
    page = codesign_report(
        problem, spec, comparison.rows, comparison.match, comparison.notes, comparison.hardware
    )
    notice(f"Wrote the Verilog, the spec and {folder.write('report.html', page)}")
    return 0 if comparison.match else CHECK_FAILED


def _save_runs(folder: "OutputFolder", problem: "Problem", comparison: "Comparison") -> None:
    from pdim.files.solutions import format_solution

    if comparison.runs:
        best = min(comparison.runs.values(), key=lambda result: result.cost)
        document = json.dumps(comparison.to_dict(), indent=1) + "\n"
        folder.write_all(
            {"solution.sln": format_solution(problem, best.permutation), "codesign.json": document}
        )


def _print_comparison(comparison: "Comparison") -> None:
    def row(name: str, result: "Result") -> tuple[object, ...]:
        match = {True: "yes", False: "NO", None: None}[comparison.matches.get(name)]
        gap = percent(result.gap_percent)
        return name, result.cost, gap, result.updates, result.cycles, result.signature, match

    rows = [row(name, result) for name, result in comparison.rows.items()]
    print_table(("engine", "cost", "gap", "updates", "cycles", "signature", "match"), rows)
    for note in comparison.notes:
        click.echo(note)
    if gain := comparison.hardware:
        click.echo()
        print_facts(gain.facts())
        if comparison.match:
            click.echo("\n".join(["", *gain.notes(), gain.verdict()]))
