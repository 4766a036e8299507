"""What `pdim study` and `pdim bench` share: their options, their progress, and their end on Ctrl-C."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Any

import click

from pdim_cli.options import Command
from pdim_cli.printing import CHECK_FAILED, INTERRUPTED, notice, print_json, progress_bar

if TYPE_CHECKING:
    from pdim.experiments.runner import Progress

_LOG_SECONDS = 10  # between lines of progress, where there is no terminal for a bar


def experiment_options(command: Command) -> Command:
    """Adds the parameters `instances`, `out`, `seed`, `extend`, `workers` and `scheduler`."""
    options = (
        click.argument("instances", nargs=-1, required=True, metavar="INSTANCE..."),
        click.option(
            "--out", type=Path, required=True, metavar="DIR", help="The folder of runs and results."
        ),
        click.option("--seed", type=int, metavar="K", help="The first seed.  [default: 1]"),
        click.option("--extend", is_flag=True, help="Keep the runs of the same command with fewer --seeds."),
        click.option("--workers", type=int, metavar="K", help="Runs at a time.  [default: fill all cores]"),
        click.option("--scheduler", metavar="ADDRESS", help="Run on an existing Dask cluster."),
    )
    for option in reversed(options):
        command = option(command)
    return command


def run_experiment(
    experiment: Callable[..., dict[str, Any]],
    print_summary: Callable[[dict[str, Any]], None],
    options: dict[str, Any],
    as_json: bool,
) -> int:
    """Call `experiment` with the options that were given, print its summary, and return the exit status."""
    from pdim.experiments.runner import Stopped
    from pdim.experiments.tables import REPORT

    given = {name: value for name, value in options.items() if value is not None}
    try:
        with _progress() as progress:
            summary = experiment(progress=progress, **given)
    except Stopped as stop:
        stage, done, total, _ = stop.progress
        notice(f"pdim: interrupted with {done} of {total} {stage} stored. The same command resumes.")
        if as_json:
            print_json({"interrupted": True, "stage": stage, "done": done, "total": total})
        return INTERRUPTED
    if as_json:
        print_json(summary)
    else:
        print_summary(summary)
        click.echo("\n".join(["", summary["finding"], *summary["notes"], f"Report: {given['out'] / REPORT}"]))
    return CHECK_FAILED if summary.get("failed") else 0


@contextmanager
def _progress() -> Iterator[Callable[["Progress"], None]]:
    on_terminal, logged = sys.stderr.isatty(), monotonic()
    with progress_bar() as show:

        def report(now: "Progress") -> None:
            nonlocal logged
            text = f"{now.done} of {now.total} {now.stage}"
            if on_terminal:
                show(now.done / now.total, text)
            elif now.seconds_left is not None and monotonic() > logged + _LOG_SECONDS:
                logged = monotonic()
                notice(f"{text}, about {timedelta(seconds=round(now.seconds_left))} left")

        yield report
