"""Verilator's line, branch and toggle coverage of the delivered Verilog, under the soak bench."""

import ctypes
import re
from collections import Counter

import pytest

import ip_stimulus
import population_stimulus
from pdim_rtl.design import export_design
from pdim_sim.compiled import build_library
from soak_bench import soak
from soak_runs import plan_runs

pytestmark = pytest.mark.signoff

BUILDS = {"tempering": ip_stimulus.NARROW_BUILD, "population": population_stimulus.NARROW_BUILD}
WAIVERS = {  # a pattern for a line of Verilog, and why the soak cannot reach it
    r"default: ;": "A case lists every value that its selector can take.",
    r"if \(\w+_carry_\d+\)": "No run is long enough. counter_bench.py sets the counters and reaches these.",
    r"if \(axi__[br]ready\)": "The C++ master never stalls. The register benches and the bus proof do.",
    r"if \(words__valid\)": "An LFSR is never late. The benches with late raw bits reach these.",
    r"if \(room\)": "A unit's queue is empty when its child is dealt, so the breeder never waits.",
    r"if \(refreshes\)": "It takes 40 locations for a swap to interrupt scoring. An engine test has 64.",
}
LEAST_TOGGLED = 0.9


def counts(path):
    """The hits of each point, summed over instances. A point is its kind, its line and Verilator's note."""
    hits = Counter()
    for keys, count in re.findall(r"^C '(.*)' (\d+)$", path.read_text(), re.MULTILINE):
        point = dict(pair.split("\x02", 1) for pair in keys.split("\x01")[1:])
        hits[point["page"].partition("/")[0], int(point["l"]), point["o"]] += int(count)
    return hits


@pytest.mark.parametrize("search", BUILDS)
def test_every_line_is_reached_or_waived(search, tmp_path):
    spec, path = BUILDS[search], tmp_path / "coverage.dat"
    design = export_design(spec, asic=True)
    library = build_library(spec, design, "-O0", coverage=True)
    soak(library, plan_runs(spec), at_end=lambda: ctypes.CDLL(str(library)).harness_coverage(bytes(path)))
    hits = counts(path)

    shares, lines = {}, design.verilog.splitlines()
    for kind in ("v_line", "v_branch", "v_toggle"):
        points = [count for point, count in hits.items() if point[0] == kind]
        shares[kind] = sum(map(bool, points)) / len(points)
        print(f"{kind}: {sum(map(bool, points))} of {len(points)}")
    missed = [
        (line, note, lines[line - 1].strip())
        for (kind, line, note), count in hits.items()
        if kind != "v_toggle" and not count
    ]
    print(*missed, sep="\n")
    assert [point for point in missed if not any(re.search(waiver, point[2]) for waiver in WAIVERS)] == []
    assert shares["v_toggle"] >= LEAST_TOGGLED
