"""The matrices in 16 bits, for the forms whose 32-bit fields are sums of their products."""

from typing import NamedTuple

import numpy as np

from pdim.engines.cpu.arrays import Int16s, Line, Placement
from pdim.engines.cpu.bundles import bundle
from pdim.engines.cpu.compiling import inlined
from pdim.engines.cpu.halves import dot, load_halves
from pdim.engines.cpu.lookups import TABLE_BYTES, look_up
from pdim.engines.cpu.tables import Tables, field_width, padded
from pdim.engines.cpu.vectors import LINE_BYTES, aligned_zeros, lanes_of, load, store
from pdim.problems.exact import Permutation
from pdim.problems.integer import IntegerProblem


@bundle
class Factors(NamedTuple):
    distance: Int16s  # these four as in `Tables`
    flow: Int16s
    pair_distance: Int16s
    pair_flow: Int16s
    by_kind: Int16s  # scratch
    flows: Int16s  # [location]: for what is there, from the last `list_...` call


def fit(problem: IntegerProblem, kinds: Permutation) -> bool:
    largest = max(int((matrix + matrix.T).max()) for matrix in (problem.distance, problem.flow))
    if kinds.max() + 1 < problem.size:  # A pair's flow has the flows within both classes subtracted.
        largest = max(largest, 2 * int(problem.flow.max()))
    return max(largest, problem.size) <= np.iinfo(np.int16).max and field_width(problem) != np.int64


def narrowed(tables: Tables) -> Factors:
    distance, pair_distance = (
        padded(x, np.int16, LINE_BYTES) for x in (tables.distance, tables.pair_distance)
    )
    flow, pair_flow = (padded(x, np.int16, TABLE_BYTES) for x in (tables.flow, tables.pair_flow))
    return Factors(distance, flow, pair_distance, pair_flow, pair_flow[0], pair_distance[0])


def with_own_scratch(factors: Factors) -> Factors:
    by_kind, flows = (aligned_zeros(row.shape, row.dtype) for row in (factors.by_kind, factors.flows))
    return factors._replace(by_kind=by_kind, flows=flows)


@inlined
def _list(factors: Factors, table: Int16s, row: tuple[int, ...], placed: Placement) -> None:
    for k in range(0, len(factors.flows), lanes_of(placed)):
        store(factors.flows, (k,), look_up(table, row, placed, (k,), len(factors.pair_flow)))


@inlined
def list_pair_flows(factors: Factors, kind: int, placed: Placement) -> None:
    _list(factors, factors.pair_flow, (kind, 0), placed)


@inlined
def list_flows(factors: Factors, term: int, kind: int, placed: Placement) -> None:
    _list(factors, factors.flow, (term, kind, 0), placed)


@inlined
def list_gains(factors: Factors, term: int, gone: int, come: int, placed: Placement) -> None:
    """The flows of kind `come`, minus those of kind `gone`."""
    flow, by_kind = factors.flow, factors.by_kind
    for c in range(0, len(by_kind), lanes_of(by_kind)):
        store(by_kind, (c,), load(flow, (term, come, c)) - load(flow, (term, gone, c)))
    _list(factors, by_kind, (0,), placed)


@inlined
def pair_line(factors: Factors, i: int, k: int) -> Line:
    """Eq. 3's correction for `i` and the line of locations from `k` on, after `list_pair_flows`."""
    return dot(load_halves(factors.pair_distance, (i, k)), load_halves(factors.flows, (k,)))
