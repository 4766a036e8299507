"""The estimate's error on the recorded builds that played no part in its fit, for docs/co-design.md.

    python benchmarks/estimate.py                   prints the table; --fitted prints that of the other builds
    python benchmarks/estimate.py --draw 8          first records 8 random builds of up to --most-luts
    python benchmarks/estimate.py --route 2         first routes the 2 smallest held-out builds
    python benchmarks/estimate.py --synthesise      runs the tools again on every recorded build

Whoever changes the models after seeing the held-out builds must clear their `held_out`, and draw others with
a new --seed. A synthesis takes about a CPU-minute, and routing several.
"""

import argparse
import json
import random
from collections.abc import Iterator
from itertools import cycle, islice

from pdim import Spec
from pdim.files.atomic import write_atomically
from pdim.hardware.footprint import RESOURCE_NAMES
from pdim.machine.spec import SEARCHES
from pdim.studies.candidates import WIDTH_KEYS
from pdim_rtl.estimate.fitted import BUILDS, Build, estimate, recorded_builds
from pdim_rtl.synthesis import synthesise


def random_specs(seed: int, most_luts: int) -> Iterator[Spec]:
    """The searches and the entropy sources take turns. The other keys are drawn until the build fits."""
    draw = random.Random(seed)
    for search, entropy in zip(cycle(SEARCHES), cycle(("lfsr", "xoshiro", "mtj"))):
        while True:
            spec = _random_spec(draw, search, entropy)
            guess = estimate(spec)
            if guess.part and guess.resources["luts"] <= most_luts:
                yield spec
                break


def _random_spec(draw: random.Random, search: str, entropy: str) -> Spec:
    ranges = {"max_size": (6, 64), "distance_bits": (3, 12), "flow_bits": (3, 12), "replicas": (2, 12)}
    ranges |= {"beta_bits": (2, 10), "lut_bits": (0, 7), "weight_bits": (4, 18), "random_bits": (4, 20)}
    spec = Spec(
        search=search, entropy=entropy, lanes=draw.choice((1, 2, 4, 8)), cores=draw.choice((1, 1, 2, 3))
    )
    spec = spec.replace(**{key: draw.randint(*ends) for key, ends in ranges.items()})
    if search == "tempering":
        return spec
    return spec.replace(
        population={
            "field_bits": spec.delta_bits - draw.randint(0, 8),
            "multipliers": draw.choice((1, 2)),
            "max_pool": draw.randint(4, 16),
        }
    )


def measured(spec: Spec, *, route: bool, held_out: bool) -> Build:
    report = synthesise(spec, "ecp5", print, route=route)
    return Build(
        spec, {name: int(report.resources[name]) for name in RESOURCE_NAMES}, report.fmax_mhz, held_out
    )


def save(builds: list[Build]) -> None:
    defaults = Spec().settings().items()
    rows = (
        one._asdict() | {"spec": dict(item for item in one.spec.settings().items() if item not in defaults)}
        for one in builds
    )
    lines = ",\n".join(map(json.dumps, rows))
    write_atomically(BUILDS, f'{{"version": 1, "builds": [\n{lines}\n]}}\n')


def with_error(real: float, estimated: float) -> str:
    return f"{real:,} ({100 * (estimated / real - 1):+z.0f} %)" if real else f"0 ({estimated:+})"


def print_table(builds: list[Build]) -> None:
    print(
        "| Search, entropy | N, lanes, replicas, cores | Widths |",
        " | ".join(RESOURCE_NAMES.values()),
        "| MHz |",
    )
    print("|---" * 8 + "|")
    for spec, resources, fmax_mhz, _ in builds:
        guess = estimate(spec)
        cells = [
            f"{spec.search}, {spec.entropy}",
            f"{spec.max_size}, {spec.lanes}, {spec.replicas}, {spec.cores}",
            "/".join(str(getattr(spec, key)) for key in WIDTH_KEYS),
            *(with_error(resources[name], guess.resources[name]) for name in RESOURCE_NAMES),
            with_error(fmax_mhz, guess.fmax_mhz) if fmax_mhz else "",
        ]
        print("|", " | ".join(cells), "|")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name, default in (("--draw", 0), ("--route", 0), ("--seed", 1), ("--most-luts", 11_000)):
        parser.add_argument(name, type=int, default=default)
    for name in ("--synthesise", "--fitted"):
        parser.add_argument(name, action="store_true")
    options, builds = parser.parse_args(), list(recorded_builds())
    if options.synthesise:
        builds = [measured(one.spec, route=bool(one.fmax_mhz), held_out=one.held_out) for one in builds]
        save(builds)
        print("The models are fitted to the new results when this is next run.")
        return
    for spec in islice(random_specs(options.seed, options.most_luts), options.draw):
        if all(spec != one.spec for one in builds):
            builds.append(measured(spec, route=False, held_out=True))
            save(builds)
    by_size = sorted((one for one in builds if one.held_out), key=lambda one: one.resources["luts"])
    for one in (one for one in by_size[: options.route] if not one.fmax_mhz):
        builds[builds.index(one)] = measured(one.spec, route=True, held_out=True)
        save(builds)
    print_table([one for one in builds if one.held_out != options.fitted])


if __name__ == "__main__":
    main()
