"""A placer or a router that makes no progress is ended."""

import sys

import psutil
import pytest

from pdim_rtl import tools
from pdim_rtl.export import Export
from pdim_rtl.synthesis import ecp5
from pdim_rtl.synthesis.watchdog import PlacerStuckError, RouterStuckError, check_progress

PLACING = "Info: iter={} steplen=1.646743 a=257.884552 penalty=[9.86, 9.86, 9.86, 9.86]\n"
ROUTING = "Info: Routing 1000 arcs.\nInfo: {:10} |  4556  36564 |  14  624 | {:9}|  0.72  85.35|\n"


@pytest.mark.parametrize(
    ("log", "error"),
    [
        ("", None),
        (PLACING.format(700), None),
        (PLACING.format(700) + PLACING.format(1501), PlacerStuckError),
        (ROUTING.format(3000, 20), None),
        (ROUTING.format(13000, 0), None),
        (ROUTING.format(13000, 20), RouterStuckError),
    ],
)
def test_the_log_shows_a_hopeless_run(log, error, tmp_path):
    (tmp_path / "log").write_text(log)
    if error:
        with pytest.raises(error):
            check_progress(tmp_path / "log")
    else:
        assert check_progress(tmp_path / "log") is None


def test_a_program_that_loops_is_ended(tmp_path, monkeypatch):
    monkeypatch.setattr(tools, "WATCH_SECONDS", 0.05)
    logs = f"print(os.getpid(), {PLACING.format(9999)!r}, sep=chr(10), file=open('log', 'w'), flush=True)"
    script = f"import os, time; {logs}; time.sleep(99)"
    with pytest.raises(PlacerStuckError):
        tools.run_tool(
            "It", [sys.executable, "-c", script], tmp_path, watch=lambda: check_progress(tmp_path / "log")
        )
    assert not psutil.pid_exists(int((tmp_path / "log").read_text().split()[0]))


def test_the_heap_placer_takes_over(tmp_path, monkeypatch):
    def nextpnr(netlist, options, step, progress, pins):
        if "static" in options:
            raise PlacerStuckError("it looped")
        progress(step)
        return tmp_path

    (tmp_path / "nextpnr.log").touch()
    monkeypatch.setattr(ecp5, "run_yosys", lambda *_: tmp_path)
    monkeypatch.setattr(ecp5, "_nextpnr", nextpnr)
    monkeypatch.setattr(ecp5, "_utilisation", lambda *_: ({"block_rams": 0, "multipliers": 0}, {}))
    monkeypatch.setattr(ecp5, "_timing", lambda *_: (50.0, ("a", "b")))
    steps = []
    report = ecp5.synthesise_ecp5(Export("top", "module top; endmodule", (), {}), steps.append)
    assert "heap placer" in report.method and "because it looped" in steps[-1]
