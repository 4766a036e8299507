"""Chooses the site of each block RAM and multiplier, by solving a QAP.

nextpnr snaps these hard blocks to free sites one at a time and at random, which scatters the blocks of one
lane or unit over the chip. Here every net is a spring, and the soft logic is free to rest where its springs
balance. The springs' energy then depends on the hard blocks alone, as a sum of flows times distances.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

import pdim
from pdim.problems.exact import Integers

Cells = Mapping[str, Mapping[str, Any]]
"""The cells of a flat module by name, as in Yosys's JSON."""

Reals = NDArray[np.float64]

# A spring's energy is the square of its length, but a wire costs only its length. Two things make up for
# that: the distances have a lower power, and each later round weakens the springs that came out long.
_DISTANCE_POWER = 1.5
_ROUNDS = 2
_SHORTEST_SPRING = 2  # tiles
_LEAK = 1e-9  # keeps the equations solvable for logic that no net ties to a hard block
_LEVELS = 2000  # Distances and flows are rounded to whole numbers up to this.
_REPLICAS, _SWEEPS = 4, 2500
_CLOCK_PORTS = {"CLK", "CLKA", "CLKB", "WCK"}  # Clocks have their own network.


class Site(NamedTuple):
    kind: str  # the type of cell that it takes
    name: str
    x: int
    y: int


class _Springs(NamedTuple):
    """One spring for each pin, from its cell to the centre of its net. The nodes are cells, then nets."""

    cell: Integers
    net: Integers
    stiffness: Reals
    nodes: int


def choose_sites(cells: Cells, sites: Sequence[Site], seed: int) -> dict[str, str]:
    """The name of a site for each cell whose type has sites. There must be enough of each type."""
    kinds = {site.kind for site in sites}
    hard = [name for name, cell in cells.items() if cell["type"] in kinds]
    soft = [name for name, cell in cells.items() if cell["type"] not in kinds]
    if not hard:
        return {}
    springs = _springs([cells[name] for name in hard + soft])
    places = np.array([(site.x, site.y) for site in sites], float)
    distance = _rounded(abs(places[:, None] - places).sum(axis=2) ** _DISTANCE_POWER)
    site_kinds, block_kinds = [site.kind for site in sites], [cells[name]["type"] for name in hard]
    block_kinds += (Counter(site_kinds) - Counter(block_kinds)).elements()  # Dummies fill the empty sites.
    fits = np.array(site_kinds)[:, None] == np.array(block_kinds)
    # The first permutation merely matches the types.
    permutation = np.empty(len(sites), np.int64)
    permutation[np.argsort(site_kinds, kind="stable")] = np.argsort(block_kinds, kind="stable")
    stiffness = springs.stiffness
    for _ in range(_ROUNDS):
        flow, following = _reduce(springs, stiffness, len(hard))
        permutation = _assign(distance, flow, fits, permutation, seed)
        chosen = np.argsort(permutation)[: len(hard)]
        positions = np.vstack([places[chosen], following @ places[chosen]])
        lengths = abs(positions[springs.cell] - positions[springs.net]).sum(axis=1)
        stiffness = springs.stiffness / np.maximum(lengths, _SHORTEST_SPRING)
    return {name: sites[number].name for name, number in zip(hard, chosen, strict=True)}


def _springs(cells: Sequence[Mapping[str, Any]]) -> _Springs:
    """Every net has the same stiffness in all, however many pins share it."""
    nets: dict[int, set[int]] = defaultdict(set)
    for number, cell in enumerate(cells):
        for port, bits in cell["connections"].items():
            for bit in bits:
                if isinstance(bit, int) and port not in _CLOCK_PORTS:  # Constants are strings.
                    nets[bit].add(number)
    pins = [sorted(net) for net in nets.values() if len(net) > 1]
    counts = np.array([len(net) for net in pins], np.int64)
    return _Springs(
        cell=np.array([number for net in pins for number in net], np.int64),
        net=len(cells) + np.repeat(np.arange(len(pins)), counts),
        stiffness=1 / np.repeat(counts, counts),
        nodes=len(cells) + len(pins),
    )


def _reduce(springs: _Springs, stiffness: Reals, hard: int) -> tuple[Reals, Reals]:
    """Eliminate all but the first `hard` nodes (Kron reduction).

    Returns the stiffness between each two of those, and the matrix that gives the other nodes' positions
    from theirs.
    """
    links = sparse.coo_array((stiffness, (springs.cell, springs.net)), shape=(springs.nodes,) * 2)
    links = (links + links.T).tocsc()
    laplacian = (sparse.diags_array(links.sum(axis=0) + _LEAK) - links).tocsc()
    ties = links[hard:, :hard]
    # With these options, SuperLU uses the symmetry and takes seconds on 100,000 nodes.
    factors = splu(laplacian[hard:, hard:], "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    following = factors.solve(ties.toarray())
    flow = ties.T @ following
    np.fill_diagonal(flow, 0)
    return flow + flow.T, following


def _rounded(matrix: Reals) -> Integers:
    return np.rint(matrix * (_LEVELS / (matrix.max() or 1))).astype(np.int64)


def _assign(distance: Integers, flow: Reals, fits: NDArray[np.bool_], start: Integers, seed: int) -> Integers:
    """The block at each site. The fixed-point engine is used because its path is the same on any machine."""
    padded = np.pad(_rounded(flow), (0, len(distance) - len(flow)))
    penalty = 2 * _LEVELS * int(padded.sum(axis=0).max()) + 1  # more than any swap can gain
    problem = pdim.Problem(distance=distance, flow=padded, linear=penalty * ~fits)
    spec = pdim.Spec.for_problem(problem, search="population", replicas=_REPLICAS)
    result = pdim.solve(problem, engine="fixed", spec=spec, seed=seed, sweeps=_SWEEPS, start=start)
    found = np.array(result.permutation)
    if not fits[np.arange(len(found)), found].all():
        raise pdim.PdimError("the floorplan put a block on the wrong type of site. Try another --seed")
    return found
