"""The facts of a datasheet that are not in the register map or the Verilog."""

from typing import Any

from pdim import Spec
from pdim.machine.schedule import SWEEPS_PER_PERIOD
from pdim.machine.timing import Timing
from pdim_rtl.block.top import READ_LATENCY, WRITE_LATENCY
from pdim_rtl.cycle_model import CycleModel

_PORTS = {
    "clk": "the one clock, rising edge",
    "rst": "synchronous reset, active high, for two cycles or more",
    "irq": "high while any event is set in both EVENTS and IRQ_ENABLE",
    "raw_valid": "bit c: core c's sample is ready; hold it until it is taken",
    "raw_ready": "bit c: core c takes its sample in this cycle",
    "raw_bits": "slice c: one sample of core c's bank, one bit per device",
    "s_axil_awprot": "ignored",
    "s_axil_arprot": "ignored",
    "s_axil_wstrb": "must be all ones",
}
_RUN_STEPS = {  # fields of the cycle model
    "set_up": "Setting up, after START",
    "per_update": "An update",
    "per_swap": "More, if it swaps",
    "per_sweep": "The end of a sweep",
    "per_period": f"The exchanges, after every {SWEEPS_PER_PERIOD} sweeps",
}
_POPULATION_STEPS = {  # methods of `Timing`
    "set_up": "Setting up, after START",
    "score": "Scoring an update, in one unit",
    "refresh": "Refreshing a unit's field after a swap",
    "child": "Breeding one child",
    "offer": "Offering one replica to the pool",
}


def _tempering_steps(spec: Spec, sizes: list[int]) -> dict[str, list[int]]:
    models = [CycleModel.of(spec, size) for size in sizes]
    return {step: [getattr(model, field) for model in models] for field, step in _RUN_STEPS.items()}


def _population_steps(spec: Spec, sizes: list[int]) -> dict[str, list[int]]:
    timing = Timing(spec)
    return {step: list(map(getattr(timing, method), sizes)) for method, step in _POPULATION_STEPS.items()}


def datasheet_facts(spec: Spec) -> dict[str, Any]:
    sizes = sorted({max(spec.max_size // divisor, 2) for divisor in (4, 2, 1)})
    return {
        "port_notes": _PORTS,
        "sizes": sizes,
        "run_steps": _tempering_steps(spec, sizes)
        if spec.search == "tempering"
        else _population_steps(spec, sizes),
        "read_latency": READ_LATENCY,
        "write_latency": WRITE_LATENCY,
    }
