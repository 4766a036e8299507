"""What the recipe for adding a search relies on."""

import pytest

import pdim
from pdim.engines.fixed.engine import COMPILED
from pdim.engines.registry import engine_class
from pdim.machine.spec import SEARCHES
from pdim_rtl.block.slot import CORES
from pdim_rtl.design import export_design


@pytest.mark.parametrize("search", SEARCHES)
def test_a_search_needs_no_compiled_code(search, monkeypatch):
    monkeypatch.delitem(COMPILED, search)
    problem = pdim.load("tai10a")
    spec = pdim.Spec.for_problem(problem, search=search, replicas=2, cores=2)
    plain, reference = (
        pdim.solve(problem, engine=engine, spec=spec, sweeps=20, seed=3, beta=(1e-4, 1e-3))
        for engine in ("fixed", "reference")
    )
    assert (plain.signature, plain.swaps) == (reference.signature, reference.swaps)


def test_a_search_without_gateware_names_the_table(monkeypatch, tmp_path):
    monkeypatch.setenv("PDIM_CACHE", str(tmp_path))
    monkeypatch.delitem(CORES, "population")
    with pytest.raises(pdim.InputError, match="CORES"):
        export_design(pdim.Spec(search="population"))


def test_the_cpu_engine_refuses_a_search_that_it_does_not_know():
    with pytest.raises(pdim.InputError, match="cannot run search=another"):
        engine_class("cpu", "another")
