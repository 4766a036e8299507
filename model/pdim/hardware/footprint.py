"""The resources and the clock of a build, and the parts that can hold it."""

from collections.abc import Mapping
from dataclasses import dataclass

ROUTED, SYNTHESISED, ESTIMATED, ASSUMED = "routed", "synthesised", "estimated", "assumed"

RESOURCE_NAMES = {
    "luts": "LUTs",
    "flip_flops": "flip-flops",
    "block_rams": "block RAMs",
    "multipliers": "multipliers",
}
PARTS = {  # Smallest first. The counts are those that nextpnr reports as available.
    "ecp5-25k": {"luts": 24_288, "flip_flops": 24_288, "block_rams": 56, "multipliers": 28},
    "ecp5-45k": {"luts": 43_848, "flip_flops": 43_848, "block_rams": 108, "multipliers": 72},
    "ecp5-85k": {"luts": 83_640, "flip_flops": 83_640, "block_rams": 208, "multipliers": 156},
}
LOGIC_SHARE = 0.7
"""The share of LUTs and flip-flops that a build may take. The rest is for routing and a board's bridge."""

_BRIDGE_BLOCK_RAMS = 1


def part_name(part: str) -> str:
    """As it is written in a sentence: "ECP5-25k"."""
    return part.replace("ecp", "ECP")


@dataclass(frozen=True, kw_only=True)
class Footprint:
    """One build on an ECP5 of speed grade 8. Each source says how its figure was found."""

    resources: Mapping[str, int]
    resources_source: str
    fmax_mhz: float
    fmax_source: str

    def lacking(self, part: str) -> list[str]:
        """The resources of which `part` has too few."""
        room: dict[str, float] = dict(PARTS[part])
        room["luts"] *= LOGIC_SHARE
        room["flip_flops"] *= LOGIC_SHARE
        room["block_rams"] -= _BRIDGE_BLOCK_RAMS
        return [name for name, most in room.items() if self.resources[name] > most]

    @property
    def part(self) -> str | None:
        """The smallest part that holds the build."""
        return next((part for part in PARTS if not self.lacking(part)), None)

    def in_words(self) -> str:
        return ", ".join(f"{self.resources[name]:,} {words}" for name, words in RESOURCE_NAMES.items())

    def facts(self) -> list[tuple[str, str, str]]:
        """Each is a name, a value, and how it was found."""
        lacking = " and ".join(RESOURCE_NAMES[name] for name in self.lacking(list(PARTS)[-1]))
        return [
            ("Clock", f"{self.fmax_mhz:.0f} MHz on an ECP5 of speed grade 8", self.fmax_source),
            ("Resources", self.in_words(), self.resources_source),
            ("Smallest part", self.part or f"none: too many {lacking}", self.resources_source),
        ]

    def to_dict(self) -> dict[str, object]:
        return {
            "resources": dict(self.resources),
            "fmax_mhz": self.fmax_mhz,
            "part": self.part,
            "sources": {"resources": self.resources_source, "fmax_mhz": self.fmax_source},
        }
