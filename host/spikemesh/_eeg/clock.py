"""Times with colons, and perhaps dates, as seconds on a recording's time line."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

from spikemesh._eeg.source import EegSource

_DAY_S = 86_400
_SPREADSHEET_DAY_ZERO = date(1899, 12, 30)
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
    start = source.start
    if start is None or any(stamp.of_day_s is None for stamp in stamps):
        return []

    def on_wall(days: Sequence[date]) -> list[float]:
        return [_wall_s(day, stamp, start) for day, stamp in zip(days, stamps, strict=True)]

    if any(stamp.date for stamp in stamps):
        walls = [on_wall(days) for order in _DATE_ORDERS if (days := _dates(stamps, order))]
    elif all(stamp.day for stamp in stamps):
        walls = [on_wall([start.date() + timedelta((stamp.day or 1) - 1) for stamp in stamps])]
    else:
        length_s = source.duration_s + max(_clock_change_s(source, source.duration_s), 0)
        walls = _on_any_day(on_wall([start.date()] * len(stamps)), length_s)
    return [
        [_on_time_line(source, *each) for each in zip(wall, stamps, strict=True)]
        for wall in dict.fromkeys(map(tuple, walls))
    ]


def _date(text: str, order: str) -> date:
    if re.fullmatch(r"\d{5}", text):
        return _SPREADSHEET_DAY_ZERO + timedelta(int(text))
    return datetime.strptime(text, order).date()


def _dates(stamps: Sequence[Stamp], order: str) -> list[date] | None:
    with suppress(ValueError):
        known = {text: _date(text, order) for text in {s.date for s in stamps}}
        return [known[stamp.date] for stamp in stamps]
    return None


def _wall_s(day: date, stamp: Stamp, start: datetime) -> float:
    """Seconds from the start, as if the clocks never changed."""
    has_zones = bool(stamp.zone) and start.tzinfo is not None
    zone = datetime.strptime(stamp.zone, "%z").tzinfo if has_zones else start.tzinfo
    return (datetime.combine(day, time(), zone) - start).total_seconds() + (stamp.of_day_s or 0.0)


def _clock_change_s(source: EegSource, seconds: float) -> float:
    """How far the clocks have been put forward since the start."""
    first, then = (source.local_time(at) for at in (0, min(max(seconds, 0), source.duration_s)))
    offsets = [(moment and moment.utcoffset()) or timedelta() for moment in (first, then)]
    return (offsets[1] - offsets[0]).total_seconds()


def _on_time_line(source: EegSource, wall_s: float, stamp: Stamp) -> float:
    """In the hour that autumn repeats, a local time is taken as the first of the two."""
    return round(wall_s - (0 if stamp.zone else _clock_change_s(source, wall_s)), 6)


def _on_any_day(times_s: Sequence[float], length_s: float) -> list[list[float]]:
    """Each time on the day that puts it in the recording, which may leave a choice."""
    firsts = [round(time_s, 6) % _DAY_S for time_s in times_s]
    nexts = [first + _DAY_S * (first + _DAY_S <= length_s) for first in firsts]
    if firsts == nexts:
        return [firsts]
    # Over several days, a list in order of time may still fit in one way only.
    earliest, latest = [0.0], [length_s]
    for first, last in zip(firsts, reversed(firsts), strict=True):
        earliest.append(earliest[-1] + round(first - earliest[-1], 6) % _DAY_S)
        latest.append(latest[-1] - round(latest[-1] - last, 6) % _DAY_S)
    return [firsts, nexts] if earliest[-1] > length_s else [earliest[1:], latest[:0:-1]]
