"""The vector table look-up against NumPy, at each length where it changes its method."""

import numba
import numpy as np
import pytest

from pdim.engines.cpu.lookups import TABLE_BYTES, look_up
from pdim.engines.cpu.tables import padded
from pdim.engines.cpu.vectors import LINE_BYTES, lanes_of, store


@numba.njit
def look_all_up(row, indices, entries, found):
    for first in range(0, len(indices), lanes_of(indices)):
        store(found, (first,), look_up(row, (0,), indices, (first,), entries))


@pytest.mark.parametrize("width", [np.int16, np.int32, np.int64])
def test_every_entry_of_a_row_is_found(width):
    rng, limits = np.random.default_rng(0), np.iinfo(width)
    for entries in (multiple + over for multiple in range(8, 337, 8) for over in (0, 1)):
        row = padded(rng.integers(limits.min, limits.max, entries), width, TABLE_BYTES)
        indices = padded(rng.permutation(entries), width, LINE_BYTES)
        found = np.zeros_like(indices)
        look_all_up(row, indices, entries, found)
        assert np.array_equal(found, row[indices]), entries
