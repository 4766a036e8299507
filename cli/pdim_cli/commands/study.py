"""`pdim study`."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pdim_cli.experiments import experiment_options, run_experiment
from pdim_cli.options import json_option, parse_beta, spec_options, spec_settings, split_assignment
from pdim_cli.printing import print_table

if TYPE_CHECKING:
    from pdim import Spec
    from pdim.studies.design import Value

_SHOWN_CANDIDATES = 10


@click.command("study", short_help="Compare specs by quality, time and area, or fit one to a part.")
@click.option("--vary", multiple=True, metavar="KEY=A,B,C", help="A spec key and the values to try.")
@click.option("--one-at-a-time", is_flag=True, help="Vary each key alone, not in every combination.")
@click.option("--seeds", type=int, metavar="K", help="Runs for each spec and instance.  [default: 20]")
@click.option(
    "--sweeps", type=int, metavar="K", help="Sweeps for each run.  [default: 1000, or 20000 with --fit]"
)
@click.option(
    "--beta", callback=parse_beta, metavar="LO:HI", help="One ladder for all; skips the beta sweeps."
)
@spec_options
@click.option("--recommend", is_flag=True, help="Confirm the cheapest adequate spec, and write spec.toml.")
@click.option(
    "--margin",
    type=float,
    metavar="POINTS",
    help="How far a spec's mean gap may exceed float's, in percentage points.  [default: 0.25]",
)
@click.option(
    "--area", "--cost", "cost", type=click.Choice(["ecp5"]), help="Synthesise each spec, and rank by area."
)
@click.option(
    "--fit", "part", metavar="PART", help="Recommend the fastest spec for a part, such as ecp5-25k."
)
@experiment_options
@json_option
def command(
    vary: tuple[str, ...],
    spec_file: Path | None,
    assignments: tuple[str, ...],
    cost: str | None,
    part: str | None,
    as_json: bool,
    **options: Any,
) -> int:
    """Run each INSTANCE on fixed-point specs and on float, and report what the lost bits cost.

    Each finished run is stored at once, and the same command resumes. For example:

    \b
      pdim study tai12a tai15a --vary weight_bits=2,4,8 --sweeps 200 --recommend --out study
      pdim study tai12a tai15a --fit ecp5-25k --out fastest
    """
    import pdim
    from pdim.studies.fit import fit
    from pdim_rtl.estimate import ECP5

    options |= {"vary": _varied(vary), "spec": spec_settings(spec_file, assignments)}
    if part is not None:
        if cost or options["margin"] is not None:
            raise click.UsageError("--fit ranks specs by their time, so it takes neither --area nor --margin")
        del options["recommend"]  # It always recommends.
        search = partial(fit, part=part, estimators=ECP5)
        return run_experiment(lambda **given: search(**given).summary, _print_fit, options, as_json)
    options |= {"cost": cost and partial(_resources, cost), "hardware": ECP5}
    return run_experiment(lambda **given: pdim.study(**given).summary, _print_summary, options, as_json)


def _varied(texts: Sequence[str]) -> "dict[str, list[Value]]":
    from pdim.machine.spec_file import parse_value

    varied: dict[str, list[Value]] = {}
    for text in texts:
        key, values = split_assignment("--vary", text)
        varied.setdefault(key, []).extend(parse_value(value) for value in values.split(",") if value.strip())
    return varied


def _resources(target: str, spec: "Spec") -> Mapping[str, float]:
    from pdim_rtl.synthesis import synthesise

    resources = synthesise(spec, target, route=False).resources
    return {"luts": resources["luts"], **resources}


def _print_fit(summary: dict[str, Any]) -> None:
    from pdim.experiments.wording import duration_interval

    def show(title: str, cells: Sequence[dict[str, Any]]) -> None:
        rows = [
            (
                cell["label"],
                duration_interval(cell["hardware"]["seconds_to_solution"].values()),
                *(cell["hardware"]["resources"][name] for name in ("luts", "block_rams", "multipliers")),
            )
            for cell in cells
        ]
        print_table((title, "TTS99", "LUTs", "block RAMs", "multipliers"), rows)

    leaders = summary["cells"][:_SHOWN_CANDIDATES]
    show(f"first round: the fastest {len(leaders)} of {len(summary['cells'])}", leaders)
    click.echo()
    show("finalists, on fresh seeds", summary["recommendation"]["trials"])


def _print_summary(summary: dict[str, Any]) -> None:
    from pdim.experiments.wording import duration_interval, interval, number

    rows = [
        (
            cell["label"],
            interval(cell["success_rate"].values(), 100),
            interval(cell["excess_gap"].values()),
            number(cell["distance"]),
            *([cell["resources"]["luts"]] if cell["resources"] else []),
            *(
                [duration_interval(cell["hardware"]["seconds_to_solution"].values())]
                if "hardware" in cell
                else []
            ),
            cell["verdict"],
        )
        for cell in summary["cells"]
    ]
    area = ["LUTs"] if summary["cells"][0]["resources"] else []
    time = ["TTS99 as a chip"] if "hardware" in summary["cells"][0] else []
    print_table(
        ("spec", "success %", "gap above float's", "distance", *area, *time, "against the margin"), rows
    )
