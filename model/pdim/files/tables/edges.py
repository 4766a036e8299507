"""Edge lists: one row for each pair, with where it comes from, where it goes to, and its weight."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from pdim.errors import InputError
from pdim.files.tables.grid import EMPTY, NUMBER, TEXT, Grid
from pdim.files.tables.hints import Hints, Mask, Table
from pdim.files.tables.layout import TITLE_ROWS, skipped_lines
from pdim.files.tables.names import is_count, name_key, whole_number
from pdim.files.tables.totals import is_named_total
from pdim.files.text import listed, quoted
from pdim.problems.exact import Integers, magnitude, wide_enough
from pdim.problems.limits import check_size

_SUFFIX = r"(?:[ _.]?(?:id|node|nodeid|name|dept|department|location|facility))?"
_FROM = re.compile(rf"(?:from|source|src|origin|sender|tail|von|row|node ?1|var1|u|i){_SUFFIX}")
_TO = re.compile(
    rf"(?:to|target|dst|dest|destination|receiver|head|nach|col|column|node ?2|var2|v|j){_SUFFIX}"
)
_MOST_COLUMNS = 20


@dataclass(frozen=True)
class EdgeList:
    """Where an edge list is in a grid."""

    rows: list[int]
    source: int
    target: int
    weight: int | None  # without this column, every edge weighs 1
    header: int | None
    certain: bool  # false if it is all numbers, and could as well be a small or damaged matrix


def find_edges(grid: Grid, hints: Hints, locations: int | None) -> EdgeList | None:
    """The edge list that the sheet is, or may be. `locations` bounds the nodes' numbers, if it is known."""
    if "matrix" in hints or (
        grid.kinds[-TITLE_ROWS:].any(axis=0).sum() > _MOST_COLUMNS and "edges" not in hints
    ):
        return None
    rows = [row for row in np.flatnonzero(grid.kinds.any(axis=1)).tolist() if not _is_comment(grid, row)]
    if len(rows) > 4 and grid.lengths[rows[0]] == 2 and grid.cell(rows[0], 1) == str(len(rows) - 1):
        rows = rows[1:] if (grid.lengths[rows[1:]] == 3).all() else rows  # skip a line of two counts
    edges = _with_known_header(grid, rows, hints) or _by_shape(grid, rows, hints, locations)
    if edges is None and "edges" in hints:
        raise InputError("an edge list has the columns from, to and weight. Give it that header")
    return edges


def _is_comment(grid: Grid, row: int) -> bool:
    """A node may be called # or %, as on a keyboard. Its row then looks like the others."""
    return (
        grid.kinds[row, 0] == TEXT
        and grid.is_comment(row)
        and not (grid.lengths[row] == 3 and len(grid.cell(row, 0)) == 1 and grid.kinds[row, 2] == NUMBER)
    )


def _with_known_header(grid: Grid, rows: list[int], hints: Hints) -> EdgeList | None:
    """The edge list below a header that has one word for "from" and one for "to"."""
    for place, header in enumerate(rows[:TITLE_ROWS]):
        names = [name_key(name) for name in grid.across(header, range(min(grid.width, _MOST_COLUMNS)))]
        ends = [[at for at, name in enumerate(names) if pattern.fullmatch(name)] for pattern in (_FROM, _TO)]
        body = rows[place + 1 :]
        if not (len(ends[0]) == len(ends[1]) == 1 and body):
            continue
        (source,), (target,) = ends
        while (
            len(body) > 1
            and (grid.kinds[body[-1]] != EMPTY).sum() == 1
            and NUMBER not in grid.kinds[body[-1]]
        ):
            body.pop()  # a note below the list
        others = [at for at in grid.used_columns(body) if at not in (source, target)]
        if any(at >= len(names) or (at > min(source, target) and not names[at]) for at in others):
            if sum(map(bool, names)) > 2 and grid.width <= _MOST_COLUMNS and len(names[source]) > 1:
                row = next(row for row in body if any(grid.kinds[row, at] for at in others if not names[at]))
                raise grid.error(row, "this edge has a cell in a column that has no name")
            return None  # "From" and "To" are captions of a matrix, or the weights have no header
        if len(names[source]) == 1 and not _is_narrow(grid, body, names, source):
            return None  # i and j, or u and v, are labels of a matrix
        weight = _weight_column(grid, body, {at: names[at] for at in others}, hints)
        return EdgeList(body, source, target, weight, header, certain=len(names[source]) > 1)
    return None


def _is_narrow(grid: Grid, body: list[int], names: list[str], source: int) -> bool:
    """Whether the table has at most three named columns, and no column of row labels before them."""
    columns = grid.used_columns(body)
    return sum(map(bool, names)) <= 3 and not (
        columns[0] < source and grid.kinds[body[0], columns[0]] == TEXT
    )


