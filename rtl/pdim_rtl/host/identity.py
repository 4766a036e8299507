"""What tells one build from another."""

import zlib

from pdim import Spec
from pdim.entropy.keys import source_of
from pdim.entropy.sources import SOURCES
from pdim.machine.population_keys import RUN_TIME_KEYS
from pdim.machine.spec_identity import identifying_settings

MAGIC = int.from_bytes(b"PDIM", "big")
MAP_VERSION = 1
ENTROPY_CODES = {name: source.code for name, source in SOURCES.items()}
SELF_TEST_SEED = 1


def build_keys(spec: Spec) -> dict[str, object]:
    """The keys that shape the gateware. The others are loaded at run time, or describe what is not built.

    A key added after 0.1.0 is left out while it is at its default, so a released build keeps its SPEC_HASH.
    """
    keys = {
        name: value
        for name, value in identifying_settings(spec).items()
        if not (source_of(name) or spec.condition_for(name) or name in RUN_TIME_KEYS)
    }
    return keys | SOURCES[spec.entropy].build_keys(spec)


def self_test_spec(spec: Spec) -> Spec:
    """The spec whose results a self-test expects. With OPTIONS.TEST_WORDS, an LFSR replaces the junctions."""
    return spec.replace(entropy="lfsr", lfsr={"width": 32, "shifts": 0}) if spec.entropy == "mtj" else spec


def describe(spec: Spec) -> str:
    return " ".join(f"{name}={value}" for name, value in build_keys(spec).items())


def spec_hash(spec: Spec) -> int:
    return zlib.crc32(describe(spec).encode())
