"""The ECP5's PLL: its dividers, and how they are set in a design that is already routed.

CLKOP feeds back at the phase detector's frequency, and CLKOS is the block's clock. So the clock can be
any whole fraction of the VCO, in steps of about 2 % from a 25 MHz oscillator.
"""

import re
from typing import NamedTuple

from pdim import InputError, PdimError

# From the section "sysCLOCK PLL Timing" of the ECP5 data sheet. ecppll allows a slower phase detector,
# at which LOCK has been seen to stay low.
PHASE_DETECTOR_HZ = (10e6, 400e6)
VCO_HZ = (400e6, 800e6)
MAX_DIVIDER = 128
_WORD_BITS = 7


class Pll(NamedTuple):
    oscillator_hz: int
    input_divider: int
    feedback_divider: int
    output_divider: int

    @property
    def phase_detector_hz(self) -> float:
        return self.oscillator_hz / self.input_divider

    @property
    def vco_hz(self) -> float:
        return self.phase_detector_hz * self.feedback_divider

    @property
    def clock_hz(self) -> float:
        return self.vco_hz / self.output_divider

    @property
    def parameters(self) -> dict[str, int]:
        """The parameters of the EHXPLLL primitive that depend on the clock. The phases give no shift."""
        return {
            "CLKI_DIV": self.input_divider,
            "CLKOP_DIV": self.feedback_divider,
            "CLKOP_CPHASE": self.feedback_divider - 1,
            "CLKOS_DIV": self.output_divider,
            "CLKOS_CPHASE": self.output_divider - 1,
        }

    def set_in(self, configuration: str) -> str:
        """nextpnr's text configuration, with these dividers. It holds each divider minus one."""
        for name, value in self.parameters.items():
            bits = f"{value - name.endswith('_DIV'):0{_WORD_BITS}b}"
            pattern = rf"^word: {name} [01]{{{_WORD_BITS}}}$"
            configuration, count = re.subn(pattern, f"word: {name} {bits}", configuration, flags=re.MULTILINE)
            if count != 1:
                raise PdimError(
                    f"nextpnr set the PLL's {name} {count} times. Use the nextpnr of constraints.txt"
                )
        return configuration


def fastest_pll(oscillator_hz: int, limit_hz: float) -> Pll:
    """The legal setting with the fastest clock up to `limit_hz`.

    Ties go to the fastest phase detector, and then to the VCO nearest the middle of its range.
    """
    dividers = range(1, MAX_DIVIDER + 1)
    loops = (Pll(oscillator_hz, first, feedback, 1) for first in dividers for feedback in dividers)
    legal = [
        setting
        for loop in loops
        if _within(loop.phase_detector_hz, PHASE_DETECTOR_HZ) and _within(loop.vco_hz, VCO_HZ)
        for output in dividers[1:]  # the output may be at most 400 MHz
        if (setting := loop._replace(output_divider=output)).clock_hz <= limit_hz
    ]
    if not legal:
        raise InputError(f"the PLL cannot make {limit_hz / 1e6:g} MHz from {oscillator_hz / 1e6:g} MHz")
    middle = sum(VCO_HZ) / 2
    return max(legal, key=lambda pll: (round(pll.clock_hz), -pll.input_divider, -abs(pll.vco_hz - middle)))


def _within(hertz: float, limits: tuple[float, float]) -> bool:
    return limits[0] <= hertz <= limits[1]
