"""From a spec and a target to a report."""

from collections.abc import Callable
from typing import Any

from pdim import InputError, Spec
from pdim.checks import one_of
from pdim_rtl.design import export_design
from pdim_rtl.estimate.known import SPEED_GRADE, remember
from pdim_rtl.synthesis.asic import synthesise_asic
from pdim_rtl.synthesis.ecp5 import synthesise_ecp5
from pdim_rtl.synthesis.report import Progress, Report
from pdim_rtl.synthesis.xc7 import synthesise_xc7
from pdim_rtl.synthesis.yosys import YOSYS

_TARGETS: dict[str, Callable[..., Report]] = {
    "ecp5": synthesise_ecp5,
    "xc7": synthesise_xc7,
    "asic": synthesise_asic,
}


def synthesise(spec: Spec, target: str, progress: Progress = lambda step: None, **options: Any) -> Report:
    """Synthesise the whole IP block. Results are cached. `options` go to the target's own function."""
    flow = _TARGETS[one_of("target", target, tuple(_TARGETS))]
    if target == "asic" and "liberty" not in options:
        raise InputError("the asic target needs a cell library. Name one with --liberty FILE.lib")
    YOSYS.version()  # a missing tool is reported before the wait
    progress("Generating the Verilog")
    report = flow(export_design(spec, asic=target == "asic"), progress, **options)
    if target == "ecp5":
        remember(spec, report.resources, report.fmax_mhz if options.get("speed", 8) == SPEED_GRADE else None)
    return report
