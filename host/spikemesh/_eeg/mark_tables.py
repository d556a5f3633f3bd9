"""Which columns of a table of marks hold the time, the label and the score."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from pathlib import Path, PureWindowsPath

from spikemesh._eeg.mark_labels import mentions_spike
from spikemesh._eeg.mark_lists import as_times_and_words, is_word
from spikemesh._eeg.mark_times import TimeColumn
from spikemesh._eeg.names import listed
from spikemesh._eeg.numbers import parse_number
from spikemesh._eeg.tables import Row, Table, header_key, read_table
from spikemesh._errors import SpikemeshError

# Each list is in order of preference.
_TIME_WORDS = (
    r"onsets?",
    r"times?(tamps?)?|datetime|(uhr)?zeit(punkt)?|tijd|tid|temps|heure|tiempo|hora|t",
    r"peaks?|latency|start(time)?|begin(time)?|position|elapsed|clock",
    r"seconds?|secs?|s|ms|msec|milliseconds?|samples?",
)
_NOT_TIME_WORDS = (
    r"duration|dur|end|stop|length|amplitude|amp|[uµμm]v|rate|width|reaction|response|zone|last"
)
_LABELS = (
    *("trial type", "event type", "eventtype", "label", "annotation", "annotations", "type"),
    *("event", "description", "text", "marker", "class", "category", "name", "value"),
)
_REMARKS = ("comment", "comments", "note", "notes", "remark", "remarks")
_OWNERS = (
    *("file", "filename", "file name", "recording", "patient", "patient id", "subject"),
    *("subject id", "participant", "participant id"),
)
_OBJECTIONS = {
    r"status|review(ed)?|verdict|decision|accept(ed)?|confirmed|valid|keep|include|spike|ied": (
        r"0|n|no|false|rejected|deleted|excluded|bad|art[ie]fact|no spike"
    ),
    r"art[ie]fact|reject(ed)?|deleted|excluded?|bad": r"1|y|yes|true|x",
}
_TIME_PARTS = (
    ("min", "minute", "minutes"),
    ("s", "sec", "second", "seconds"),
    ("ms", "msec", "milliseconds"),
)
_SUMMARY = re.compile(r"(totals?|sum|mean|count|end( of \w+)?)\b[\W\d]*(spikes)?", re.IGNORECASE)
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

    def of_recording(self, name: str) -> "MarkTable":
        """The rows about the EEG file `name`, if the table covers several files or people."""
        table = self.table
        for column in (c for heading in _OWNERS if (c := table.column(heading)) is not None):
            # A name that is written once holds for the rows below it.
            owners = list(accumulate((row.cell(column) for row in table.rows), lambda a, b: b or a))
            if len(distinct := [owner for owner in dict.fromkeys(owners) if owner]) < 2:
                continue
            own = [owner for owner in distinct if _is_named(name, owner)]
            if len(own) != 1:
                raise SpikemeshError(
                    f"{table.name} has marks for more than one {self.heading(column)} "
                    f"({listed(distinct, 4)}), and it is not plain which is {name}. Keep only "
                    "its rows, or name it in a column `file`."
                )
            rows = tuple(row for row, owner in zip(table.rows, owners, strict=True) if owner in own)
            note = f"Of {table.name}, only the rows of {self.heading(column)} {own[0]} are read."
            table = replace(table, rows=rows, warnings=(*table.warnings, note))
        return replace(self, table=table)

    def objection(self, row: Row) -> str:
        """What a reviewer's column, such as `accepted` or `artefact`, says against a row."""
        for column, against in self._verdict_columns:
            if against.fullmatch(row.cell(column)):
                return f"{self.heading(column)}: {row.cell(column)}"
        return ""

    @cached_property
    def _verdict_columns(self) -> list[tuple[int, re.Pattern[str]]]:
        return [
            (column, re.compile(values, re.IGNORECASE))
            for column, heading in enumerate(self.table.header)
            for headings, values in _OBJECTIONS.items()
            if re.fullmatch(f"(is )?({headings})", header_key(heading))
            and {parse_number(row.cell(column)) for row in self.table.rows} <= {None, 0, 1}
        ]

    def times(self, rows: Sequence[Row]) -> TimeColumn:
        date = self.table.column("date", "datum")
        cells = [row.cell(self.time) for row in rows]
        if date not in (None, self.time) and all(re.match(r"\d+:", cell) for cell in cells):
            # A spreadsheet gives a date a time of midnight.
            days = (row.cell(date).removesuffix(" 00:00:00") for row in rows)
            cells = [f"{day} {cell}" for day, cell in zip(days, cells, strict=True)]
        lines = [row.line for row in rows]
        return TimeColumn(self.table.name, self.heading(self.time), lines, cells)


