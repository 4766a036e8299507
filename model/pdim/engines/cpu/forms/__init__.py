"""The one interface to a replica, for every Numba engine, and four forms that implement it.

The forms differ in speed only: all are exact, and take the same path. Each module has:

- `Replica`, a `NamedTuple` that starts with `size`, `placed` (the kind at each location), `energy[0]`, and
  `built[0]` (how many locations the field takes in so far). Rows are padded beyond `size`.
- `Factory`, with the `tables` and `new(placement, energy)`. The new replica's field is still to be built.
- `grow(replica)`: take one more location into that field, at no more than the cost of a swap.
- `draw_partner(replica, i, beta, noise, window)`: a location of another kind, or `i` to stay.
- `swap(replica, i, k)`: exchange two different kinds, and bring the energy and the field up to date.

The general and the deferred form can also fill a `Stack` of replicas (`stack.py`), for which they have:

- `score(replica, i, deltas)`: the energy change of each swap of `i`; 0 at `i` and in the padding.
- `OWN_ARRAYS`, which get a leading axis in a stack, and `pick(many, r)`, which takes that axis off again.
"""

from collections.abc import Sequence

from pdim.engines.cpu.compiling import by_type
from pdim.engines.cpu.forms import binary, deferred, general, grid
from pdim.engines.cpu.tables import lay_out
from pdim.problems.exact import Permutation
from pdim.problems.integer import IntegerProblem

Factory = binary.Factory | deferred.Factory | general.Factory | grid.Factory
Replica = binary.Replica | deferred.Replica | general.Replica | grid.Replica

_FORMS = (binary, deferred, general, grid)
grow = by_type({form.Replica: form.grow for form in _FORMS})
draw_partner = by_type({form.Replica: form.draw_partner for form in _FORMS})
swap = by_type({form.Replica: form.swap for form in _FORMS})
score = by_type({form.Replica: form.score for form in (deferred, general)})
pick = by_type({form.Replica: form.pick for form in (deferred, general)})


def fastest(sides: Sequence[tuple[IntegerProblem, Permutation]]) -> tuple[int, Factory]:
    """Which of some `(problem, kinds)` to search, and how. The first, unless only another suits a grid."""
    if binary.suits(sides[0][1]):
        return 0, binary.Factory(*sides[0])
    for number, side in enumerate(sides):
        if (axes := grid.coordinates(*side)) is not None:
            return number, grid.Factory(*side, axes)
    if deferred.suits(*sides[0]):
        return 0, deferred.Factory(*sides[0])
    return 0, general.Factory(lay_out(*sides[0]))
