"""Finds things in exported Verilog, so that a check serves any core without a list of its parts."""

import re
from collections.abc import Iterator

from pdim_rtl.export import Export

_MODULE = re.compile(r"^module (\w+) ?\((.*?)^endmodule", re.MULTILINE | re.DOTALL)
_INSTANCE = re.compile(r"^  (\w+) +(\w+) +\($", re.MULTILINE)
_TALLY = re.compile(r"^  (?:reg|wire) (\w+)_wraps_16;", re.MULTILINE)


def modules(design: Export) -> dict[str, str]:
    """The text of each module, by name."""
    return dict(_MODULE.findall(design.verilog))


def instances(design: Export) -> dict[str, str]:
    """The module of every instance, by its path from the top, such as "slot0.core"."""
    texts = modules(design)

    def below(module: str, prefix: str) -> Iterator[tuple[str, str]]:
        for child, name in _INSTANCE.findall(texts[module]):
            if child in texts:
                yield prefix + name, child
                yield from below(child, f"{prefix}{name}.")

    return dict(below(design.name, ""))


def counters(design: Export) -> dict[str, str]:
    """The name of every register that `stages.tally` counts in, by its path.

    A population counts its swaps in two registers, `low` and `high`. A mutant on a register's output
    gives that register a number in place of its name, so its input identifies it.
    """
    texts, found = modules(design), {}
    for path, module in instances(design).items():
        for counter in _TALLY.findall(texts[module]):
            for name in [counter] if f" {counter}_next;" in texts[module] else ["low", "high"]:
                renamed = re.search(rf"(\w+) <= {name}_next;", texts[module])
                found[f"{path}.{renamed[1] if renamed else name}"] = name
    return found
