"""The functional coverage list: what a whole-block run must have met to count as a test of the build."""

from collections import Counter
from collections.abc import Callable, Sequence

from pdim import Spec
from pdim.machine.arithmetic import weigh
from pdim.machine.plan import NEAR_DIVISOR, STRETCHES
from pdim.machine.reference import Ensemble, Population, Replica
from pdim.machine.schedule import STAGNATION_PERIODS
from pdim.problems.integer import IntegerProblem


def _always(spec: Spec) -> bool:
    return True


def _has_local_minima(spec: Spec) -> bool:
    """Local minima and ties need a few locations, and weights with more than one level."""
    return spec.max_size >= 5 and min(spec.weight_bits, spec.random_bits) >= 4


def _has_two_parents(spec: Spec) -> bool:
    return _has_local_minima(spec) and spec.population.max_pool > 1


def _has_neighbours(spec: Spec) -> bool:
    """Two permutations differ in at least two locations."""
    return _has_two_parents(spec) and spec.max_size >= 2 * NEAR_DIVISOR


BINS: dict[str, Callable[[Spec], bool]] = {  # name: whether a build can reach it
    "symmetric problem": lambda spec: not spec.has_one_multiplier,
    "one asymmetric matrix": _always,
    "two asymmetric matrices": lambda spec: not spec.has_one_multiplier,
    "largest coefficients": lambda spec: spec.delta_bits > spec.linear_bits,  # not in a narrow field
    "size 2": _always,
    "size max_size": _always,
    "a partly filled chunk": lambda spec: spec.lanes > 2 or (spec.lanes == 2 and spec.max_size > 2),
    "several chunks": lambda spec: spec.max_size > spec.lanes,
    "start permutation": _always,
    "second problem": _always,
    "stay": _always,
    "uphill swap": _has_local_minima,
    "downhill swap": _has_local_minima,
    "swap after a swap": _has_local_minima,
    "swap with the first location": _has_local_minima,
    "swap with the last location": _has_local_minima,
    "new best": _has_local_minima,
    "budget 0": _always,
    "ended by the budget": _always,
    "ended by the target": _has_local_minima,
    "ended by a stop": _always,
    "resume": _always,
    "new ladder at a resume": _always,
    "reset in mid-run": _always,
    "bus stalls": _always,
}
SEARCH_BINS: dict[str, dict[str, Callable[[Spec], bool]]] = {
    "tempering": {
        "a sweep of stays": _has_local_minima,
        "swap that opens a sweep": _has_local_minima,
        "swap that closes a sweep": _has_local_minima,
        "candidate of zero weight": _has_local_minima,
        "tie with the best": _has_local_minima,
        "exchange": lambda spec: spec.replicas > 1,
        "no exchange at the coldest rung": lambda spec: _has_local_minima(spec) and spec.replicas > 1,
        "stagnation rule": lambda spec: _has_local_minima(spec) and spec.replicas > 1,
    },
    "population": {
        "shuffled generation": _always,
        "bred generation": _always,
        "child of two different parents": _has_two_parents,
        "offer with a member's energy": _always,
        "offer takes a free place": _always,
        "offer replaces the worst": _has_two_parents,
        "offer loses to a full pool": _has_two_parents,
        "offer replaces a near member": _has_neighbours,
        "offer loses to a near member": _has_neighbours,
        "restart": _always,
        "longest anneal": _always,
        "pause within a generation": _always,
    },
}


class Coverage(Counter[str]):
    """How often each bin was hit."""

    def sample(self, conditions: dict[str, object]) -> None:
        assert all(any(name in bins for bins in (BINS, *SEARCH_BINS.values())) for name in conditions)
        self.update(name for name, met in conditions.items() if met)

    def sample_problem(self, spec: Spec, problem: IntegerProblem) -> None:
        symmetric = problem.symmetric_distance + problem.symmetric_flow
        widths = (
            (problem.distance, spec.distance_bits),
            (problem.flow, spec.flow_bits),
            (problem.linear, spec.linear_bits),
        )
        self.sample(
            {
                "symmetric problem": symmetric == 2,
                "one asymmetric matrix": symmetric == 1,
                "two asymmetric matrices": symmetric == 0,
                "largest coefficients": all(matrix.max() == 2**bits - 1 for matrix, bits in widths),
                "size 2": problem.size == 2,
                "size max_size": problem.size == spec.max_size,
                "a partly filled chunk": problem.size % spec.lanes,
                "several chunks": problem.size > spec.lanes,
            }
        )

    def holes(self, spec: Spec) -> list[str]:
        bins = BINS | SEARCH_BINS[spec.search]
        return [name for name, reachable in bins.items() if reachable(spec) and not self[name]]


