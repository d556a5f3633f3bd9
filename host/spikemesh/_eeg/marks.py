"""Spike marks, from an EEG file's own annotations or from a file beside it."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from spikemesh._eeg.formats.edf_header import is_edf
from spikemesh._eeg.mark_labels import denies_spike, is_spike_label, matches, mentions_spike
from spikemesh._eeg.mark_tables import MarkTable, read_mark_table
from spikemesh._eeg.mark_times import check_unit, to_seconds
from spikemesh._eeg.names import listed
from spikemesh._eeg.numbers import parse_number
from spikemesh._eeg.open import read_stored
from spikemesh._eeg.source import Annotation, EegSource, Floats
from spikemesh._eeg.tables import Row, header_key, is_missing
from spikemesh._eeg.text import one_line, read_small
from spikemesh._errors import SpikemeshError

# Persyst's setting for high specificity, which Dan and others (2022) trained on.
_LEAST_PERCEPTION = 0.9
_SAME_MARK_S = 0.001
_EEG_SUFFIXES = (".vmrk", ".vhdr", ".set", ".lay", ".fif", ".mff")
_WITHOUT_HOURS = re.compile(r"\d\d:\d\d[.,]\d")


@dataclass(frozen=True)
class Marks:
    times_s: Floats
    """In order, each within the recording and outside its gaps. There may be none."""
    warnings: tuple[str, ...] = ()
    origin: str = ""
    """Where they came from and how they were read, for a reader."""


def read_marks(
    source: EegSource,
    path: str | Path | None = None,
    *,
    labels: Sequence[str] | None = None,
    unit: str | None = None,
    min_score: float | None = None,
) -> Marks:
    """The marks in `path`, or else those among the source's annotations.

    `labels` replace the usual spike labels, `unit` is that of the file's times, and `min_score`
    is the least value of its Perception or score column.
    """
    unit = None if unit is None else check_unit(unit)
    if min_score is not None and not math.isfinite(min_score):
        raise SpikemeshError(f"--min-score must be a number, not {min_score}.")
    if path is not None and not _is_eeg_file(Path(path)):
        return _from_table(source, read_mark_table(Path(path)), labels, unit, min_score)
    if unit is not None or min_score is not None:
        raise SpikemeshError("--marks-unit and --min-score are for a table, given with --marks.")
    if path is None:
        return _from_annotations(source, source.name, source.annotations, labels)
    return _from_annotations(source, Path(path).name, _annotations_of(source, Path(path)), labels)


def _is_eeg_file(path: Path) -> bool:
    return path.suffix.lower() in _EEG_SUFFIXES or is_edf(read_small(path, first=8))


def _annotations_of(source: EegSource, path: Path) -> list[Annotation]:
    """Those of another EEG file, moved by the difference between the two start times."""
    stored, shift_s = read_stored(path), 0.0
    if stored.start is not None and source.start is not None:
        shift_s = (
            stored.start.replace(tzinfo=None) - source.start.replace(tzinfo=None)
        ).total_seconds()
    return [Annotation(a.onset_s + shift_s, a.duration_s, a.text) for a in stored.annotations]


def _from_annotations(
    source: EegSource, name: str, notes: Sequence[Annotation], labels: Sequence[str] | None
) -> Marks:
    texts = [note.text for note in notes]
    taken = _by_label(name, texts, labels)
    left = [t for t, take in zip(texts, taken, strict=True) if not take and mentions_spike(t)]
    warnings = [_left_out(name, left)] if left and not labels else []
    times_s = np.array([note.onset_s for note in notes], float)[taken]
    return _within(source, times_s, name, f"the annotations of {name}", warnings)


def _from_table(
    source: EegSource,
    marks: MarkTable,
    labels: Sequence[str] | None,
    unit: str | None,
    min_score: float | None,
) -> Marks:
    marks = marks.of_recording(source.name)
    name, warnings = marks.table.name, list(marks.table.warnings)
    rows = _scored(marks, _labelled(marks, labels, warnings), min_score, warnings)
    if untimed := [str(row.line) for row in rows if is_missing(row.cell(marks.time))]:
        warnings.append(f"Left out of {name}, as they have no time: line {listed(untimed)}.")
    rows = [row for row in rows if not is_missing(row.cell(marks.time))]
    if not rows:
        return Marks(np.empty(0), (*warnings, f"{name} gives no marks."), name)
    column = marks.times(rows)
    times_s, how = to_seconds(column, source, unit)
    if source.start and not unit and all(map(_WITHOUT_HOURS.fullmatch, column.cells)):
        warnings.append(
            f"The times in {name} are read as minutes and seconds since the start. Excel also "
            "writes times of day so, without their hours: if it did, save the table as xlsx."
        )
    return _within(source, times_s, name, f"{name}, read as {how}", warnings)


def _by_label(name: str, texts: Sequence[str], labels: Sequence[str] | None) -> list[bool]:
    verdicts = {t: matches(t, labels) if labels else is_spike_label(t) for t in set(texts)}
    if labels and not any(verdicts.values()):
        raise SpikemeshError(
            f"Nothing in {name} is labelled {listed(map(repr, labels))}. Its labels are: "
            f"{_counted(filter(None, texts)) or 'none'}. Give --marks-label one of those."
        )
    return [verdicts[text] for text in texts]


def _labelled(marks: MarkTable, labels: Sequence[str] | None, warnings: list[str]) -> list[Row]:
    name, rows = marks.table.name, [row for row in marks.table.rows if not marks.objection(row)]
    if objections := list(filter(None, map(marks.objection, marks.table.rows))):
        warnings.append(f"Left out of {name}: the rows with {_counted(objections)}.")
    texts = ["" if is_missing(text := row.cell(marks.label)) else text for row in rows]
    taken = _by_label(name, texts, labels)
    if not labels and marks.is_label_free_text and not (all(texts) and any(taken)):
        taken = [not denies_spike(text) for text in texts]
    elif not labels and not any(texts):
        return list(rows)
    elif not any(taken) and not all(map(denies_spike, texts)):
        raise SpikemeshError(
            f"No row of {name} is labelled as a spike. Its labels are: {_counted(texts)}. "
            "Name the right ones with --marks-label, or take all with --marks-label '*'."
        )
    if not labels and not all(taken):
        warnings.append(_left_out(name, [t for t, ok in zip(texts, taken, strict=True) if not ok]))
    return [row for row, take in zip(rows, taken, strict=True) if take]


def _scored(
    marks: MarkTable, rows: list[Row], least: float | None, warnings: list[str]
) -> list[Row]:
    name, heading = marks.table.name, marks.heading(marks.score)
    if least is None and "perception" not in header_key(heading):
        return rows
    if marks.score is None:
        raise SpikemeshError(f"{name} has no Perception or score column. Drop --min-score.")
    scores = np.array([_score(name, row, marks.score) for row in rows])
    if least is None:
        least = _LEAST_PERCEPTION * (100 if (scores > 1).any() else 1)
    # A mark with no score was put in by a person.
    is_low = scores < least
    if is_low.any():
        warnings.append(
            f"Left out of {name}: {is_low.sum()} of {len(rows)} marks, whose {heading} is below "
            f"{least:g}. Give --min-score for another limit."
        )
    return [row for row, low in zip(rows, is_low, strict=True) if not low]


def _score(name: str, row: Row, column: int) -> float:
    text = row.cell(column)
    score = math.nan if is_missing(text) else parse_number(text.removesuffix("%"))
    if score is None:
        raise SpikemeshError(
            f"{name}, line {row.line}: the score {text!r} is no number. Correct it."
        )
    return score / 100 if text.endswith("%") else score


def _within(
    source: EegSource, times_s: Floats, name: str, origin: str, warnings: list[str]
) -> Marks:
    ordered = np.sort(times_s).round(9)
    distinct = ordered[np.diff(ordered, prepend=-np.inf) >= _SAME_MARK_S / 2]
    is_outside = (distinct < 0) | (distinct > source.duration_s)
    is_in_gap = np.zeros_like(is_outside)
    for gap in source.gaps:
        if gap.channel is None:
            edges = np.array([gap.onset_s, gap.onset_s + gap.duration_s]) - 1e-7
            is_in_gap[slice(*distinct.searchsorted(edges))] = True
    places = {
        f"outside the recording's {source.duration_s:.10g} s": is_outside,
        "in a gap of the recording": is_in_gap & ~is_outside,
    }
    for place, is_there in places.items():
        if is_there.any():
            warnings.append(
                f"Left out of {name}: {is_there.sum()} of {len(distinct)} marks, which lie {place} "
                f"(at {listed((f'{time:.10g}' for time in distinct[is_there]), 3)} s)."
            )
    return Marks(distinct[~is_outside & ~is_in_gap], tuple(warnings), origin)


def _left_out(name: str, texts: Sequence[str]) -> str:
    return (
        f"Not taken as spikes from {name}: {_counted(texts)}. "
        "To choose the labels yourself, give --marks-label."
    )


def _counted(texts: Iterable[str]) -> str:
    counts = Counter(one_line(text)[:40] for text in texts).most_common()
    return listed(f"{repr(text) if text else 'no label'} ({count})" for text, count in counts)
