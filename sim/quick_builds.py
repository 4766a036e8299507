"""Compiled blocks for tests whose runs are so short that compiling is nearly all of their time."""

from dataclasses import replace

from ip_stimulus import SMALL_BUILD
from pdim_rtl.design import export_design
from pdim_sim.compiled import build_library

LARGE = 30  # locations, from which even a short run repays the optimiser


def quick_library(spec):
    """Many tests share the optimised small build. Other small builds skip the optimiser."""
    if spec == SMALL_BUILD or spec.max_size >= LARGE:
        return build_library(spec)
    return build_library(spec, with_strict_rams(export_design(spec)), "-O0")


def with_strict_rams(design):
    return replace(design, logic=f"`define PDIM_STRICT_RAMS\n{design.logic}")
