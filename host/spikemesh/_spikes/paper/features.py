"""The two rms features of each bucket (section 2.4.3)."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from spikemesh._eeg.source import Floats
from spikemesh._spikes.band import RATE_HZ
from spikemesh._spikes.lags import windows
from spikemesh._spikes.paper.buckets import BUCKET, Samples, in_buckets
from spikemesh._spikes.paper.covariances import LAGS

_LEAST_RMS = 1e-3


@dataclass(frozen=True)
class Features:
    values: Floats
    """The logs of the output's rms over 200 ms and the channels' over 1 s, shaped (bucket, 2)."""
    peaks: Samples
    """Where in each bucket the output's rms is largest."""
    power: Floats
    """o(t)², shaped (sample,)."""

    def centres(self, buckets: Samples) -> Floats:
        """The centre of the output's energy at those peaks, which is steadier than the peak."""
        starts = self.peaks[buckets] - LAGS // 2
        power = windows(self.power[None], starts, LAGS)[0] + _LEAST_RMS**2
        return starts + power @ np.arange(LAGS) / power.sum(axis=1)


def features(signals: Floats, taps: Floats, level_uv: float) -> Features:
    """Filter `signals` (unit, sample) by `taps` (unit, lag); `level_uv` scales the second feature.

    Missing samples count as 0.
    """
    count = signals.shape[1]
    output, baseline = np.zeros((2, count), np.float32)
    for signal, unit_taps in zip(signals, taps.astype(np.float32), strict=True):
        signal = np.where(np.isnan(signal), 0, signal)
        output += np.convolve(signal, unit_taps)[:count]
        baseline += _moving_rms(signal**2, RATE_HZ)
    power = output**2
    output_rms = in_buckets(_moving_rms(power, LAGS))
    largest = np.c_[
        output_rms.max(axis=1), in_buckets(baseline).max(axis=1) / (len(signals) * level_uv)
    ]
    peaks = output_rms.argmax(axis=1) + BUCKET * np.arange(len(largest))
    return Features(np.log(np.maximum(largest, _LEAST_RMS), dtype=float), peaks, power)


def _moving_rms(power: Floats, length: int) -> Floats:
    return np.sqrt(np.abs(uniform_filter1d(power, length, mode="constant")))
