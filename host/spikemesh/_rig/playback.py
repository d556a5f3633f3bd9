"""One channel of a file as a continuous signal, seen through the ADS1299's sinc³ filter."""

import math
from functools import cache, cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from spikemesh._eeg.source import EegSource

_HALF_TAPS = 16
_PHASES = 2048


@cache
def _kernels(file_hz: float, adc_hz: float) -> NDArray[np.float32]:
    """A windowed sinc convolved with the sinc³ response, shaped (phase, tap).

    Row p weighs the file's samples for a point p / _PHASES of a sample past the middle one.
    """
    half = _HALF_TAPS + math.ceil(1.5 * file_hz / adc_hz)
    lags = np.arange(-half * _PHASES, half * _PHASES + 1) / _PHASES
    kernel = np.sinc(lags) * np.i0(8 * np.sqrt(np.maximum(1 - (lags / _HALF_TAPS) ** 2, 0)))
    kernel[np.abs(lags) > _HALF_TAPS] = 0
    width = max(round(_PHASES * file_hz / adc_hz), 1)
    for _ in range(3):
        area = np.cumsum(kernel) - kernel / 2
        edge = width / _PHASES / 2
        kernel = np.interp(lags + edge, lags, area) - np.interp(lags - edge, lags, area)
    rows = kernel[np.arange(_PHASES + 1)[:, None] + _PHASES * np.arange(2 * half)[::-1]]
    return (rows / rows.sum(axis=1, keepdims=True)).astype(np.float32)


class Playback:
    """Before the file starts its first value is held. In its gaps and after it, the last one."""

    def __init__(self, source: EegSource, channel: int) -> None:
        self.start_s: float | None = None
        self._source = source
        self._channel = channel
        self._before_gaps_uv: dict[int, float] = {}

    def filtered_uv(self, centres_s: NDArray[np.float64], adc_hz: float) -> NDArray[np.float64]:
        """The signal through a sinc³ filter centred on each of the rising true times."""
        if self.start_s is None:
            return np.full(len(centres_s), self._first_uv)
        kernels = _kernels(self._source.rate_hz, adc_hz)
        taps = kernels.shape[1]
        positions = (centres_s - self.start_s) * self._source.rate_hz
        whole = np.floor(positions).astype(int)
        phases = np.rint((positions - whole) * _PHASES).astype(int)
        first = int(whole[0]) - taps // 2 + 1
        samples = self._read(first, int(whole[-1]) + taps // 2 + 1)
        # An offset would cost single precision its last digits.
        level = samples.mean()
        windows = sliding_window_view((samples - level).astype(np.float32), taps)[whole - whole[0]]
        return np.einsum("st,st->s", windows, kernels[phases]).astype(float) + level

    @cached_property
    def _first_uv(self) -> float:
        return float(np.nan_to_num(self._source.read_padded(0, 1, [self._channel])[0, 0]))

    def _read(self, start: int, stop: int) -> NDArray[np.float64]:
        samples = self._source.read_padded(start, stop, [self._channel])[0].astype(float)
        present = np.isfinite(samples)
        if present.all():
            return samples
        if not present[0]:
            earlier = [index for index in self._before_gaps_uv if index < start]
            samples[0] = self._before_gaps_uv[max(earlier)] if earlier else self._first_uv
        if present.any() and not present[-1]:
            last = np.flatnonzero(present)[-1]
            self._before_gaps_uv[start + int(last)] = samples[last]
        return samples[np.maximum.accumulate(np.where(present, np.arange(len(samples)), 0))]
