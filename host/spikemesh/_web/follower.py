"""The newest signal and spikes of a recording that is being written."""

import threading
from collections import deque

import numpy as np

from spikemesh._errors import SpikemeshError
from spikemesh._recording.live_signal import LiveSignal
from spikemesh._report.traces import READING_BAND_HZ, band_passed
from spikemesh._spikes.detect import Detector, LiveDetector
from spikemesh._web.wire import packed

_SHOWN_S = 12
_LONGEST_CATCH_UP_S = 120
"""After a longer time with no page open, detection starts afresh this far back."""
_COUNTED_S = 600


class Follower:
    """Reads on and detects only when asked, so it costs nothing while nobody looks."""

    def __init__(self, signal: LiveSignal, detector: Detector | None) -> None:
        self._signal, self._detector = signal, detector
        self._one_at_a_time = threading.Lock()
        self._is_closed = False
        self._start_at(0)

    def latest(self) -> dict[str, object]:
        """The last seconds of signal, and the spikes' times. Times are on the recording's line."""
        with self._one_at_a_time:
            if self._is_closed:
                raise SpikemeshError("The recorder has stopped.")
            self._read_on()
            rate_hz = self._signal.rate_hz
            end_s = self._read_to / rate_hz
            return packed(band_passed(self._shown_uv, rate_hz, READING_BAND_HZ), rate_hz) | {
                "end": end_s,
                "spikes": None if self._live is None else list(self._spikes_s),
                "counted": min(end_s - self._first / rate_hz, _COUNTED_S),
            }

    def close(self) -> None:
        with self._one_at_a_time:
            self._is_closed = True
            self._signal.close()

    def _start_at(self, sample: int) -> None:
        signal = self._signal
        self._first = self._read_to = sample
        self._live = self._detector and LiveDetector(self._detector, signal.rate_hz)
        self._spikes_s: deque[float] = deque()
        self._shown_uv = np.full((len(signal.channels), round(_SHOWN_S * signal.rate_hz)), np.nan)

    def _read_on(self) -> None:
        signal = self._signal
        signal.refresh()
        earliest = signal.sample_count - round(_LONGEST_CATCH_UP_S * signal.rate_hz)
        if self._read_to < earliest:
            self._start_at(earliest)
        if signal.sample_count <= self._read_to:
            return
        block = signal.read(self._read_to, signal.sample_count)
        self._read_to = signal.sample_count
        self._shown_uv = np.hstack([self._shown_uv, block])[:, block.shape[1] :]
        if self._live is not None:
            onsets_s = self._live.push(block).spikes().onsets_s + self._first / signal.rate_hz
            self._spikes_s.extend(onsets_s.round(3).tolist())
        while self._spikes_s and self._spikes_s[0] < signal.duration_s - _COUNTED_S:
            self._spikes_s.popleft()
