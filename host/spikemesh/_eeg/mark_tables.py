"""Which columns of a table of marks hold the time, the label and the score."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from spikemesh._eeg.mark_labels import mentions_spike
from spikemesh._eeg.mark_times import TimeColumn, is_time
from spikemesh._eeg.numbers import is_number, parse_number
from spikemesh._eeg.tables import Row, Table, header_key, is_missing, read_table
from spikemesh._errors import SpikemeshError

# Each list is in order of preference.
_TIME_WORDS = (
    r"onsets?",
    r"times?(tamps?)?|datetime|(uhr)?zeit(punkt)?|tijd|tid|temps|heure|tiempo|hora|t",
    r"peaks?|latency|start(time)?|begin(time)?|position|elapsed|clock",
    r"seconds?|secs?|s|ms|msec|milliseconds?|samples?",
)
_NOT_TIME_WORDS = r"duration|dur|end|stop|length|amplitude|amp|[uµμm]v|rate|width|reaction|response"
_LABELS = (
    *("trial type", "event type", "eventtype", "label", "annotation", "annotations", "type"),
    *("event", "description", "text", "marker", "class", "category", "name", "value"),
)
_REMARKS = ("comment", "comments", "note", "notes", "remark", "remarks")
_LONGEST_MARK_S = 2.0
_SAMPLE_ROWS = 2000
_SCORE_WORDS = (r"perception", r"score|probability|prob|confidence")


@dataclass(frozen=True)
class MarkTable:
    """The rows that have a time, and what each column is."""

    table: Table
    time: int
    label: int | None
    is_label_free_text: bool
    """Whether that column holds remarks about spikes, so that most do not name one."""
    score: int | None

    def heading(self, column: int | None) -> str:
        return Row(0, self.table.header).cell(column)

    def times(self, rows: Sequence[Row]) -> TimeColumn:
        date = self.table.column("date", "datum")
        cells = [row.cell(self.time) for row in rows]
        if date not in (None, self.time) and all(re.match(r"\d+:", cell) for cell in cells):
            # A spreadsheet gives a date a time of midnight.
            days = (row.cell(date).removesuffix(" 00:00:00") for row in rows)
            cells = [f"{day} {cell}" for day, cell in zip(days, cells, strict=True)]
        lines = [row.line for row in rows]
        return TimeColumn(self.table.name, self.heading(self.time), lines, cells)


def read_mark_table(path: Path) -> MarkTable:
    table = read_table(path, lambda keys: _time_column(keys) is not None)
    time = _time_column([header_key(cell) for cell in table.header])
    if time is None:
        return _without_header(table)
    _refuse_split_decimals(table, time)
    rows = tuple(row for row in table.rows if not _is_total(row, time))
    named = [column for name in _LABELS if (column := table.column(name)) is not None]
    wordy = [c for c in named if any(_is_word(row.cell(c)) for row in rows)]
    others = (c for c in range(len(table.header)) if c != time)
    telling = [
        c for c in (*wordy, *others) if any(mentions_spike(r.cell(c)) for r in rows[:_SAMPLE_ROWS])
    ]
    label = next(iter([*[c for c in telling if c in wordy], *telling[:1], *wordy, *named]), None)
    label = table.column(*_REMARKS) if label is None else label
    is_remark = label is not None and header_key(table.header[label]) in _REMARKS
    score = _first_with([header_key(cell) for cell in table.header], _SCORE_WORDS)
    return MarkTable(replace(table, rows=rows), time, label, is_remark, score)


def _is_word(cell: str) -> bool:
    return not is_missing(cell) and not is_time(cell)


def _is_total(row: Row, time: int) -> bool:
    """A row that a person or a program added under the data."""
    is_summary = re.match(r"(?i)(totals?|sum|mean|count|end of \w+)\b", row.cells[0])
    return bool(is_summary) and (time == 0 or not is_time(row.cell(time)) or len(row.cells[0]) < 7)


def _first_with(keys: Sequence[str], patterns: Sequence[str]) -> int | None:
    for pattern in patterns:
        for index, key in enumerate(keys):
            if any(re.fullmatch(pattern, word) for word in key.split()):
                return index
    return None


def _time_column(keys: Sequence[str]) -> int | None:
    usable = [
        "" if len(key.split()) > 6 or re.search(rf"\b({_NOT_TIME_WORDS})\b", key) else key
        for key in (re.sub(r"(?<=[a-z]{4})time\b|(?<=^time)(?=ms|sec)", r" \g<0>", k) for k in keys)
    ]
    # Of `onset` and `peak time`, the peak is what a mark means.
    peak = _first_with([key if "time" in key else "" for key in usable], ["peak"])
    return _first_with(usable, _TIME_WORDS) if peak is None else peak


def _refuse_split_decimals(table: Table, time: int) -> None:
    """Refuse rows wider than the header: a decimal comma has split a number in two."""
    for row in table.rows:
        extra = row.cells[len(table.header) :]
        if any(extra) and row.cell(time).isdigit() and row.cell(time + 1).isdigit():
            raise SpikemeshError(
                f"{table.name}, line {row.line} has more cells than the header, perhaps from a "
                "decimal comma. Use a decimal point, or semicolons between the columns."
            )


def _without_header(table: Table) -> MarkTable:
    """A plain list: a time in each row and perhaps a label, or all times on one line."""
    rows, titles = [_with_units_joined(row) for row in table.rows], []
    is_time_first = 2 * sum(is_time(row.cells[0]) for row in rows[:_SAMPLE_ROWS]) > len(
        rows[:_SAMPLE_ROWS]
    )
    while rows and not any(map(is_time, rows[0].cells[: 1 if is_time_first else None])):
        titles.append(rows.pop(0))
    doubtful = tuple(
        f"{table.name}, line {title.line} is taken as a title, and not as a mark."
        for title in titles
        if any(map(is_time, title.cells))
    )
    if not rows:
        if titles:
            raise SpikemeshError(
                f"{table.name} holds no times. Give one time a line, or a table with a column "
                "named onset or time."
            )
        return MarkTable(table, 0, None, False, None)
    if len(rows) == 1 and len(rows[0].cells) > 1 and _is_one_list(rows[0].cells):
        rows = [Row(rows[0].line, (cell,)) for cell in rows[0].cells if cell]
    time = _only_time_column(table.name, rows)
    rows = [
        Row(row.line, (row.cell(time), " ".join(filter(_is_word, row.cells))))
        for row in rows
        if not _is_total(row, time)
    ]
    heading = " ".join(titles[-1].cells) if titles else ""
    header = (heading if len(heading.split()) < 6 else "", "")
    return MarkTable(
        Table(table.name, header, tuple(rows), table.warnings + doubtful), 0, 1, True, None
    )


def _with_units_joined(row: Row) -> Row:
    """Spaces may have split `12.5 s`, `1 250` or `2026-01-31 11:05:09 PM` into cells."""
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
