"""Microseconds since boot, which never wrap. `ticks_us` does, every 18 minutes."""

import time


class Clock:
    """Call `advance` at least every 8 minutes. The watchdog sees to that."""

    def __init__(self) -> None:
        self._ticks = time.ticks_us()
        # Kept as two small integers, as a large one is allocated anew by every addition.
        self._seconds = 0
        self._microseconds = 0

    def advance(self) -> None:
        ticks = time.ticks_us()
        self._microseconds += time.ticks_diff(ticks, self._ticks)
        self._ticks = ticks
        self._seconds += self._microseconds // 1_000_000
        self._microseconds %= 1_000_000

    def at(self, ticks: int) -> int:
        """The time of a recent reading of `ticks_us`."""
        since = self._microseconds + time.ticks_diff(ticks, self._ticks)
        return max(0, self._seconds * 1_000_000 + since)

    def now(self) -> int:
        return self.at(time.ticks_us())
