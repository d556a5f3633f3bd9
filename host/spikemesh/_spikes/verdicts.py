"""Scoring proposals against all else that they could be, and against those just before."""

import numpy as np

from spikemesh._eeg.source import Floats
from spikemesh._spikes.heartbeat import Heartbeat
from spikemesh._spikes.likelihood import Windows
from spikemesh._spikes.polarity import Polarity
from spikemesh._spikes.spectra import Mask, Samples, Spectra
from spikemesh._spikes.templates import TemplateDetector, clarity, precision, with_floor
from spikemesh._spikes.variation import with_variations

_LOOKALIKE_COST = 3.0
_FAINT_CLARITIES, _FAINT_COST = (4.0, 7.0), 2.0
_CLEAR_MARGIN = 2.0
_TRAIN_S = 1.5
_PERIODIC_PER_MIN = 20
_SAME_EVENT_S = 0.25


class Verdicts:
    """Scores proposals in order of time. Polarity and heartbeat change only in `learn`."""

    def __init__(self, detector: TemplateDetector) -> None:
        self._detector = detector
        learnt = detector.variations[..., detector.variations.any(axis=(0, 1, 2))]
        self._models = np.concatenate([with_variations(detector.templates), learnt], axis=3)
        self._rejected = self._lookalikes = with_variations(detector.lookalikes)
        self._periodic = detector.spikes_per_min > _PERIODIC_PER_MIN
        self._noise = with_floor(detector.noise)
        self._polarity = Polarity(detector.noise)
        self._heartbeat = Heartbeat(detector.templates)
        self._polarity_support = np.empty((0, detector.unit_count))
        self._last_clear_s = self._last_spike_s = -np.inf

    @property
    def reversed(self) -> Mask:
        return self._polarity.signs[0] < 0

    def shapes(self) -> tuple[Spectra, Floats]:
        """Every kind for each likely way of wearing the units, and the handicap of each."""
        templates = self._detector.templates
        shapes = self._polarity.signs[:, None, None] * templates
        handicaps = np.repeat(self._polarity.handicaps, len(templates))
        return shapes.reshape(-1, *templates.shape[1:]), handicaps

    def score(self, windows: Windows, shapes: Samples, times_s: Floats) -> tuple[Floats, Floats]:
        """The score of windows that matched `shapes`, and the samples from each to its peak.

        A score of -inf drops the proposal.
        """
        ways, kinds = np.divmod(shapes, len(self._models))
        signs = self._polarity.signs[ways]
        models = self._models[kinds] * signs[:, None, :, None]
        spikes, shifts = windows.aligned(models[..., 0])
        fits = spikes.log_ratio(models) - self._otherwise(windows)
        # A faint spike is more often matched by chance. Charging for that keeps the false rate
        # steady when the noise rises or a unit drops out.
        clear = clarity(models[..., 0], precision(self._noise, windows.present))
        fits -= np.interp(clear, _FAINT_CLARITIES, (_FAINT_COST, 0))
        scores = (fits - self._polarity.handicaps[ways]).round(4)

        dropped, telling = self._in_order(times_s, fits, scores, ways)
        support = spikes[telling].polarity_support(models[telling, ..., 0]) * signs[telling]
        self._polarity_support = np.concatenate([self._polarity_support, support])
        if not self._periodic:
            self._heartbeat.note(times_s, shapes, spikes.spectra)
        return np.where(dropped, -np.inf, scores), shifts

    def learn(self, now_s: float, noise: Spectra, worn: Mask) -> None:
        self._noise = noise
        self._polarity.update(noise, self._polarity_support, worn)
        self._polarity_support = self._polarity_support[:0]
        signs = self._polarity.signs[0]
        self._lookalikes = self._rejected * signs[:, None]
        beat = self._heartbeat.shape(now_s, self._detector.templates * signs, noise)
        if beat is not None:
            self._lookalikes = np.r_[self._lookalikes, with_variations(beat[None])]

    def _otherwise(self, windows: Windows) -> Floats:
        """The log likelihood of noise or any lookalike, over that of noise."""
        total = np.zeros(len(windows.spectra))
        for lookalike in self._lookalikes:
            models = np.broadcast_to(lookalike, (len(total), *lookalike.shape))
            aligned, _ = windows.aligned(models[..., 0])
            total = np.logaddexp(total, aligned.log_ratio(models) - _LOOKALIKE_COST)
        return total

    def _in_order(
        self, times_s: Floats, fits: Floats, scores: Floats, ways: Samples
    ) -> tuple[Mask, Mask]:
        """Which proposals to drop, and which may speak on the units' polarity.

        A heartbeat can resemble a reversed spike, so what comes in a train has no say, unless
        the patient's own spikes do.
        """
        threshold = self._detector.threshold
        dropped, telling = np.zeros((2, len(scores)), bool)
        for index, time_s in enumerate(times_s):
            in_train = time_s - self._last_clear_s < _TRAIN_S and not self._periodic
            echo = time_s - self._last_spike_s < _SAME_EVENT_S
            dropped[index] = echo or (in_train and ways[index] > 0)
            telling[index] = fits[index] > threshold + _CLEAR_MARGIN and not (in_train or echo)
            if fits[index] > threshold:
                self._last_clear_s = time_s
            if scores[index] >= threshold and not dropped[index]:
                self._last_spike_s = time_s
        return dropped, telling
