"""`pdim synth`: resources and timing."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pdim_cli.instances import sizing_options
from pdim_cli.options import build_spec, floorplan_option, json_option, mtj_energy_option, spec_options
from pdim_cli.printing import notice, print_facts, print_json, print_table, progress_bar

if TYPE_CHECKING:
    from pdim import Problem, Spec
    from pdim_rtl.synthesis.report import Progress, Report
    from pdim_sim.energy import Energy

_ECP5_OPTIONS = ("device", "speed", "placer", "seed", "floorplan", "route")
_OWN_TARGET = dict.fromkeys(_ECP5_OPTIONS, "ecp5") | {"liberty": "asic"}


@click.command()
@click.option(
    "--technology",
    "--target",
    "target",
    type=click.Choice(["ecp5", "xc7", "asic"]),
    default="ecp5",
    show_default=True,
    help="The FPGA family, or an ASIC.",
)
@sizing_options("Size the spec for this instance. asic: also find its energy.")
@spec_options
@click.option("--device", type=click.Choice(["25k", "45k", "85k"]), help="ecp5: the part.  [default: 85k]")
@click.option("--speed", type=click.IntRange(6, 8), help="ecp5: the speed grade.  [default: 8]")
@click.option("--placer", type=click.Choice(["static", "heap"]), help="ecp5: the placer.  [default: static]")
@click.option("--seed", type=click.IntRange(0, 2**31 - 1), help="ecp5: the placer's seed.  [default: 1]")
@floorplan_option
@click.option("--route/--no-route", default=None, help="ecp5: --no-route gives resources only, far sooner.")
@click.option("--liberty", type=Path, metavar="FILE.lib", help="asic: the cell library.")
@click.option(
    "--ram-energy",
    type=click.FloatRange(1e-12, 1e12),
    default=0.5,
    show_default=True,
    metavar="PJ",
    help="asic: picojoules per RAM bit that is read or written. The default is an assumption.",
)
@mtj_energy_option
@click.option("--estimate", is_flag=True, help="ecp5: answer at once from a model, and run no tool.")
@json_option
def command(
    target: str,
    problem: "Problem | None",
    spec_file: Path | None,
    assignments: tuple[str, ...],
    ram_energy: float,
    mtj_energy: float,
    estimate: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Report the resources and timing of a build, from Yosys, nextpnr and OpenSTA."""
    from pdim_rtl.synthesis import synthesise

    given = {name: value for name, value in options.items() if value is not None}
    for name in given:
        if _OWN_TARGET[name] != target:
            raise click.UsageError(f"--{name} applies to --technology {_OWN_TARGET[name]} only")
    if estimate and (given or target != "ecp5"):
        raise click.UsageError("--estimate is for an ECP5 of speed grade 8, and takes no option of the tools")
    spec = build_spec(spec_file, assignments, problem)
    if estimate:
        _print_estimate(spec, as_json)
        return
    with progress_bar() as show:
        progress = (lambda step: show(None, step)) if sys.stderr.isatty() else notice
        report, energy = synthesise(spec, target, progress, **given), None
        if target == "asic":
            energy = _energy(problem, spec, report, progress, ram_energy=ram_energy, mtj_energy=mtj_energy)
    if as_json:
        more = {"folder": str(report.folder), "spec": spec.settings(), "energy": energy and energy.to_dict()}
        print_json({"target": target, **vars(report), **more})
    else:
        _print_report(report)
        if energy:
            print_facts(energy.facts())


def _energy(
    problem: "Problem | None", spec: "Spec", report: "Report", progress: "Progress", **picojoules: float
) -> "Energy | None":
    """The area and the timing stand even if there can be no energy, so a notice gives the reason."""
    from pdim import PdimError
    from pdim_sim.energy import energy_to_solution

    if problem is None or report.fmax_mhz is None:
        notice("Power and energy need OpenSTA, and an instance to simulate: name one with --for.")
        return None
    try:
        return energy_to_solution(problem, spec, report, progress, **picojoules)
    except PdimError as error:
        notice(f"Power and energy are left out: {error}")
        return None


def _print_estimate(spec: "Spec", as_json: bool) -> None:
    from pdim_rtl.estimate import footprint

    found = footprint(spec)
    if as_json:
        print_json({"target": "ecp5", **found.to_dict(), "spec": spec.settings()})
    else:
        print_facts(found.facts())


def _print_report(report: "Report") -> None:
    click.echo(f"{report.part}: {report.method}")
    rows = [(name, used, report.available.get(name)) for name, used in report.resources.items()]
    columns = 3 if report.available else 2
    print_table(("resource", "used", "available")[:columns], [row[:columns] for row in rows])
    if report.critical_path:
        click.echo(f"Fmax: {report.fmax_mhz} MHz, from {' to '.join(report.critical_path)}")
    click.echo(f"Logs: {report.folder}")