def _weight_column(grid: Grid, body: list[int], names: dict[int, str], hints: Hints) -> int | None:
    named = [at for at, name in names.items() if name and name not in ("id", "index", "unnamed: 0")]
    numeric = [at for at in named if (grid.part(body, [at]) == NUMBER).any()] or named
    chosen = [at for at in numeric if names[at].removesuffix("s") == hints.role]
    chosen = chosen or [at for at in numeric if names[at] == "weight"] or numeric
    if len(chosen) > 1:
        shown = listed([names[at] for at in chosen])
        raise InputError(f'each of {shown} could hold the {hints.role}s. Name that column "{hints.role}"')
    return chosen[0] if chosen else None


def _by_shape(grid: Grid, rows: list[int], hints: Hints, locations: int | None) -> EdgeList | None:
    """The edge list that has two columns of names or of node numbers, and perhaps one of weights."""
    declared = "edges" in hints
    has_number = (grid.kinds == NUMBER).any(axis=1)
    numeric = [place for place, row in enumerate(rows) if has_number[row]]
    if not numeric and not (declared and rows):
        return None
    start, stop = (numeric[0], numeric[-1] + 1) if numeric else (0, len(rows))
    columns = grid.used_columns(rows[start:stop])
    numbered = grid.across(rows[start], columns[-3:]) == ["0", "1", "2"]  # perhaps by pandas
    has_names = (grid.kinds[rows[start + 1 : stop]] == TEXT).any()
    if ("column-labels" in hints and (start == 0 or numbered)) or (numbered and has_names):
        start, numbered = start + 1, False
    body = rows[start:stop]
    may_have_index = has_names or declared or (start > 0 and not grid.cell(rows[start - 1], columns[0]))
    has_index = len(columns) == 4 and may_have_index and is_count(grid.down(body, columns[0]))
    columns = columns[1:] if has_index else columns
    if len(columns) not in (2, 3) or not body:
        return None
    by_name = len(columns) == 3 and all(_holds_names(grid, body, column) for column in columns[:2])
    if not (by_name or declared or _numbers_fit(grid, body, columns, locations, loops=bool(has_index))):
        return None
    sources, targets = (set(grid.down(body, column)) for column in columns[:2])
    if by_name and not declared and sources.isdisjoint(targets):  # they may be parts and their routes, say
        cure = hints.choice(("edges", "if each row is from, to and weight"))
        raise InputError(f"it could be an edge list, but no name is in both of its first two columns. {cure}")
    # A row without a number still belongs to the list if it joins known nodes.
    nodes, may_grow = sources | targets, by_name and not hints.label_sides
    while start and may_grow and nodes.issuperset(grid.across(rows[start - 1], columns[:2])):
        start -= 1
    while stop < len(rows) and not nodes.isdisjoint(grid.across(rows[stop], columns[:2])):
        stop += 1
    header = rows[start - 1] if start and all(grid.across(rows[start - 1], columns)) else None
    could_be_matrix = len(body) == 3 and not declared  # `reading` asks about that first
    if header is None and not hints.label_sides and (not numeric or (numbered and not could_be_matrix)):
        cure = hints.choice(("edges,column-labels", "if it is a header"), ("edges,no-labels", "if not"))
        raise grid.error(rows[start], f"this row could be a header or an edge. {cure}")
    weight = columns[2] if len(columns) == 3 else None
    return EdgeList(rows[start:stop], columns[0], columns[1], weight, header, certain=by_name)


def _holds_names(grid: Grid, rows: list[int], column: int) -> bool:
    """Whether most cells are words. Dashes and crosses alone are what a small matrix has for zeros."""
    named = [row for row in rows if grid.kinds[row, column] != NUMBER and grid.cell(row, column)]
    only_zeros = len(rows) <= 4 and all(grid.is_zero(row, column) for row in named)
    return 2 * len(named) > len(rows) and not only_zeros


def _numbers_fit(
    grid: Grid, rows: list[int], columns: list[int], locations: int | None, *, loops: bool
) -> bool:
    """Whether a table of numbers has distinct pairs of nodes in its first two columns."""
    if not (grid.part(rows, columns) == NUMBER).all() or len(rows) < (4 if len(columns) == 2 else 2):
        return False
    if rows[-1] + 1 < len(grid) and TEXT not in grid.kinds[rows[-1] + 1 :]:
        return False  # empty rows and rows of dashes below the numbers are rows of a matrix
    pairs = {tuple(map(whole_number, grid.across(row, columns[:2]))) for row in rows}
    nodes = {node for pair in pairs for node in pair if node is not None}
    if len(pairs) < len(rows) or any(None in pair or (pair[0] == pair[1] and not loops) for pair in pairs):
        return False
    counted_header = len(rows) == 4 and is_count(grid.across(rows[0], columns))
    if len(rows) <= 4 and any(grid.zero_diagonal(part, columns) for part in (rows, rows[counted_header:])):
        return False  # a matrix, perhaps with a row too many or too few
    every_pair = len({frozenset(pair) for pair in pairs}) == len(nodes) * (len(nodes) - 1) // 2 > 1
    if every_pair or locations is None:
        return every_pair
    recurring = min(nodes) > locations and len(nodes) <= len(rows) + 1  # such as room numbers
    return len(nodes) <= locations and (max(nodes) <= locations or len(rows) > 4 or recurring)


