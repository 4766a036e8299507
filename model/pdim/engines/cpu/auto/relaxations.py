"""Two continuous relaxations, in which a doubly stochastic matrix `mix[location, facility]` is the state.

Each yields after every step, and returns the permutation that is nearest to its last state.
"""

from collections.abc import Generator

import numpy as np

from pdim.engines.cpu.arrays import Singles
from pdim.engines.cpu.landscape import without_means
from pdim.problems.exact import Permutation
from pdim.problems.integer import IntegerProblem

_MEAN_FIELD_STEPS = 40
_BETAS = (1.0, 8.0)  # the first and the last, divided by the standard deviation of the centred field
_DAMPING = 0.5  # Each step keeps this share of the last state. Without it, the state oscillates.
_SINKHORN_ROUNDS = 5
_LOWEST_EXPONENT = -30  # keeps weights clear of subnormal floats, which are slow
_FRANK_WOLFE_STEPS = 30
_SETTLED = 0.03  # Frank-Wolfe stops when a step moves the rows by less than this, in root mean square.


class _Field:
    """The field of a mix, in single precision and up to terms that are the same for every permutation."""

    def __init__(self, problem: IntegerProblem) -> None:
        self.terms = [(_centred(a), _centred(b)) for a, b in problem.terms]
        self.linear = (problem.linear - problem.linear.mean()).astype(np.float32)

    def of_mix(self, mix: Singles) -> Singles:
        return sum((a @ mix @ b.T for a, b in self.terms), self.linear)

    def of_permutation(self, permutation: Permutation) -> Singles:
        return sum((a @ b.T[permutation] for a, b in self.terms), self.linear)


def _centred(matrix: Singles) -> Singles:
    """With a mean of 0 off the diagonal. The diagonal stays 0, so a mix feels no pull from itself."""
    size = len(matrix)
    centred = (matrix - matrix.sum(dtype=float) / (size * (size - 1))).astype(np.float32)
    np.fill_diagonal(centred, 0)
    return centred


def _cheapest(costs: Singles) -> Permutation:
    from scipy.optimize import linear_sum_assignment

    return np.asarray(linear_sum_assignment(without_means(costs))[1], np.int64)


def _sinkhorn(exponents: Singles) -> Singles:
    """The exponentials, scaled so that rows and columns sum to about 1. It overwrites its argument."""
    exponents -= exponents.max(axis=1, keepdims=True)
    exponents -= exponents.max(axis=0)
    weights = np.exp(np.maximum(exponents, _LOWEST_EXPONENT, out=exponents), out=exponents)
    columns = np.ones(len(weights), weights.dtype)
    for _ in range(_SINKHORN_ROUNDS):
        rows = 1 / (weights @ columns)
        columns = 1 / (rows @ weights)
    weights *= rows[:, None]
    weights *= columns
    return weights


def mean_field(problem: IntegerProblem) -> Generator[None, None, Permutation]:
    """The mean-field limit of the p-dit machine: the softmax of the field, as beta rises.

    This is graduated assignment (Gold and Rangarajan, 1996). It finds planted matches between graphs.
    """
    field, size = _Field(problem), problem.size
    mix, favourites = np.full((size, size), 1 / size, np.float32), None
    for beta in np.geomspace(*_BETAS, _MEAN_FIELD_STEPS).tolist():
        exponents = without_means(field.of_mix(mix))
        if not (spread := float(exponents.std(dtype=float))):
            break  # Nothing tells the locations apart, as in a regular graph.
        exponents *= -beta / spread
        mix = _DAMPING * mix + (1 - _DAMPING) * _sinkhorn(exponents)
        before, favourites = favourites, mix.argmax(axis=1)
        if before is not None and np.array_equal(before, favourites) and mix.max(axis=1).mean() > 0.5:
            break
        yield
    return _cheapest(-mix)


def frank_wolfe(problem: IntegerProblem) -> Generator[None, None, Permutation]:
    """Frank-Wolfe descent from the uniform mix, as in FAQ (Vogelstein et al., 2015)."""
    field, size = _Field(problem), problem.size
    mix = np.full((size, size), 1 / size, np.float32)
    gradient = field.of_mix(mix)
    for _ in range(_FRANK_WOLFE_STEPS):
        corner = _cheapest(gradient)
        direction, turn = -mix, field.of_permutation(corner) - gradient
        direction[np.arange(size), corner] += 1
        # A step of length t changes the energy by slope * t + curvature * t**2 / 2.
        slope, curvature = (float((x * direction).sum(dtype=float)) for x in (gradient, turn))
        step = min(max(-slope / curvature, 0), 1) if curvature > 0 else float(slope + curvature / 2 < 0)
        mix += step * direction
        gradient += step * turn
        if step**2 * np.square(direction).sum() < _SETTLED**2 * size:
            break
        yield
    return _cheapest(-mix)