class CoveredEnsemble(Ensemble):
    """The reference, noting what each update meets. The lockstep check shows that the block met it too."""

    coverage: Coverage
    _just_swapped = False

    def sweep(self) -> None:
        swaps, order, stagnant = self.swaps, list(self.order), self.stagnant
        super().sweep()
        self.coverage.sample(
            {
                "a sweep of stays": self.swaps == swaps,
                "exchange": self.order != order,
                "no exchange at the coldest rung": self.stagnant > stagnant,
                "stagnation rule": stagnant == STAGNATION_PERIODS - 1 and self._coldest_became_hottest(order),
            }
        )

    def _coldest_became_hottest(self, order: Sequence[int]) -> bool:
        """The coldest replica is now the hottest, though no other has as low an energy."""
        lowest, *others = (self.replicas[index].energy for index in self.order)
        return self.order[0] == order[-1] and all(lowest < energy for energy in others)

    def update(self, rung: int, location: int) -> None:
        replica = self.replicas[self.order[rung]]
        before, energy, best = list(replica.permutation), replica.energy, self.best_energy
        weights = weigh(self.spec, replica.score(location), self.betas[rung])
        super().update(rung, location)
        chosen = before.index(replica.permutation[location])
        swapped, last = chosen != location, self.size - 1
        self.coverage.sample(
            {
                "stay": not swapped,
                "uphill swap": replica.energy > energy,
                "downhill swap": replica.energy < energy,
                "swap after a swap": swapped and self._just_swapped,
                "swap that opens a sweep": swapped and (rung, location) == (0, 0),
                "swap that closes a sweep": swapped and (rung, location) == (len(self.order) - 1, last),
                "swap with the first location": swapped and chosen == 0,
                "swap with the last location": swapped and chosen == last,
                "candidate of zero weight": 0 in weights,
                "new best": replica.energy < best,
                "tie with the best": swapped and replica.energy == best and replica.permutation != self.best,
            }
        )
        self._just_swapped = swapped


class CoveredPopulation(Population):
    """The same for the population search. The offers of the set-up come before `coverage` is set."""

    coverage = Coverage()
    _energies: list[int] | None = None
    _just_swapped: frozenset[int] = frozenset()

    def begin_generation(self) -> None:
        is_full = len(self.pool) == self.plan.pool
        self._energies = [replica.energy for replica in self.replicas]
        self.coverage.sample(
            {
                "shuffled generation": not is_full,
                "bred generation": is_full,
                "longest anneal": self.restarts % STRETCHES == STRETCHES - 1,
            }
        )
        super().begin_generation()

    def crossover(self) -> list[int]:
        child = super().crossover()
        is_new = all(child != member.permutation for member in self.pool)
        self.coverage.sample({"child of two different parents": is_new})
        return child

    def end_generation(self) -> None:
        best, restarts = self.best_energy, self.restarts
        super().end_generation()
        self.coverage.sample({"new best": self.best_energy < best, "restart": self.restarts > restarts})

    def offer(self, replica: Replica) -> bool:
        is_copy = any(member.energy == replica.energy for member in self.pool)
        differences = (sum(map(int.__ne__, one.permutation, replica.permutation)) for one in self.pool)
        is_near = not is_copy and any(count <= self.size // NEAR_DIVISOR for count in differences)
        is_far, is_full = not is_copy and not is_near, len(self.pool) == self.plan.pool
        enters = super().offer(replica)
        self.coverage.sample(
            {
                "offer with a member's energy": is_copy,
                "offer takes a free place": is_far and not is_full,
                "offer replaces the worst": is_far and is_full and enters,
                "offer loses to a full pool": is_far and not enters,
                "offer replaces a near member": is_near and enters,
                "offer loses to a near member": is_near and not enters,
            }
        )
        return enters

    def record(self, index: int, location: int, chosen: int) -> None:
        assert self._energies is not None
        swapped, energy = chosen != location, self.replicas[index].energy
        self.coverage.sample(
            {
                "stay": not swapped,
                "uphill swap": energy > self._energies[index],
                "downhill swap": energy < self._energies[index],
                "swap after a swap": swapped and index in self._just_swapped,
                "swap with the first location": swapped and chosen == 0,
                "swap with the last location": swapped and chosen == self.size - 1,
            }
        )
        self._energies[index] = energy
        self._just_swapped = self._just_swapped | {index} if swapped else self._just_swapped - {index}
        super().record(index, location, chosen)
