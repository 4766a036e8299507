"""Problems in each width of field, and the engine's state checked against plain arithmetic."""

from unittest import mock

import numpy as np

import oracles
import pdim
from pdim.engines.cpu.auto.population import Population
from pdim.engines.cpu.auto.view import View
from pdim.engines.cpu.randomness import new_stream
from pdim.engines.cpu.tables import build_tables
from pdim.engines.cpu.tempering import Tempering
from pdim.problems.integer import Reduction

HIGH = {np.int16: 10, np.int32: 1000, np.int64: 2**22}
"""The range of entries that calls for each width."""


def integer_form(problem):
    whole = Reduction(problem).problem
    fitted = whole.widest()
    assert not fitted.quantised
    return fitted


def random_case(size, kind="symmetric", width=np.int16, seed=0):
    return integer_form(oracles.random_problem(size, kind, seed, HIGH[width]))


def with_classes(size, classes, seed=0, linear=True):
    """Asymmetric flows between a few classes of facilities, and flows within them."""
    rng = np.random.default_rng(seed)
    kinds = rng.permutation(np.arange(size) % classes)
    flow = rng.permutation(classes**2).reshape(classes, classes)[np.ix_(kinds, kinds)]
    placing = rng.integers(0, 9, (size, classes))[:, kinds] if linear else None
    return pdim.Problem(rng.integers(0, 9, (size, size)), flow, placing), kinds


def turned(problem):
    return pdim.Problem(problem.flow, problem.distance, None if problem.linear is None else problem.linear.T)


def population(problem, **options):
    rng = np.random.default_rng(0)
    return Population(View(problem), rng.permutation(problem.size), rng, **options)


def tempering(problem, betas, seed=0, concurrent=False, start=None):
    """In the general form, whatever the size."""
    rng = np.random.default_rng(seed)
    starts = [rng.permutation(problem.size) if start is None else start for _ in betas]
    with mock.patch("pdim.engines.cpu.stack._LEAST_BYTES", np.inf):
        return Tempering(problem, build_tables(problem), starts, betas, new_stream(seed, 0), concurrent)


def placed(ensemble, replica=0):
    row = ensemble.replica.placed if isinstance(ensemble, Population) else ensemble.replicas.placed[replica]
    return row[: ensemble.tables.size].astype(np.int64)


def assert_state_is_exact(problem, ensemble):
    """Every replica's energy, and its field up to the wrap-round of its width."""
    d, f, n, replicas = problem.distance, problem.flow, problem.size, ensemble.replicas.many
    for r, energy in enumerate(ensemble.replicas.energies):
        p = placed(ensemble, r)
        field = (problem.linear + d @ f[:, p].T + d.T @ f[p]).astype(replicas.field.dtype)
        assert energy == oracles.plain_cost(problem, p)
        assert np.array_equal(replicas.field[r, :, :n].T, field)
        assert np.array_equal(replicas.own[r, :n], field[np.arange(n), p])
    assert ensemble.tally["best_energy"] == oracles.plain_cost(problem, ensemble.best)
