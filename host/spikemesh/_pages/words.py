"""Numbers and lists as people read them. Each is also a filter in the templates."""

import math
import re
from collections.abc import Iterable

UNKNOWN = "–"
_SPACE = "\N{NO-BREAK SPACE}"


def count(number: int, noun: str, plural: str | None = None) -> str:
    """`1 spike`, `1,204 spikes`."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def figure(value: float | None) -> str:
    """A rate or a size, to the digits that matter: `0.42`, `4.2`, `42`, `4,200`."""
    if value is None or not math.isfinite(value):
        return UNKNOWN
    size = abs(value)
    decimals = 0 if size >= 9.95 or size == 0 else 1 if size >= 0.995 else 2
    return f"{value:,.{decimals}f}".replace("-", "\N{MINUS SIGN}")


def percent(part: float | None) -> str:
    """A part from 0 to 1. Only all is `100 %`, and only none is `0 %`."""
    if part is None or not math.isfinite(part):
        return UNKNOWN
    whole = round(100 * part)
    shown = ">99" if whole == 100 and part < 1 else "<1" if whole == 0 and part > 0 else whole
    return f"{shown}{_SPACE}%"


def duration(seconds: float) -> str:
    """The two largest units that matter: `45 s`, `12 min`, `3 h 5 min`, `6 d 21 h`."""
    if 0 < seconds < 0.95:
        return f"{seconds:.2g} s"
    if seconds < 119.5:
        return f"{seconds:.0f} s"
    if seconds < 600:
        parts = zip(divmod(round(seconds), 60), ("min", "s"), strict=True)
    elif seconds < 48 * 3600:
        parts = zip(divmod(round(seconds / 60), 60), ("h", "min"), strict=True)
    else:
        parts = zip(divmod(round(seconds / 3600), 24), ("d", "h"), strict=True)
    return " ".join(f"{number} {unit}" for number, unit in parts if number)


def unbroken(text: str) -> str:
    """For a page: no line ends between a number and its unit."""
    return re.sub(r"(?<=\d) ", _SPACE, text)


def listing(items: Iterable[object]) -> str:
    """`1`, `1 and 2`, `1, 2 and 3`."""
    names = [str(item) for item in items]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
