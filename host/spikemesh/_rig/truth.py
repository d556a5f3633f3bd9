"""When things really happened on a unit, for tests of what the host works out."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spikemesh._rig.analogue import CLOCK_HZ
from spikemesh._rig.oscillator import Oscillator

TICKS_PERIOD = 2**30


@dataclass(frozen=True)
class Conversions:
    """What follows one START. Conversion 0 is the first, after the filter has settled."""

    clock: Oscillator
    started_s: float
    rate_hz: float

    def drdy_s(self, numbers: ArrayLike) -> NDArray[np.float64]:
        """The true times of their DRDY edges. Each is 1.5 conversions after the signal's."""
        first_s = self.clock.reading_s(self.started_s) + 4 / self.rate_hz + 9 / CLOCK_HZ
        return self.clock.true_s(first_s + np.asarray(numbers) / self.rate_hz)

    def count_by(self, true_s: float) -> int:
        """How many are ready by a true time."""
        elapsed_s = self.clock.reading_s(true_s) - self.clock.reading_s(self.started_s)
        return max(int((elapsed_s - 9 / CLOCK_HZ) * self.rate_hz) - 3, 0)


@dataclass
class Boot:
    """From one reset of the processor to the next."""

    crystal: Oscillator
    reset_s: float
    ticks_at_reset: int
    conversions: list[Conversions] = field(default_factory=list)
    ended_s: float | None = None

    def __post_init__(self) -> None:
        self._zero_s = self.crystal.reading_s(self.reset_s)

    def uptime_us(self, true_s: float) -> int:
        return round((self.crystal.reading_s(true_s) - self._zero_s) * 1e6)

    def uptimes_us(self, true_s: NDArray[np.float64]) -> NDArray[np.int64]:
        return np.ceil((self.crystal.readings_s(true_s) - self._zero_s) * 1e6).astype(np.int64)

    def true_s(self, uptime_us: ArrayLike) -> NDArray[np.float64]:
        return self.crystal.true_s(np.asarray(uptime_us) / 1e6 + self._zero_s)

    def time_of_ticks_s(self, ticks_us: int, near_s: float) -> float:
        """The true time, within 9 minutes of `near_s`, at which `ticks_us()` gave this."""
        near_us = self.uptime_us(near_s)
        half = TICKS_PERIOD // 2
        ahead_us = (ticks_us - self.ticks_at_reset - near_us + half) % TICKS_PERIOD - half
        return float(self.true_s(near_us + ahead_us))
