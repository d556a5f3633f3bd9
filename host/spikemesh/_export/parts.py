"""The stretches of a source that go into files: a range of time, perhaps cut at each midnight."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from typing import TypeVar

from spikemesh._eeg.clock import as_clock_times, parse_stamp
from spikemesh._eeg.numbers import parse_number
from spikemesh._eeg.source import Annotation, DerivedSource, EegSource, Floats, Gap
from spikemesh._errors import SpikemeshError

Moment = float | str | datetime
"""Seconds from the start, or a local time such as `22:00` or `2026-03-29 22:00`."""
_Timed = TypeVar("_Timed", Annotation, Gap)
_LONGEST_DAY_S = 27 * 3600


class Part(DerivedSource):
    """Samples `first` to `end` of a source, on a time line that starts with them."""

    def __init__(self, source: EegSource, first: int, end: int, *, notes: bool) -> None:
        super().__init__(source, source.channels)
        self._first, self.sample_count = first, end - first
        self._is_last = end == source.sample_count
        self.offset_s = first / source.rate_hz
        self.start = source.local_time(self.offset_s)
        self.gaps = self._cut(source.gaps)
        self.annotations = [*self._cut(source.annotations if notes else ()), *self._clock_changes()]

    def read(self, start: int, stop: int, channels: Sequence[int] | None = None) -> Floats:
        return self._source.read(self._first + start, self._first + stop, channels)

    def local_time(self, seconds: float) -> datetime | None:
        return self._source.local_time(self.offset_s + seconds)

    def holds(self, source_s: float) -> bool:
        """Whether a moment on the source's time line is in this part, and not in the next."""
        sample = source_s * self.rate_hz - self._first + 1e-6
        return 0 <= sample < self.sample_count + self._is_last

    def _cut(self, entries: Sequence[_Timed]) -> list[_Timed]:
        cut = []
        for entry in entries:
            onset_s = max(entry.onset_s - self.offset_s, 0.0)
            end_s = min(entry.onset_s + entry.duration_s - self.offset_s, self.duration_s)
            if self.holds(entry.onset_s) or end_s > onset_s + 1e-9:
                cut.append(replace(entry, onset_s=onset_s, duration_s=max(end_s - onset_s, 0.0)))
        return cut

    def _clock_changes(self) -> list[Annotation]:
        """A viewer counts on from the header's time, so it must be told of daylight saving."""

        def zone(second: int) -> str:
            moment = self.local_time(second)
            return f"{moment:%z}" if moment else ""

        last, changes = int(self.duration_s), []
        for early, late in pairwise([*range(0, last, 3600), last]):
            if zone(early) != zone(late):
                second = next(s for s in range(early, late + 1) if zone(s) != zone(early))
                text = f"Clocks changed: local time is {self.local_time(second):%H:%M (UTC%z)}"
                changes.append(Annotation(second, 0.0, text))
        return changes


def parts_of(
    source: EegSource, start: Moment | None, end: Moment | None, *, daily: bool, notes: bool
) -> list[Part]:
    """An `end` past the source's own is brought back to it."""
    if source.sample_count < 1:
        raise SpikemeshError(f"{source.name} holds no signal yet, so there is nothing to write.")
    start_s = 0.0 if start is None else _seconds(source, start, "--start")
    end_s = source.duration_s if end is None else _seconds(source, end, "--end")
    first, last = (
        round(min(max(s, 0), source.duration_s) * source.rate_hz) for s in (start_s, end_s)
    )
    if first >= last:
        since = f" from {source.start:%Y-%m-%d %H:%M:%S}" if source.start else ""
        raise SpikemeshError(
            f"From {start_s:.10g} s to {end_s:.10g} s there is nothing of {source.name}, which "
            f"lasts {source.duration_s:.10g} s{since}. Give a --start within it and a later --end."
        )
    edges = _midnights(source, first, last) if daily else []
    return [Part(source, *span, notes=notes) for span in pairwise([first, *edges, last])]


def _seconds(source: EegSource, moment: Moment, option: str) -> float:
    seconds = parse_number(str(moment))
    if seconds is not None and seconds >= 0:
        return seconds
    stamp = parse_stamp(str(moment))
    if stamp is not None and source.start is None:
        raise SpikemeshError(f"{source.name} has no start time. Give {option} in seconds.")
    readings = [times[0] for times in as_clock_times([stamp], source)] if stamp else []
    inside = [time for time in readings if 0 <= time <= source.duration_s]
    if len(inside) == 1 or (len(readings) == 1 and stamp and stamp.date):
        return (inside or readings)[0]
    if len(inside) > 1:
        raise SpikemeshError(
            f"{option} {moment} fits more than one day of {source.name}. "
            f"Add the date, as in '{source.start:%Y-%m-%d %H:%M}'."
        )
    example = (
        f", or a local time within it, as in '{source.start:%Y-%m-%d %H:%M:%S}'"
        if source.start
        else ""
    )
    raise SpikemeshError(
        f"{option} {moment} is no time in {source.name}. Give seconds from its start{example}."
    )


def _midnights(source: EegSource, first: int, last: int) -> list[int]:
    """The first sample of each new local date."""
    if source.start is None:
        raise SpikemeshError(f"{source.name} has no start time, and so no days. Drop --daily.")

    def day(sample: int) -> int:
        moment = source.local_time(sample / source.rate_hz)
        return moment.toordinal() if moment else 0

    edges = [first]
    while edges[-1] < last:
        limit = min(edges[-1] + math.ceil(_LONGEST_DAY_S * source.rate_hz), last)
        edges.append(bisect_left(range(limit), day(edges[-1]) + 1, edges[-1], key=day))
    return edges[1:-1]
