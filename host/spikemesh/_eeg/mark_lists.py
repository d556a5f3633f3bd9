"""Marks without a header: a time in each row and perhaps a label, or all times on one line."""

import re
from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from spikemesh._eeg.mark_times import is_time
from spikemesh._eeg.numbers import is_number, parse_number
from spikemesh._eeg.tables import Row, Table, is_missing
from spikemesh._errors import SpikemeshError

_LONGEST_MARK_S = 2.0
_LONGEST_HEADING_WORDS = 5


def is_word(cell: str) -> bool:
    return not is_missing(cell) and not is_time(cell)


def as_times_and_words(table: Table) -> Table:
    """The same marks in two columns. A short title, which may name the unit, heads the first."""
    rows = [_with_units_joined(_without_brackets(row)) for row in table.rows]
    titles = _titles(rows)
    rows = rows[len(titles) :]
    if titles and not rows:
        raise SpikemeshError(
            f"{table.name} holds no times. Give one time a line, or a table with a column "
            "named onset or time."
        )
    if len(rows) == 1 and _is_one_list(rows[0].cells):
        rows = [Row(rows[0].line, (cell,)) for cell in rows[0].cells if cell]
    time = _only_time_column(table.name, rows) if rows else 0
    title = " ".join(titles[-1].cells).split() if titles else []
    doubts = (
        f"{table.name}, line {row.line} is taken as a title, and not as a mark."
        for row in titles
        if any(map(is_time, row.cells))
    )
    return Table(
        table.name,
        (" ".join(title) if len(title) <= _LONGEST_HEADING_WORDS else "", ""),
        tuple(Row(r.line, (r.cell(time), " ".join(filter(is_word, r.cells)))) for r in rows),
        (*table.warnings, *doubts),
    )


def _titles(rows: Sequence[Row]) -> list[Row]:
    """The rows at the top that have no time where the others have one."""
    is_time_first = 2 * sum(is_time(row.cells[0]) for row in rows) > len(rows)
    width = 1 if is_time_first else None
    return list(takewhile(lambda row: not any(map(is_time, row.cells[:width])), rows))


def _without_brackets(row: Row) -> Row:
    """Python and MATLAB print a list as `[1.5, 2.5]`."""
    bare = (cell.strip("[] ") for cell in row.cells)
    return Row(
        row.line, tuple(b if is_time(b) else c for b, c in zip(bare, row.cells, strict=True))
    )


def _with_units_joined(row: Row) -> Row:
    """Spaces may have split `12.5 s` or `2026-01-31 11:05:09 PM` into cells."""
    cells: list[str] = []
    for cell in row.cells:
        joined = f"{cells[-1]} {cell}" if cells and cell else ""
        is_rest = not is_time(cell) or (":" in cell and re.search(r"\d\W\w+\W\d|^d\d", joined))
        if is_rest and is_time(joined) and not (":" in cell and is_number(cells[-1])):
            cells[-1] = joined
        else:
            cells.append(cell)
    return Row(row.line, tuple(cells))


def _is_one_list(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return all(map(is_time, filled)) and (len(filled) > 2 or parse_number(filled[-1]) != 0)


def _only_time_column(name: str, rows: Sequence[Row]) -> int:
    """The one column of times that is neither a count of the rows nor the same in all."""
    columns = {
        index: cells
        for index in range(max(len(row.cells) for row in rows))
        if 2 * sum(map(is_time, cells := [row.cell(index) for row in rows])) >= len(rows)
    }
    counts = [[str(first + n) for n in range(len(rows))] for first in (0, 1)]
    varying = [
        index
        for index, cells in columns.items()
        if len(set(cells)) > 1 and [cell.rstrip(".") for cell in cells] not in counts
    ]
    if len(varying) > 1 and _is_onset_and_rest([columns[index] for index in varying]):
        return varying[0]
    if len(varying) > 1 or not columns:
        raise SpikemeshError(
            f"{name} has no header, and it is not plain which column holds the times. "
            "Add a first line that names the columns, with `onset` for the times."
        )
    return (varying or list(columns))[0]


def _is_onset_and_rest(columns: Sequence[Sequence[str]]) -> bool:
    """Whether the first column rises and the others are ends, durations or scores."""
    first, *rest = (np.array([parse_number(cell) for cell in cells], float) for cells in columns)
    return bool((np.diff(first) >= 0).all()) and all(
        (np.abs(other) <= _LONGEST_MARK_S).all() or (np.abs(other - first) <= _LONGEST_MARK_S).all()
        for other in rest
    )
