"""Clocks that are off by a fixed amount, and wander as their temperature would make them."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Each term of wander is (peak relative error, typical period in seconds).
CRYSTAL_WANDER = ((0.8e-6, 8000.0), (0.2e-6, 1400.0))
ADC_WANDER = ((350e-6, 5000.0), (100e-6, 700.0), (5e-6, 90.0))


class Oscillator:
    """Its rate is 1 + error + a sum of sinusoids, so its reading has a closed form at any time."""

    def __init__(
        self, error: float, wander: Sequence[tuple[float, float]], rng: np.random.Generator
    ) -> None:
        self._rate = 1.0 + error
        self._terms: list[tuple[float, float, float]] = []
        for peak, period_s in wander:
            omega = 2 * math.pi / (period_s * rng.uniform(0.7, 1.4))
            self._terms.append((peak / omega, omega, rng.uniform(0, 2 * math.pi)))

    def reading_s(self, true_s: float) -> float:
        reading_s = self._rate * true_s
        for swing_s, omega, phase in self._terms:
            reading_s += swing_s * math.sin(omega * true_s + phase)
        return reading_s

    def readings_s(self, true_s: NDArray[np.float64]) -> NDArray[np.float64]:
        wander_s = sum(
            swing * np.sin(omega * true_s + phase) for swing, omega, phase in self._terms
        )
        return self._rate * true_s + wander_s

    def true_s(self, readings_s: ArrayLike) -> NDArray[np.float64]:
        """The inverse of `readings_s`, to a nanosecond."""
        readings_s = np.asarray(readings_s, float)
        true_s = readings_s / self._rate
        for _ in range(3):
            true_s = true_s + (readings_s - self.readings_s(true_s)) / self._rate
        return true_s
