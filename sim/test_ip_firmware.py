"""The C driver and the self-test, against the Verilated block and under a cross compiler."""

from pathlib import Path

import numpy as np
import pytest

import pdim
from ip_stimulus import NARROW_POPULATION, SMALL_BUILD, TWO_BANKS
from oracles import optimum, random_problem
from pdim import Spec
from pdim.machine.reference import Replica
from pdim_cli.main import run
from pdim_rtl.delivery import write_delivery
from pdim_rtl.delivery.patterns import patterns, problem_of
from pdim_rtl.tools import find_program, run_tool
from population_stimulus import MTJ_BUILD
from quick_builds import quick_library

STRICT_C = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
MOST_BYTES = 6000


def compile_driver(folder, spec, *options):
    compiler = find_program(["cc", "gcc"], "this test", "Install a C compiler")
    sources = [Path(__file__).with_name("driver_main.c"), *folder.glob("qap*.c")]
    run_tool("cc", [compiler, *STRICT_C, "-I.", *sources, quick_library(spec), *options], folder)


@pytest.mark.parametrize(
    "spec",
    [SMALL_BUILD, pytest.param(NARROW_POPULATION, marks=pytest.mark.signoff)],
    ids=["tempering", "population"],
)
def test_the_c_driver_solves_an_instance_with_no_bus_error_and_reads_the_models_signature(spec, tmp_path):
    (hot, cold), seed, sweeps = (0.02, 0.4), 9, 60
    general = random_problem(spec.max_size, "general", high=16)
    problem, scale = pdim.Problem(general.distance, general.flow), 1
    if spec.has_one_multiplier:  # each pair counts once, so a unit of energy is two of cost
        uppers = (np.triu(matrix, 1) for matrix in (general.distance, general.flow))
        problem, scale = pdim.Problem(*(upper + upper.T for upper in uppers)), 2
    matrices = [*problem.distance.flat, *problem.flow.flat]
    (tmp_path / "own.dat").write_text(" ".join(map(str, [problem.size, *matrices])))
    spec.save(tmp_path / "small.toml")
    options = f"--name qap --seed {seed} --sweeps {sweeps} --beta {hot}:{cold}".split()
    files = {"--spec": "small.toml", "--data": "own.dat", "--out": ""}
    assert run(["generate", *options, *(f"{flag}={tmp_path / name}" for flag, name in files.items())]) == 0
    compile_driver(tmp_path, spec, "-lm")
    numbers = " ".join(map(str, [problem.size, scale * hot, scale * cold, seed, sweeps, *matrices]))
    signature, energy, *best = run_tool("The driver", ["./a.out"], tmp_path, stdin=numbers).split()
    model = pdim.solve(problem, engine="reference", spec=spec, beta=(hot, cold), seed=seed, sweeps=sweeps)
    assert (signature, list(map(int, best))) == (model.signature, model.permutation.tolist())
    assert scale * int(energy) == model.cost == optimum(problem)


def test_the_options_of_a_stored_run_need_an_instance(tmp_path, capsys):
    assert run(["generate", "--sweeps", "5", "--out", str(tmp_path / "out")]) == 2
    assert "Add --data" in capsys.readouterr().err


@pytest.mark.parametrize(
    "spec", [TWO_BANKS, pytest.param(MTJ_BUILD, marks=pytest.mark.signoff)], ids=["tempering", "population"]
)
def test_the_self_test_tells_healthy_junctions_from_stuck_and_silent_ones(spec, tmp_path):
    write_delivery(spec, tmp_path, "qap")
    compile_driver(tmp_path, spec, "-DQAP_NO_FLOAT", f"-DDEVICES={spec.mtj_devices}")
    verdicts = {"healthy": "OK", "stuck": "ALARM", "silent": "TIMEOUT"}
    for junctions, verdict in verdicts.items():
        assert run_tool("The self-test", ["./a.out", junctions], tmp_path).strip() == verdict


@pytest.mark.parametrize(
    "build", [SMALL_BUILD, SMALL_BUILD.replace(search="population"), Spec.preset("ecp5-25k")]
)
def test_the_patterns_fit_the_build_and_only_the_tied_ones_have_one_energy(build):
    rng = np.random.default_rng(1)
    for pattern in patterns(build):
        problem = problem_of(build, pattern)
        energies = {problem.energy(rng.permutation(problem.size)) for _ in range(20)}
        assert (len(energies) == 1) == bool(pattern.tie)
        assert 0 <= problem.linear.min() <= problem.linear.max() < 2**build.linear_bits
        changes = Replica(problem, rng.permutation(problem.size).tolist()).score(0)
        assert max(map(abs, changes)) < 2 ** (build.delta_bits - 1)


@pytest.mark.parametrize(
    "spec",
    [
        SMALL_BUILD,
        *(pytest.param(large, marks=pytest.mark.signoff) for large in (Spec(), Spec.preset("ecp5-25k"))),
    ],
    ids=["small", "reference", "ecp5-25k"],
)
def test_the_integer_driver_and_the_self_test_are_small_and_need_no_library(spec, tmp_path):
    """Linking with nothing else shows that they call no routine for floating point, or for anything."""
    compiler = find_program(["riscv64-unknown-elf-gcc"], "this test", "Install gcc-riscv64-unknown-elf")
    write_delivery(spec, tmp_path, "qap")
    target = ["-march=rv32im", "-mabi=ilp32", "-Os", "-ffreestanding", "-nostdlib", "-DQAP_NO_FLOAT"]
    sources = ["qap.c", "qap_self_test.c"]
    run_tool("cc", [compiler, *STRICT_C, *target, *sources, "-Wl,--entry=qap_self_test"], tmp_path)
    sizes = run_tool("size", [compiler.removesuffix("gcc") + "size", "a.out"], tmp_path)
    print(sizes)
    assert int(sizes.splitlines()[1].split()[3]) <= MOST_BYTES
