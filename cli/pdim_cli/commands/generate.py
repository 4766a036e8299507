"""`pdim generate`: the Verilog and what goes with it."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pdim_cli.instances import sizing_options
from pdim_cli.options import build_spec, json_option, parse_beta, spec_options
from pdim_cli.printing import notice, print_json, progress_bar

if TYPE_CHECKING:
    from pdim import Problem


@click.command()
@click.option("--out", required=True, type=Path, metavar="DIR", help="The folder to write.")
@sizing_options()
@spec_options
@click.option(
    "--name", default="pdim", show_default=True, help="The top module, and the prefix of every other."
)
@click.option("--asic", is_flag=True, help="No initial blocks and no register initialisers.")
@click.option(
    "--data",
    metavar="INSTANCE",
    help="Also write this instance, its ladder and the model's result as C data. Implies --for.",
)
@click.option("--seed", type=int, help="The seed of the --data run.  [default: 1]")
@click.option("--sweeps", type=int, metavar="K", help="The sweeps of the --data run.  [default: 1000]")
@click.option("--beta", callback=parse_beta, metavar="LO:HI", help="The ladder's ends in the --data run.")
@json_option
def command(
    out: Path,
    problem: "Problem | None",
    spec_file: Path | None,
    assignments: tuple[str, ...],
    name: str,
    asic: bool,
    data: str | None,
    as_json: bool,
    **run: Any,
) -> None:
    """Write Verilog, with a datasheet, a testbench, a C driver, lint waivers and a FuseSoC core."""
    import pdim
    from pdim.problems.integer import Reduction
    from pdim_rtl.delivery import write_delivery
    from pdim_rtl.delivery.instance import Instance

    run = {option: value for option, value in run.items() if value is not None}
    if run and data is None:
        raise click.UsageError(f"--{next(iter(run))} describes the run of --data. Add --data INSTANCE")
    stored = None if data is None else pdim.load(data)
    problem = problem or stored
    spec = build_spec(spec_file, assignments, problem)
    for given in dict.fromkeys(filter(None, (problem, stored))):
        if spec.fit(Reduction(given).problem).quantised:
            notice(f"{given.name} fits this build only with its coefficients scaled and rounded")
    with progress_bar() as show:
        show(None, "Generating the Verilog")
        expected = None if stored is None else Instance(spec, stored, **run)
        paths = write_delivery(spec, out, name, asic, instance=expected)
    if as_json:
        print_json({"name": name, "asic": asic, "files": list(map(str, paths)), "spec": spec.settings()})
    else:
        click.echo("\n".join(map(str, paths)))
