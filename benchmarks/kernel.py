"""Updates a second of the `cpu` and `fixed` engines, and the field refresh beside the store bandwidth.

Run `python benchmarks/kernel.py [--yardstick SCRIPT]` on a quiet machine, with QAPLIB in PDIM_DATA or
the download cache. It prints two of the tables in docs/benchmarks.md.
"""

import json
import subprocess
import sys
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from statistics import geometric_mean, median
from time import perf_counter
from typing import Any

import click
import numpy as np

import pdim
from pdim.engines.cpu.arrays import FieldWords
from pdim.engines.cpu.compiling import entry
from pdim.engines.cpu.forms.general import Factory, Replica, refresh
from pdim.engines.cpu.tables import build_tables
from pdim.engines.cpu.vectors import lanes_of, load, store
from pdim.problems.integer import Reduction

LADDERS = {
    "tai50a": (0.0002, 0.00068),
    "sko64": (0.015, 0.48),
    "sko100a": (0.009, 0.29),
    "tai100b": (2e-7, 2e-5),
}
RUNS: dict[str, dict[str, Any]] = {
    "cpu": {"threads": 1},
    "cpu, 2 threads": {"threads": 2},
    "fixed": {"engine": "fixed", "threads": 1},
}
RATIOS = [("cpu", "yardstick"), ("cpu, 2 threads", "cpu"), ("fixed", "yardstick")]
SECONDS = 2.0
STORED_BYTES = 2**30


def update_rate(name: str, **options: Any) -> float:
    options |= {"schedule": "paper", "beta": LADDERS[name], "time_limit": SECONDS, "seed": 1}
    result = pdim.solve(pdim.load(name), **options)
    return result.updates / result.seconds


def yardstick_rates(script: Path) -> dict[str, float]:
    lines = subprocess.check_output([sys.executable, script, *LADDERS], text=True).splitlines()
    return {line["instance"]: line["updates_per_second"] for line in map(json.loads, lines)}


def print_table(rows: list[list[str]]) -> None:
    for row in (rows[0], ["---"] * len(rows[0]), *rows[1:]):
        click.echo(f"| {' | '.join(row)} |")
    click.echo()


def print_rates(yardstick: Path | None, rounds: int) -> None:
    """The contestants take turns, so that a machine whose speed drifts treats them alike."""
    samples: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for _ in range(rounds):
        for name, rate in (yardstick_rates(yardstick) if yardstick else {}).items():
            samples["yardstick"][name].append(rate)
        for name in LADDERS:
            for label, options in RUNS.items():
                samples[label][name].append(update_rate(name, **options))
    columns = {label: np.array([median(one[n]) for n in LADDERS]) / 1e6 for label, one in samples.items()}
    columns |= {f"{a} / {b}": columns[a] / columns[b] for a, b in RATIOS if b in columns}
    cells = [[f"{x:.2f}" for x in (*column, geometric_mean(column))] for column in columns.values()]
    rows = zip([*LADDERS, "geometric mean"], *cells, strict=True)
    print_table([["", *columns], *map(list, rows)])


@entry
def store_often(words: FieldWords, passes: int) -> None:
    line = load(words, (0,))
    for _ in range(passes):
        line = line + 1
        for start in range(0, len(words), lanes_of(words)):
            store(words, (start,), line)


@entry
def refresh_often(replica: Replica, passes: int) -> None:
    for _ in range(passes):
        refresh(replica)


def best_bandwidth(work: Callable[..., None], *arguments: Any) -> float:
    """Gigabytes a second, in the best of five."""
    times = []
    for _ in range(5):
        began = perf_counter()
        work(*arguments)
        times.append(perf_counter() - began)
    return STORED_BYTES / min(times) / 1e9


def bandwidth_row(name: str) -> list[str]:
    """Every row is refreshed, as for dense flows, and plain stores cover the very same memory."""
    whole = Reduction(pdim.load(name)).problem
    tables = build_tables(whole.widest())._replace(sparse=False)
    replica = Factory(tables).new(np.arange(whole.size), 0)
    field = replica.field.ravel()
    refreshed = best_bandwidth(refresh_often, replica, STORED_BYTES // field.nbytes)
    stored = best_bandwidth(store_often, field, STORED_BYTES // field.nbytes)
    shape = f"{field.nbytes / 1024:.0f} KiB of {8 * field.itemsize} bits"
    return [name, shape, f"{refreshed:.0f}", f"{stored:.0f}", f"{100 * refreshed / stored:.0f} %"]


@click.command()
@click.option(
    "--yardstick",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help='A script that prints {"instance": ..., "updates_per_second": ...} for each instance given to it.',
)
@click.option("--rounds", default=3, type=click.IntRange(0), help="The median of this many is shown.")
def main(yardstick: Path | None, rounds: int) -> None:
    """Print millions of updates a second, and then bandwidths."""
    if rounds:
        print_rates(yardstick, rounds)
    print_table([["", "Field", "Refresh, GB/s", "Plain stores, GB/s", "Share"], *map(bandwidth_row, LADDERS)])


if __name__ == "__main__":
    main()
