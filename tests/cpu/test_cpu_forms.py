"""The forms in which a replica is held: which one a problem gets, and that all take one path."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from cpu_cases import assert_state_is_exact, integer_form, placed, population, tempering, turned, with_classes

import oracles
import pdim
from pdim.engines.cpu import forms, stack
from pdim.engines.cpu.auto.view import View
from pdim.engines.cpu.landscape import plane_coordinates, swap_spread
from pdim.engines.cpu.randomness import new_stream
from pdim.engines.cpu.tables import build_tables, lay_out
from pdim.engines.cpu.tempering import Tempering
from pdim.problems.integer import Reduction


def manhattan(xs, ys, missing=0):
    """In no particular order. The last row lacks `missing` locations."""
    points = np.array([(x, y) for y in ys for x in xs][: len(xs) * len(ys) - missing])
    points = np.random.default_rng(0).permutation(points)
    return abs(points - points[:, None]).sum(axis=2)


def on_a_grid(distance, high=50, spare=0):
    flow = oracles.random_problem(len(distance) - spare, "asymmetric_flow", high=high).flow
    return pdim.Problem(distance, flow)


def with_a_flow_of(largest):
    plain = oracles.random_problem(20, "general")
    flow = plain.flow.copy()
    flow[[2, 3], [3, 2]] = 0, largest
    return pdim.Problem(plain.distance, flow)


def two_kinds(size, high):
    kinds = np.arange(size) % 3 == 0
    return pdim.Problem(oracles.random_problem(size, high=high).distance, np.outer(kinds, kinds) * high)


FLOOR = manhattan(range(9), range(8))
CASES = {
    **{
        f"{kind}-{n}": (oracles.random_problem(n, kind), "deferred")
        for kind in oracles.KINDS
        for n in (4, 35)
    },
    "whole strips": (oracles.random_problem(32, high=1000), "deferred"),
    "beyond the permutes": (oracles.random_problem(330), "deferred"),
    "classes": (with_classes(30, 20)[0], "deferred"),
    "largest flow": (with_a_flow_of(2**15 - 1), "deferred"),
    "largest distance": (turned(with_a_flow_of(2**15 - 1)), "deferred"),
    "too large a flow": (with_a_flow_of(2**15), "general"),
    "few classes": (with_classes(70, 3)[0], "general"),
    "two kinds": (with_classes(70, 2)[0], "binary"),
    "two kinds of location": (turned(with_classes(33, 2)[0]), "binary"),
    "two kinds in 64 bits": (two_kinds(40, 2**22), "binary"),
    "floor": (on_a_grid(FLOOR), "grid"),
    "floor as the flows": (turned(on_a_grid(FLOOR)), "grid"),
    "spare locations": (on_a_grid(FLOOR, spare=5), "grid"),
    "uneven floor": (on_a_grid(manhattan(np.arange(11) ** 3, np.arange(7) ** 2 * 400, missing=4)), "grid"),
    "long floor": (on_a_grid(manhattan(range(35), range(4))), "grid"),
    "floor with a linear term": (pdim.Problem(FLOOR, on_a_grid(FLOOR).flow, FLOOR), "deferred"),
}


@pytest.mark.parametrize("name", CASES)
def test_each_form_takes_the_path_of_the_general_one(name, monkeypatch):
    problem = integer_form(CASES[name][0])
    view, search = View(problem), population(problem)
    assert isinstance(search.replica, getattr(forms, CASES[name][1]).Replica)

    def general(sides, fastest=forms.fastest):
        number = fastest(sides)[0]
        return number, forms.general.Factory(lay_out(*sides[number]))

    monkeypatch.setattr(forms, "fastest", general)
    twin = population(problem)
    for until in range(1009, 60_000, 5003):
        for one in (search, twin):
            while one.tally["updates"] < until:
                one.run(until)
        assert np.array_equal(placed(search), placed(twin))
        assert search.replica.energy[0] == problem.energy(view.permutation(placed(search)))
    assert search.tally["swaps"] == twin.tally["swaps"] > 0
    assert search.tally["best_energy"] == problem.energy(search.best)


def test_one_wrong_distance_is_no_floor_plan():
    assert sorted(plane_coordinates(FLOOR, 17).max(axis=1)) == [7, 8]
    assert plane_coordinates(FLOOR, 16) is None
    for i, j in [(0, 1), (40, 71)]:
        bent = FLOOR.copy()
        bent[[i, j], [j, i]] += 2
        assert plane_coordinates(bent, 30) is None


@pytest.mark.signoff
@pytest.mark.parametrize("cpu", ["generic", "haswell"])
@pytest.mark.parametrize("name", ["general-35", "floor", "two kinds"])
def test_a_cpu_with_narrower_vectors_takes_the_same_path(name, cpu, tmp_path):
    features = {"generic": "", "haswell": "+avx2"}[cpu]
    if features and not np._core._multiarray_umath.__cpu_features__.get("AVX2"):
        pytest.skip("this CPU has no AVX2")
    problem = CASES[name][0]
    np.savez(tmp_path / "case.npz", distance=problem.distance, flow=problem.flow)
    command = [sys.executable, "-m", "pdim_cli", "solve", tmp_path / "case.npz", "--json", "--seed", "1"]
    command += ["--threads", "1", "--sweeps", "5"]
    runs = [
        json.loads(subprocess.check_output(command, env=os.environ | target))
        for target in ({}, {"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": features})
    ]
    assert runs[0]["permutation"] == runs[1]["permutation"]
    assert runs[0]["swaps"] == runs[1]["swaps"]


@pytest.mark.parametrize("concurrent", [False, True])
@pytest.mark.parametrize(("size", "kind", "high"), [(49, "general", 1000), (70, "symmetric", 10)])
def test_tempering_takes_one_path_in_both_of_its_forms(size, kind, high, concurrent):
    problem = integer_form(oracles.random_problem(size, kind, high=high))
    betas, start = np.array([1, 4, 16]) / swap_spread(problem), [np.arange(size)] * 3
    plain = tempering(problem, betas, concurrent=concurrent, start=start[0])
    stacked = Tempering(problem, build_tables(problem), start, betas, new_stream(0, 0), concurrent)
    assert isinstance(stacked.replicas.many, forms.deferred.Replica)
    assert isinstance(plain.replicas.many, forms.general.Replica)
    for one in (plain, stacked):
        one.run(5003)
    assert_state_is_exact(problem, plain)
    assert stacked.tally == plain.tally
    assert np.array_equal(stacked.best, plain.best)
    assert np.array_equal(stacked.replicas.energies, plain.replicas.energies)
    assert all(np.array_equal(placed(stacked, r), placed(plain, r)) for r in range(3))


@pytest.mark.parametrize("search", ["tempering", "population"])
def test_fixed_gives_one_signature_in_both_of_its_forms(search, monkeypatch):
    problem = oracles.random_problem(49, "general", high=100)
    spec = pdim.Spec.for_problem(problem, search=search, replicas=3)
    fitted = spec.fit(Reduction(problem).problem)
    runs = []
    for form in (forms.deferred, forms.general):
        assert isinstance(stack.stack_factory(fitted, build_tables(fitted)), form.Factory)
        result = pdim.solve(problem, engine="fixed", spec=spec, beta=(1e-4, 1e-3), sweeps=60, seed=1)
        runs.append((result.signature, result.swaps, result.permutation.tolist()))
        monkeypatch.setattr(stack, "_LEAST_BYTES", np.inf)
    assert runs[0] == runs[1]


def test_problems_whose_tables_differ_in_width_are_compiled_apart():
    """Otherwise the second would be compiled while its time limit runs."""
    wide, narrow = (integer_form(oracles.random_problem(70, high=high)) for high in (1000, 5))
    assert [build_tables(one).linear.dtype for one in (wide, narrow)] == [np.int32, np.int16]
    assert all(
        isinstance(stack.stack_factory(one, build_tables(one)), forms.deferred.Factory)
        for one in (wide, narrow)
    )
    assert stack.variant(wide, build_tables(wide)) != stack.variant(narrow, build_tables(narrow))
