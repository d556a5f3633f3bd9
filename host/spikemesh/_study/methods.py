"""The two methods behind one face: choose units from a pool, then train detectors for them."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Protocol

from spikemesh._eeg.source import Floats
from spikemesh._spikes.band import Signals
from spikemesh._spikes.paper.detector import PaperDetector
from spikemesh._study.inclusion import Included

Detect = Callable[[Signals], Floats]
"""From the units' signals to the times of spikes, in seconds."""


class Learner(Protocol):
    """It sees all but one fold. Units are `weights` shaped (unit, electrode)."""

    def select(self, weights: Floats, count: int) -> list[int]:
        """The best rows, best first. Units may share a site, as in the paper."""
        ...

    def detectors(self, weights: Floats, counts: Sequence[int]) -> Iterator[Detect]:
        """One for the first units up to each count."""
        ...


class _Paper:
    def __init__(self, subject: Included, held_out: int) -> None:
        self._training, self._held_out = subject.training, held_out

    def select(self, weights: Floats, count: int) -> list[int]:
        return self._training.select(weights, count, held_out=self._held_out)

    def detectors(self, weights: Floats, counts: Sequence[int]) -> Iterator[Detect]:
        for detector in self._training.train_each(weights, counts, self._held_out):
            yield partial(self._detect, detector)

    @staticmethod
    def _detect(detector: PaperDetector, signals: Signals) -> Floats:
        peaks = detector.find_peaks(signals)
        return peaks.times_s[peaks.scores >= detector.threshold]


LEARNERS: dict[str, Callable[[Included, int], Learner]] = {"paper": _Paper}