def _is_named(file_name: str, owner: str) -> bool:
    """Whether `owner` is that file, or the words with which its name starts."""
    given = PureWindowsPath(owner)
    words = header_key(given.stem if given.suffix[1:].isalpha() else given.name)
    return bool(re.match(f"(sub )?{re.escape(words)}( |$)", header_key(file_name)))


def read_mark_table(path: Path) -> MarkTable:
    table = read_table(path, lambda keys: _time_column(keys) is not None)
    table = replace(table, rows=tuple(r for r in table.rows if not _SUMMARY.fullmatch(r.cells[0])))
    keys = [header_key(cell) for cell in table.header]
    time = _time_column(keys)
    if time is None:
        return MarkTable(as_times_and_words(table), 0, 1, is_label_free_text=True, score=None)
    _refuse_split_times(table, time)
    label = _label_column(table, time)
    is_remark = label is not None and keys[label] in _REMARKS
    return MarkTable(table, time, label, is_remark, _first_with(keys, _SCORE_WORDS))


def _label_column(table: Table, time: int) -> int | None:
    """One that speaks of spikes, else one that is named like a label, else the remarks."""
    rows = table.rows[:_SAMPLE_ROWS]
    named = [column for name in _LABELS if (column := table.column(name)) is not None]
    wordy = [column for column in named if any(is_word(row.cell(column)) for row in rows)]
    others = [column for column in range(len(table.header)) if column != time]
    telling = [c for c in (*wordy, *others) if any(mentions_spike(row.cell(c)) for row in rows)]
    if wordy and telling and header_key(table.header[telling[0]]) in _REMARKS:
        return wordy[0]
    return next(iter([*telling, *wordy, *named]), table.column(*_REMARKS))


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
    # Beside `onset` or `start time`, a `peak time` or `spike time` is what a mark means.
    peak = _first_with([key if "time" in key else "" for key in usable], ["peak", "spike"])
    return _first_with(usable, _TIME_WORDS) if peak is None else peak


def _refuse_split_times(table: Table, time: int) -> None:
    """A time that is spread over two columns would be read as one of its parts."""
    parts = [table.column(*names) for names in _TIME_PARTS]
    is_clock = any(":" in row.cell(time) and "." not in row.cell(time) for row in table.rows[:1])
    if (time in parts and parts.count(None) < 2) or (is_clock and parts[-1] is not None):
        raise SpikemeshError(
            f"{table.name} has its times in several columns. Put them in one, as seconds or as "
            "hh:mm:ss.sss."
        )
    page = table.column("epoch", "page")
    pages = ((parse_number(row.cell(page)), parse_number(row.cell(time))) for row in table.rows)
    in_order = [(p, t) for p, t in pages if p is not None and t is not None]
    if page is not None and any(a[1] > b[1] for a, b in pairwise(sorted(in_order))):
        raise SpikemeshError(
            f"The times in {table.name} start again with each {table.header[page]}. Give them "
            "from the start of the recording."
        )
    for row in table.rows:
        extra = row.cells[len(table.header) :]
        if any(extra) and row.cell(time).isdigit() and row.cell(time + 1).isdigit():
            raise SpikemeshError(
                f"{table.name}, line {row.line} has more cells than the header, perhaps from a "
                "decimal comma. Use a decimal point, or semicolons between the columns."
            )