def read_edges(grid: Grid, edges: EdgeList, hints: Hints, locations: int | None) -> Table:
    rows = edges.rows
    weights = (
        np.ones(len(rows), np.int64)
        if edges.weight is None
        else grid.numbers(rows, [edges.weight], hints)[:, 0]
    )
    sources, targets = grid.down(rows, edges.source), grid.down(rows, edges.target)
    sums_up = len(rows) > 2 and np.isclose(float(weights[:-1].sum()), float(weights[-1]))
    if sums_up and "no-totals" not in hints and (not targets[-1] or is_named_total(targets[-1])):
        rows, weights, sources, targets = rows[:-1], weights[:-1], sources[:-1], targets[:-1]
    has_weight = _check_rows(grid, edges, rows, sources, targets)
    labels, places = _nodes(sources + targets, hints, locations)
    size = len(labels)
    check_size(size)
    cells = places[: len(rows)] * size + places[len(rows) :]
    _, firsts = np.unique(cells, return_index=True)
    if len(firsts) < len(rows) and "summed" not in hints:
        again = int(np.setdiff1d(np.arange(len(rows)), firsts)[0])
        cause = f"{quoted(sources[again])} to {quoted(targets[again])} is listed a second time"
        raise grid.error(rows[again], f"{cause}. Delete it, or add {hints.option} summed to add them up")
    if weights.dtype.kind == "i":
        weights = wide_enough(weights, magnitude(weights) * len(rows))
    values, given = np.zeros(size**2, weights.dtype), np.zeros(size**2, bool)
    np.add.at(values, cells, weights)
    given[cells[has_weight]] = True
    _describe(grid, edges, rows, hints)
    return Table(values.reshape(size, size), given.reshape(size, size), labels)


def _check_rows(grid: Grid, edges: EdgeList, rows: list[int], sources: list[str], targets: list[str]) -> Mask:
    """Refuses a row that lacks a node or has text for its weight. Returns which rows have a weight."""
    for row, source, target in zip(rows, sources, targets, strict=True):
        if not source or not target:
            raise grid.error(row, "an edge needs both of its ends")
    if edges.weight is None:
        return np.ones(len(rows), bool)
    kinds = grid.part(rows, [edges.weight])[:, 0]
    for row, kind in zip(rows, kinds.tolist(), strict=True):
        if kind == TEXT:
            raise grid.error(row, f"{quoted(grid.cell(row, edges.weight))} is not a number")
        if not grid.cell(row, edges.weight).strip():
            raise grid.error(row, "this edge has no weight. Write one, or delete the row")
    return kinds == NUMBER


def _nodes(names: list[str], hints: Hints, locations: int | None) -> tuple[tuple[str, ...], Integers]:
    """The nodes' labels, and the place among them of each of `names`."""
    names = [name if name.isascii() else unicodedata.normalize("NFC", name) for name in names]
    spellings = [*dict.fromkeys(names)]
    numbers = {name: number for name in spellings if (number := whole_number(name)) is not None}
    if len(numbers) == len(spellings):
        nodes = sorted(set(numbers.values()))
        first = min(nodes[0], 1)
        if locations and nodes[-1] - first < locations:  # a number that is left out is a node without edges
            nodes = [*range(first, nodes[-1] + 1)]
        order = {node: place for place, node in enumerate(nodes)}
        labels, places = tuple(map(str, nodes)), {name: order[numbers[name]] for name in spellings}
    else:
        # Single letters in two cases are different keys of a keyboard. Longer names may be typos.
        seen: dict[str, str] = {}
        for name in spellings:
            other = seen.setdefault(name_key(unicodedata.normalize("NFKC", name)).rstrip(".,;") or name, name)
            if other != name and len(name) > 1 and "as-written" not in hints:
                cure = f"Spell them alike, or add {hints.option} as-written if they differ"
                raise InputError(f"{quoted(other)} and {quoted(name)} could be the same. {cure}")
        labels, places = tuple(spellings), {name: place for place, name in enumerate(spellings)}
    return labels, np.array([places[name] for name in names], np.int64)


def _describe(grid: Grid, edges: EdgeList, rows: list[int], hints: Hints) -> None:
    weighted = "" if edges.weight is not None else " of weight 1"
    if edges.weight is not None and edges.header is not None:
        weighted = f" weighted by {quoted(grid.cell(edges.header, edges.weight))}"
    one_way = ", each one way" if hints.role == "flow" and "symmetric" not in hints else ""
    hints.notes.append(f"{len(rows)} edge{'s' * (len(rows) > 1)}{weighted}{one_way}")
    inside = {*rows, edges.header}
    filled = np.flatnonzero(grid.kinds.any(axis=1)).tolist()
    hints.notes += skipped_lines([grid.lines[row] for row in filled if row not in inside])
