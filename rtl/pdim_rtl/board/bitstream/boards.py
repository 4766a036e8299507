"""The boards that pdim builds for. Their parts, clocks and pins come from `amaranth-boards`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from pdim.errors import InputError, import_extra

if TYPE_CHECKING:
    from amaranth.lib.io import DifferentialPort, SingleEndedPort
    from amaranth.vendor import LatticePlatform

_DEVICE = re.compile(r"LFE5U(M5G|M)?-(25|45|85)F")
_PACKAGES = {"BG": "CABGA", "MG": "CSFBGA", "TG": "TQFP"}  # from Lattice's part numbers to nextpnr's names


class Pad(NamedTuple):
    """A pin of the package, and the port that it becomes."""

    name: str
    site: str
    attributes: Mapping[str, str]
    is_input: bool
    inverted: bool = False
    signal: str | None = None  # The top level's port. An output that has none is held inactive.


@dataclass(frozen=True, kw_only=True)
class Board:
    """An ECP5 board with a UART. A resource is written as "name:number" or "name:number.subsignal"."""

    platform: str  # an Amaranth platform, as "module:Class"
    loader: tuple[tuple[str, ...], ...]  # openFPGALoader's options for each revision of the board
    leds: Mapping[str, str]  # a resource for any of "ready", "running", "done" and "alarm"
    reset_button: str | None = None
    pulled_up: tuple[str, ...] = ()  # sites that must not be left to the FPGA's weak pull-down

    @cached_property
    def _platform(self) -> "LatticePlatform":
        return self._new_platform()

    @property
    def part(self) -> str:
        return f"{self._platform.device}-{self._platform.speed}{self._platform.package}"

    @property
    def size(self) -> str:
        """The size of the part, as `pdim synth --device` names it."""
        return f"{self._device[2]}k"

    @property
    def preset(self) -> str:
        """The largest preset that the part holds."""
        return "ecp5-85k" if self.size == "85k" else "ecp5-25k"

    @property
    def oscillator_hz(self) -> int:
        return round(self._platform.default_clk_frequency)

    @property
    def nextpnr_options(self) -> list[str]:
        variant, package = self._device[1], self._platform.package
        device = f"--u{variant.lower()}-{self.size}" if variant else f"--{self.size}"
        return [device, "--package", _PACKAGES[package[:2]] + package[2:], "--speed", self._platform.speed]

    def pads(self) -> list[Pad]:
        """Every pin in use. The other colours of an RGB LED are among them, to keep them dark."""
        platform = self._new_platform()  # it gives each resource out once
        signals = {f"{platform.default_clk}:0": "oscillator", "uart:0.rx": "uart_rx", "uart:0.tx": "uart_tx"}
        signals |= {resource: f"led_{name}" for name, resource in self.leds.items()}
        signals |= {self.reset_button: "button"} if self.reset_button else {}
        pads = []
        for resource in dict.fromkeys(path.partition(".")[0] for path in signals):
            name, _, number = resource.partition(":")
            group = platform.request(name, int(number), dir="-")
            members = {f"{resource}.{member}": port for member, port in vars(group).items()}
            for path, port in ({resource: group} if resource in signals else members).items():
                if path in signals or name == "rgb_led":
                    pads.append(_pad(path, port, signals.get(path)))
        pulled_up = {"IO_TYPE": "LVCMOS33", "PULLMODE": "UP"}
        return pads + [Pad(f"pad_pulled_up_{site}", site, pulled_up, True) for site in self.pulled_up]

    @property
    def _device(self) -> re.Match[str]:
        if not (found := _DEVICE.fullmatch(self._platform.device)):
            raise InputError(f"pdim builds for the ECP5 25F, 45F and 85F, not for {self._platform.device}")
        return found

    def _new_platform(self) -> "LatticePlatform":
        module, _, name = self.platform.partition(":")
        return getattr(import_extra(module, "board", "building a bitstream"), name)()


def _pad(path: str, port: "SingleEndedPort | DifferentialPort", signal: str | None) -> Pad:
    # Of a differential pair, the ECP5's tools take only the positive pin. Its IO_TYPE implies the other.
    (pin,), (inverted,) = (port.p if hasattr(port, "p") else port.io).metadata, port.invert
    attributes = dict(pin.attrs) | ({"PULLMODE": "UP"} if signal == "uart_rx" else {})  # an idle line is high
    name = "pad_" + re.sub(r"\W", "_", path)
    return Pad(name, pin.name, attributes, port.direction.value == "i", inverted, signal)


def _ulx3s(size: int) -> Board:
    return Board(
        platform=f"amaranth_boards.ulx3s:ULX3S_{size}F_Platform",
        loader=(("--board", "ulx3s"),),
        leds={"ready": "led:0", "running": "led:1", "done": "led:2", "alarm": "led:3"},
        reset_button="button_fire:0",
        # The ESP32's GPIO0, up to revision 3.0 and from 3.1. If it stays low, the ESP32 reloads the FPGA.
        pulled_up=("L2", "F1"),
    )


def _ecpix5(size: int) -> Board:
    """No reset button: amaranth-boards and LiteX disagree on its pin, and a wrong one could hold reset."""
    return Board(
        platform=f"amaranth_boards.ecpix5:ECPIX5{size}Platform",
        loader=(("--board", "ecpix5_r03"), ("--board", "ecpix5")),
        leds={
            "ready": "rgb_led:0.g",
            "running": "rgb_led:1.b",
            "done": "rgb_led:2.g",
            "alarm": "rgb_led:3.r",
        },
    )


BOARDS = {
    "ulx3s-25f": _ulx3s(25),
    "ulx3s-45f": _ulx3s(45),
    "ulx3s-85f": _ulx3s(85),
    "ecpix5-45f": _ecpix5(45),
    "ecpix5-85f": _ecpix5(85),
}
