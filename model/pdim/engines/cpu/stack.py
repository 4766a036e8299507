"""Several replicas of one form, which compiled code reaches by number: a ladder, or a population's units."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdim.engines.cpu import forms
from pdim.engines.cpu.arrays import FieldWords
from pdim.engines.cpu.bundles import bundle
from pdim.engines.cpu.compiling import inlined
from pdim.engines.cpu.forms import deferred, general
from pdim.engines.cpu.tables import Tables
from pdim.engines.cpu.vectors import aligned_zeros, natural
from pdim.problems.exact import Integers, Permutation
from pdim.problems.integer import IntegerProblem

_LEAST_BYTES = 2**13  # For a field of up to this size, the general form is as fast as the deferred one.


@bundle
class Stack(NamedTuple):
    placed: FieldWords  # [replica, location]
    energies: Integers  # [replica]
    built: Integers  # [replica]
    deltas: FieldWords  # [location]: what `score` found
    many: general.Replica | deferred.Replica  # Its own arrays have a leading axis. Three are those above.


@lru_cache(2)
def _deferred_factory(problem: IntegerProblem) -> deferred.Factory | None:
    kinds = np.arange(problem.size)
    return deferred.Factory(problem, kinds) if deferred.suits(problem, kinds) else None


def stack_factory(problem: IntegerProblem, tables: Tables) -> general.Factory | deferred.Factory:
    """That of the faster form for this problem."""
    return (tables.linear.nbytes > _LEAST_BYTES and _deferred_factory(problem)) or general.Factory(tables)


def _own_arrays(replica: general.Replica | deferred.Replica) -> dict[str, NDArray[np.generic]]:
    form = general if isinstance(replica, general.Replica) else deferred
    return {name: getattr(replica, name) for name in form.OWN_ARRAYS}


def new_stack(problem: IntegerProblem, tables: Tables, starts: Sequence[Permutation]) -> Stack:
    """Replicas whose fields are still to be built, by `grow`."""
    factory, stacked = stack_factory(problem, tables), {}
    for r, start in enumerate(starts):
        replica = factory.new(start, problem.energy(start))
        for name, array in _own_arrays(replica).items():
            if r == 0:
                stacked[name] = aligned_zeros((len(starts), *array.shape), array.dtype)
            stacked[name][r] = array
    many, row = replica._replace(**stacked), len(replica.placed)  # type: ignore[arg-type]
    deltas = aligned_zeros((2 * row,), many.field.dtype)[:row]  # A vector of floats can reach past the row.
    return Stack(many.placed, many.energy.ravel(), many.built.ravel(), deltas, many)


def copy_first(stack: Stack) -> None:
    """Make every replica a copy of the first."""
    for array in _own_arrays(stack.many).values():
        array[1:] = array[0]


def variant(problem: IntegerProblem, tables: Tables) -> tuple[type, str, str]:
    """Problems of one variant share their compiled kernels. A form may widen its own `tables`."""
    factory = stack_factory(problem, tables)
    return type(factory), factory.tables.linear.dtype.name, tables.linear.dtype.name


@inlined
def grow(stack: Stack, r: int) -> None:
    forms.grow(forms.pick(stack.many, natural(r)))


@inlined
def score(stack: Stack, r: int, i: int) -> None:
    forms.score(forms.pick(stack.many, natural(r)), natural(i), stack.deltas)


@inlined
def swap(stack: Stack, r: int, i: int, k: int) -> None:
    forms.swap(forms.pick(stack.many, natural(r)), natural(i), natural(k))
