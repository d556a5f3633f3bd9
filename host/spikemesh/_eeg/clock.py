"""Times with colons, and perhaps dates, as seconds on a recording's time line."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

from spikemesh._eeg.source import EegSource

_DAY_S = 86_400
_STAMP = re.compile(
    r"(?:(?:d(?:ay)? ?(?P<day>\d{1,3})|(?P<date>.*\d[.,]?))[ T_]+)??"
    r"(?P<first>\d{1,4}):(?P<second>[0-5]\d)(?::(?P<third>[0-5]\d))?"
    r"(?:[.,](?P<fraction>\d+)|:(?P<milli>\d{3}))?"
    r" ?(?P<half>[ap]\.? ?m\.?)? ?(?P<zone>Z|UTC|[+-]\d\d:?\d\d)?",
    re.IGNORECASE,
)
_DATE_ORDERS = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%Y%m%d"),
    *("%d %b %Y", "%d %b %y", "%b %d %Y", "%d %B %Y", "%B %d %Y"),
)


@dataclass(frozen=True)
class Stamp:
    """One cell, taken apart but not yet understood."""

    fields: tuple[int, ...]
    fraction_s: float | None
    half: str
    """`a` or `p` on a 12-hour clock."""
    day: int | None
    """1 on the date on which the recording starts, as Persyst counts."""
    date: str
    zone: str

    @property
    def elapsed_s(self) -> float:
        """As hours, minutes and seconds, or minutes and seconds."""
        whole = sum(field * 60**power for power, field in enumerate(reversed(self.fields)))
        return whole + (self.fraction_s or 0.0)

    @property
    def of_day_s(self) -> float | None:
        hour, minute, second = (*self.fields, 0)[:3]
        if hour > (12 if self.half else 47) or (
            len(self.fields) == 2 and self.fraction_s is not None
        ):
            return None
        if self.half:
            hour = hour % 12 + 12 * (self.half == "p")
        return 3600 * hour + 60 * minute + second + (self.fraction_s or 0.0)


def parse_stamp(text: str) -> Stamp | None:
    dotted = re.sub(r"(?<![\d.])(\d\d?)\.(\d\d)\.(\d\d)(?=([.,]\d+)?$)", r"\1:\2:\3", text)
    match = _STAMP.fullmatch(" ".join(dotted.split())) if len(text) < 60 else None
    if match is None:
        return None
    digits = match["fraction"] or match["milli"]
    return Stamp(
        fields=tuple(int(match[key]) for key in ("first", "second", "third") if match[key]),
        fraction_s=float(f"0.{digits}") if digits else None,
        half=(match["half"] or "")[:1].lower(),
        day=int(match["day"]) if match["day"] else None,
        date=" ".join(re.findall(r"\w+", match["date"] or "")),
        zone=(match["zone"] or "").upper().replace("UTC", "Z"),
    )


def as_elapsed(stamps: Sequence[Stamp]) -> list[float] | None:
    """Times since the start. MNE writes those as times of 1 January 1970."""
    if any(stamp.half or stamp.day or stamp.date not in ("", "1970 01 01") for stamp in stamps):
        return None
    return [stamp.elapsed_s for stamp in stamps]


def as_clock_times(stamps: Sequence[Stamp], source: EegSource) -> list[list[float]]:
    """Each distinct way to read the stamps as times of day: by order of date, or by day."""
    start, of_day = source.start, [s for stamp in stamps if (s := stamp.of_day_s) is not None]
    if start is None or len(of_day) < len(stamps):
        return []
    if any(stamp.date for stamp in stamps):
        dates = [_dates(stamps, order) for order in _DATE_ORDERS]
    elif all(stamp.day for stamp in stamps):
        dates = [[start.date() + timedelta((stamp.day or 1) - 1) for stamp in stamps]]
    else:
        return _without_dates(stamps, of_day, source, start)
    readings = [
        [_seconds(*each, source, start) for each in zip(days, of_day, stamps, strict=True)]
        for days in dates
        if days
    ]
    return [reading for index, reading in enumerate(readings) if reading not in readings[:index]]


def _dates(stamps: Sequence[Stamp], order: str) -> list[date] | None:
    with suppress(ValueError):
        known = {text: datetime.strptime(text, order).date() for text in {s.date for s in stamps}}
        return [known[stamp.date] for stamp in stamps]
    return None


def _seconds(day: date, of_day_s: float, stamp: Stamp, source: EegSource, start: datetime) -> float:
    since_midnight_s = (start.replace(tzinfo=None) - datetime.combine(day, time())).total_seconds()
    seconds = of_day_s - since_midnight_s
    if (start_offset := start.utcoffset()) is not None:
        if stamp.zone:
            offset = datetime.strptime(stamp.zone, "%z").utcoffset()
        else:
            then = source.local_time(min(max(seconds, 0), source.duration_s))
            offset = then and then.utcoffset()
        seconds += (start_offset - (offset or timedelta())).total_seconds()
    return round(seconds, 6)


def _without_dates(
    stamps: Sequence[Stamp], of_day: Sequence[float], source: EegSource, start: datetime
) -> list[list[float]]:
    """Each time on the day that puts it in the recording, which may leave a choice."""
    firsts = [
        _seconds(start.date(), seconds, stamp, source, start) % _DAY_S
        for seconds, stamp in zip(of_day, stamps, strict=True)
    ]
    if all(first + _DAY_S > source.duration_s for first in firsts):
        return [firsts]
    # Over several days, a list in order of time may still fit in one way only.
    earliest, latest = [0.0], [source.duration_s]
    for first in firsts:
        earliest.append(earliest[-1] + (first - earliest[-1]) % _DAY_S)
    for first in reversed(firsts):
        latest.append(latest[-1] - (latest[-1] - first) % _DAY_S)
    if earliest[-1] > source.duration_s:
        return [
            firsts,
            [first + _DAY_S * (first + _DAY_S <= source.duration_s) for first in firsts],
        ]
    if abs(earliest[-1] - latest[1]) < 1:
        return [earliest[1:]]
    return [earliest[1:], latest[:0:-1]]
