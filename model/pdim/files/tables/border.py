"""A first row and column of numbers that may be labels, such as 0,1,2,3 above 1, 2 and 3."""

import numpy as np

from pdim.files.tables.grid import EMPTY, NUMBER, Grid
from pdim.files.tables.hints import Hints
from pdim.files.tables.layout import Layout
from pdim.problems.exact import Matrix

# A row of distances may well be 0, 1, 2, 3 or 0, 10, 20, 30. One like 0, 101, 102, 103 is probably labels.
_LARGEST_FIRST_DISTANCE = 20


def check_numbered_border(grid: Grid, layout: Layout, values: Matrix, hints: Hints) -> None:
    """Refuses a table without labels whose border looks like labels. A weaker likeness gets a warning."""
    top, left, count = layout.rows[0], layout.columns[0], len(values) - 1
    complete = (grid.part([top], layout.columns[1:]) == NUMBER).all() and (
        grid.part(layout.rows[1:], [left]) == NUMBER
    ).all()
    if count < 2 or not complete or len(set(grid.across(top, layout.columns[1:]))) < count:
        return
    across, down, inner = values[0, 1:], values[1:, 0], values[1:, 1:]
    steps = np.diff(across)
    rising = (steps > 0).all() and (np.diff(down) > 0).all()
    same = np.array_equal(np.sort(across), np.sort(down))
    if not (rising or same):
        return
    symmetric = np.array_equal(values, values.T)
    counting = same and rising and (steps == 1).all() and across[0] in (0, 1)
    evenly_spaced = counting or (same and rising and count > 2 and (steps == steps[0]).all())
    gaps = np.abs(across[:, None] - across[None, :])
    on_a_line = np.array_equal(inner, gaps)  # points on a line have just such a border
    # In an asymmetric table, a first row that equals the first column is unlikely to be chance.
    mirrored = (
        same and not symmetric and (count > 3 or (rising and count > 2) or (counting and across[0] == 1))
    )
    if grid.kinds[top, left] == EMPTY:  # as is usual above labels, so less is needed to raise a doubt
        odd_corner = grid.part(layout.rows, layout.columns).diagonal().any()
        doubtful = counting or (rising and (count > 2 or odd_corner)) or (same and not symmetric)
    elif values[0, 0]:  # perhaps the size, or a filler such as -1
        doubtful = mirrored or (same and rising and count > 2 and not inner.diagonal().any())
    else:
        doubtful = mirrored or (
            evenly_spaced
            and not on_a_line
            and count > 2
            and (count > 3 or not 0 < across[0] <= _LARGEST_FIRST_DISTANCE)
        )
    if doubtful:
        cure = hints.choice(("labels", "if it and the first column are labels"), ("no-labels", "if not"))
        raise grid.error(top, f"this row could be labels or numbers. {cure}")
    if values[0, 0] or not (same and rising):
        return
    if on_a_line:
        hints.notes += ["the first row is numbers"] if counting else []
    elif evenly_spaced or (count > 2 and (inner * 1.5 < gaps).any()):  # far from the triangle inequality
        cure = hints.choice(("labels", "if they are labels"), ("no-labels", "to silence this"))
        hints.warn(f"the first row and column ({across[0]}, {across[1]}, ...) are read as numbers. {cure}")
