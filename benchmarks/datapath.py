"""The table of builds in docs/datapath.md: resources, Fmax, and updates a second beside one CPU core.

Run `python benchmarks/datapath.py` on a quiet machine, with QAPLIB in PDIM_DATA or the download cache.
Routing takes minutes for each build, and is cached.
"""

import click

import pdim
from pdim import Spec
from pdim_rtl.cycle_model import CycleModel, predict_cycles
from pdim_rtl.synthesis import synthesise

BUILDS = {  # each is named after the instance that it runs
    "nug12": Spec(max_size=12, lanes=1),
    "tai20a": Spec(max_size=20, lanes=2),
    "tai30a": Spec(max_size=32, lanes=4),
    "tai50a": Spec(),
    "sko64": Spec(),
}
RESOURCES = {"luts": "LUTs", "flip_flops": "Flip-flops", "block_rams": "Block RAMs", "multipliers": "DSPs"}
SWEEPS = 2000
CPU_SECONDS = 2.0


def measure(instance: str, spec: Spec) -> dict[str, str]:
    """Both sides run the paper's schedule on one ladder, so they swap about as often."""
    problem = pdim.load(instance)
    fixed = pdim.solve(problem, engine="fixed", spec=spec, schedule="paper", sweeps=SWEEPS, seed=1)
    cpu = pdim.solve(problem, schedule="paper", beta=fixed.beta, threads=1, time_limit=CPU_SECONDS, seed=1)
    report = synthesise(spec, "ecp5", lambda step: click.echo(f"{instance}: {step}", err=True))
    assert report.fmax_mhz is not None

    cycles = predict_cycles(fixed)
    floor = CycleModel.of(spec, problem.size).floor(fixed.updates, fixed.swaps)
    rate, cpu_rate = report.fmax_mhz * 1e6 * fixed.updates / cycles, cpu.updates / cpu.seconds
    return {
        "`max_size`": str(spec.max_size),
        "`lanes`": str(spec.lanes),
        **{title: f"{report.resources[name]:,}" for name, title in RESOURCES.items()},
        "Fmax (MHz)": f"{report.fmax_mhz:.1f}",
        "Instance": instance,
        "Swaps per update": f"{fixed.swaps / fixed.updates:.3f}",
        "Cycles / floor": f"{cycles / floor:.2f}",
        "M updates/s": f"{rate / 1e6:.2f}",
        "CPU core, M updates/s": f"{cpu_rate / 1e6:.2f}",
        "Chip / CPU": f"{rate / cpu_rate:.2f}",
    }


@click.command(help=__doc__)
@click.argument("instances", nargs=-1, type=click.Choice(list(BUILDS)))
def main(instances: tuple[str, ...]) -> None:
    rows = [measure(instance, BUILDS[instance]) for instance in instances or BUILDS]
    for cells in (rows[0].keys(), ["---"] * len(rows[0]), *(row.values() for row in rows)):
        click.echo(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
