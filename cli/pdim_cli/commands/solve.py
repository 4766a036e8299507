"""`pdim solve`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pdim_cli.instances import assignment_fields, build_problem, instance_options, print_assignment
from pdim_cli.options import board_spec, build_spec, json_option, port_option, search_options, spec_options
from pdim_cli.printing import INTERRUPTED, notice, percent, print_json, progress_bar, saving_afterwards

if TYPE_CHECKING:
    from pdim import Problem, Result, Spec

_ENDINGS = {
    "target": "reached the target",
    "sweeps": "used its sweeps",
    "time_limit": "ran to the time limit",
    "interrupted": "interrupted",
    "device_error": "the board failed",
    "trivial": "nothing to choose",
}


@click.command("solve", short_help="Search for the cheapest assignment.")
@instance_options
@click.option("--engine", default="cpu", show_default=True, help="cpu, gpu, reference, fixed, rtl or board.")
@port_option
@click.option(
    "--update",
    type=click.Choice(["sequential", "concurrent"]),
    default="sequential",
    show_default=True,
    help="Update the p-dits in turn, or all from one snapshot.",
)
@click.option("--seed", type=int, help="Makes the run repeatable.  [default: drawn and reported]")
@click.option("--ensembles", type=int, help="Independent searches.  [default: one per thread or core]")
@click.option("--time-limit", type=float, metavar="S", help="Stop after S seconds.")
@search_options
@click.option("--start", type=Path, metavar="FILE.sln", help="Start from this solution.")
@spec_options
@click.option(
    "--out", type=Path, metavar="FILE", help="Save the solution: by label in a .csv file, else as .sln."
)
@json_option
def command(
    instance: str | None,
    distance_file: Path | None,
    flow_file: Path | None,
    pins: tuple[str, ...],
    spec_file: Path | None,
    assignments: tuple[str, ...],
    start: Path | None,
    out: Path | None,
    as_json: bool,
    **options: Any,
) -> int:
    """Search for the cheapest assignment of INSTANCE, a file or a name from `pdim list`.

    The search ends at the first of --time-limit, --sweeps and --target. With none of them it runs for
    1 to 10 seconds, by size. Ctrl-C prints and saves the best so far.
    """
    import pdim
    from pdim.errors import DeviceError
    from pdim.files.output import OutputFile
    from pdim.files.solutions import read_solution, write_solution

    problem = build_problem(instance, distance_file, flow_file, pins)
    spec = _spec_for(options, spec_file, assignments, problem) if spec_file or assignments else None
    permutation = read_solution(start, problem).permutation if start else None
    output = OutputFile(out) if out else None
    failure = None
    try:
        with progress_bar() as show:
            result = pdim.solve(
                problem,
                spec=spec,
                start=permutation,
                progress=lambda now: show(now.fraction, f"best {now.cost}"),
                **options,
            )
    except pdim.Interrupted as interrupt:
        result = interrupt.result
    except DeviceError as error:
        if error.result is None:
            raise
        result, failure = error.result, error

    def save() -> None:
        if output:
            write_solution(output, problem, result.permutation)

    with saving_afterwards(save):
        if as_json:
            print_json(
                result.to_dict() | _prediction(result) | assignment_fields(problem, result.permutation)
            )
        else:
            _print_summary(result)
            print_assignment(problem, result.permutation)
    if failure:
        raise failure
    return INTERRUPTED if result.stopped == "interrupted" else 0


def _algorithm(result: "Result") -> str | None:
    if result.plan is None:
        return result.algorithm
    return f"{result.algorithm} (pool {result.plan.pool}, sweeps per rung {result.plan.sweeps})"


def _spec_for(
    options: dict[str, Any], spec_file: Path | None, assignments: tuple[str, ...], problem: "Problem"
) -> "Spec":
    from pdim import Spec
    from pdim.engines.registry import engine_class

    engine = options["engine"]
    if engine_class(engine).takes_port:
        return board_spec(spec_file, assignments, options["port"])
    if engine_class(engine).fixed_point:
        return build_spec(spec_file, assignments, problem)
    spec = build_spec(spec_file, assignments, None)  # the problem need not fit a machine
    if spec.search != "tempering":
        engine_class(engine, spec.search)  # refuses an engine that cannot run it
        notice(
            f"The {engine} engine runs the {spec.search} search in float. --engine fixed takes the widths too"
        )
    elif spec != Spec(replicas=spec.replicas):
        notice(f"Of the spec, the {engine} engine takes only replicas. --engine fixed takes all of it")
    return spec


def _prediction(result: "Result") -> dict[str, int]:
    if result.engine != "fixed":
        return {}
    from pdim import InputError
    from pdim_rtl.cycle_model import predict_cycles

    try:
        return {"predicted_cycles": predict_cycles(result, set_up=True)}
    except InputError:  # The search has no gateware, and so no cycle model.
        return {}


def _print_summary(result: "Result") -> None:
    gap, ending = percent(result.gap_percent) or "undefined", _ENDINGS[result.stopped]
    lines = {
        "instance": f"{result.instance} (size {result.size})",
        "cost": result.cost,
        "best known": None if result.best_known is None else f"{result.best_known} (gap {gap})",
        "engine": f"{result.engine}, {result.schedule} schedule, seed {result.seed}",
        "algorithm": _algorithm(result),
        "time": f"{result.seconds:.3f} s ({ending}), best at {result.seconds_to_best:.3f} s",
        "work": f"{result.updates:,} updates, {result.swaps:,} swaps",
        "quantised": "the search saw rounded coefficients; the cost is exact" if result.quantised else None,
        "signature": result.signature,
        "cycles": None if result.cycles is None else f"{result.cycles:,}",
        "clock": None if result.clock_mhz is None else f"{result.clock_mhz} MHz",
    }
    for label, value in lines.items():
        if value is not None:
            click.echo(f"{label:<11} {value}")
