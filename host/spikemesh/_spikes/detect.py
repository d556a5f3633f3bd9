"""Finding spikes in the units' signals, by either method, all at once or as they arrive."""

import hashlib
import math

import numpy as np

from spikemesh._eeg.source import EegSource, Floats
from spikemesh._progress import Progress, no_progress
from spikemesh._spikes.band import RATE_HZ, REACH, BandPassed
from spikemesh._spikes.detections import Detections, join_detections
from spikemesh._spikes.paper.detector import PaperDetector
from spikemesh._spikes.paper_scanner import PaperScanner
from spikemesh._spikes.scanner import TemplateScanner
from spikemesh._spikes.sliding import SlidingSource
from spikemesh._spikes.templates import TemplateDetector

Detector = TemplateDetector | PaperDetector

_BLOCK_S = 600
_HISTORY_S = 4


def detect(signals: EegSource, detector: Detector, progress: Progress = no_progress) -> Detections:
    """`signals` has one channel for each unit, at any rate. It is read in blocks."""
    band, scanner, parts = BandPassed(signals), _scanner(detector), []
    for index, block in enumerate(band.blocks(_BLOCK_S)):
        progress("Detecting spikes", index * _BLOCK_S / band.duration_s)
        parts.append(scanner.push(block))
    return join_detections([*parts, scanner.finish()])


def detect_in_band(signals: Floats, detector: Detector) -> Detections:
    """As `detect`, on band-passed signals (unit, sample)."""
    scanner = _scanner(detector)
    return join_detections([scanner.push(signals), scanner.finish()])


class LiveDetector:
    """Gives what `detect` would, whatever the sizes of the blocks, about 2 s behind its input."""

    def __init__(self, detector: Detector, rate_hz: float) -> None:
        self._scanner = _scanner(detector)
        self._raw = SlidingSource(unit_count(detector), rate_hz)
        self._done = 0

    def push(self, block_uv: Floats) -> Detections:
        """Take the next samples (unit, sample), NaN where there are none. Give what is new."""
        self._raw.append(block_uv)
        return self._filter(math.floor(self._raw.duration_s * RATE_HZ) - REACH - 1)

    def finish(self) -> Detections:
        """Give the rest, once the signal has ended."""
        last = self._filter(BandPassed(self._raw).sample_count)
        return join_detections([last, self._scanner.finish()])

    def _filter(self, stop: int) -> Detections:
        if stop <= self._done:
            return self._scanner.push(np.empty((len(self._raw.channels), 0), np.float32))
        band = BandPassed(self._raw).read(self._done, stop)
        self._done = stop
        self._raw.drop_before(int((stop / RATE_HZ - _HISTORY_S) * self._raw.rate_hz))
        return self._scanner.push(band)


def unit_count(detector: Detector) -> int:
    return (detector.filter if isinstance(detector, PaperDetector) else detector).unit_count


def fingerprint(detector: Detector) -> str:
    """Text that differs between any two detectors."""
    digest = hashlib.sha256()
    for name, array in sorted(detector.to_arrays().items()):
        digest.update(f"{name}{array.shape}".encode() + array.tobytes())
    return digest.hexdigest()


def _scanner(detector: Detector) -> TemplateScanner | PaperScanner:
    if isinstance(detector, PaperDetector):
        return PaperScanner(detector)
    return TemplateScanner(detector)
