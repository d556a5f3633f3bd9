"""The default detector at work: frames in order of time, and what it has learnt from them.

What it learns changes only at the ends of steps, which lie on a fixed grid of frames. So the
result does not depend on how the signal was cut into blocks.
"""

from dataclasses import dataclass, field

import numpy as np

from spikemesh._eeg.source import Floats
from spikemesh._spikes.band import RATE_HZ
from spikemesh._spikes.detections import Detections, join_detections, no_detections, runs
from spikemesh._spikes.frames import (
    HOP,
    Frames,
    by_units_present,
    make_frames,
    samples_needed,
)
from spikemesh._spikes.home_noise import HomeNoise
from spikemesh._spikes.likelihood import windows_at
from spikemesh._spikes.polarity import Polarity
from spikemesh._spikes.screen import Proposals, propose
from spikemesh._spikes.sliding import SlidingSource
from spikemesh._spikes.spectra import Mask, Samples, Spectra
from spikemesh._spikes.templates import TemplateDetector, clarity, diagonal, precision, with_floor
from spikemesh._spikes.variation import with_variations

_FIRST_STEP, _LONGEST_STEP = 32, 256
_SPIKE_Z = 4.0
_CLEAR_ENOUGH, _LEAST_CLARITY_LEFT = 4.0, 0.4
_CLEAR_MARGIN = 2.0
_RHYTHM_S = 1.5
_PERIODIC_PER_MIN = 20
_SAME_EVENT_S = 0.25


@dataclass
class _Step:
    """What the frames of one step have shown so far."""

    stop: int
    spectra: list[Spectra] = field(default_factory=list)
    present: list[Mask] = field(default_factory=list)
    spike_frames: list[Samples] = field(default_factory=list)
    polarity_support: list[Floats] = field(default_factory=list)


class TemplateScanner:
    """Takes the units' band-passed signals in blocks, and gives what each block settles."""

    def __init__(self, detector: TemplateDetector) -> None:
        self._detector = detector
        self._clinic_noise = with_floor(detector.noise)
        learnt = detector.variations[..., detector.variations.any(axis=(0, 1, 2))]
        self._models = np.concatenate([with_variations(detector.templates), learnt], axis=3)
        self._lookalikes = with_variations(detector.lookalikes)
        self._signals = SlidingSource(detector.unit_count, RATE_HZ)
        self._noise = HomeNoise(detector.noise)
        self._polarity = Polarity(detector.noise)
        self._step = _Step(_FIRST_STEP)
        self._frame = 0
        self._last_clear_s = self._last_spike_s = -np.inf

    def push(self, block: Floats) -> Detections:
        self._signals.append(block)
        return self._scan((self._signals.sample_count - samples_needed(0, 0)[1]) // HOP)

    def finish(self) -> Detections:
        count = self._signals.sample_count
        return self._scan(-(-(count + HOP // 2) // HOP) if count else 0)

    def _scan(self, stop: int) -> Detections:
        parts = [no_detections(self._detector.threshold, self._time_s(self._frame))]
        while self._frame < stop:
            end = min(stop, self._step.stop)
            parts.append(self._judge(end))
            self._frame = end
            if end == self._step.stop:
                self._learn()
        self._signals.drop_before(samples_needed(self._frame, self._frame)[0])
        return join_detections(parts)

    def _judge(self, end: int) -> Detections:
        frames = self._frames(end)
        judged = self._judgeable(frames.present)
        signs, kinds = self._polarity.signs, len(self._models)
        shapes = (signs[:, None, None] * self._detector.templates).reshape(
            -1, *self._detector.templates.shape[1:]
        )
        handicaps = np.repeat(self._polarity.handicaps, kinds)
        proposals = propose(frames, judged, shapes, handicaps, self._noise.cross_spectra)
        self._step.spectra.append(frames.own)
        self._step.present.append(frames.present)
        self._step.spike_frames.append(proposals.frames[proposals.z > _SPIKE_Z] + self._frame)

        onsets_s, scores = self._score(frames, proposals)
        kept = np.isfinite(scores)
        edges_s = self._time_s(np.arange(self._frame, end + 1))
        return Detections(
            onsets_s[kept],
            scores[kept],
            proposals.shapes[kept] % kinds,
            self._detector.threshold,
            duration_s=float(edges_s[-1]),
            unjudged_s=runs(~judged[None], edges_s)[:, 1:],
            left_out=runs(~frames.present.T, edges_s),
            reversed=runs((frames.present & (signs[0] < 0)).T, edges_s),
        )

    def _frames(self, end: int) -> Frames:
        start, stop = samples_needed(self._frame, end)
        first, last = max(start, 0), min(stop, self._signals.sample_count)
        # Zeros past the ends let a spike at the very start or end be judged.
        signals = np.zeros((self._detector.unit_count, stop - start))
        signals[:, first - start : last - start] = self._signals.read(first, last)
        return make_frames(signals, diagonal(self._clinic_noise))

    def _judgeable(self, present: Mask) -> Mask:
        """The frames whose units would still show some kind of spike."""
        judged = present.all(axis=1)
        if not judged.all():
            templates, noise = self._detector.templates, self._clinic_noise
            full = clarity(templates, np.linalg.inv(noise))
            needed = np.minimum(_LEAST_CLARITY_LEFT * full, _CLEAR_ENOUGH)
            for units, frames in by_units_present(present):
                judged[frames] = (clarity(templates, precision(noise, units)) > needed).any()
        return judged

    def _score(self, frames: Frames, proposals: Proposals) -> tuple[Floats, Floats]:
        """Each proposal's time and score, which is -inf for one to be dropped."""
        if not len(proposals.peaks):
            return np.empty(0), np.empty(0)
        ways, kinds = np.divmod(proposals.shapes, len(self._models))
        signs = self._polarity.signs[ways]
        models = self._models[kinds] * signs[:, None, :, None]
        windows = windows_at(frames, proposals, self._noise.cross_spectra)
        spikes, shifts = windows.aligned(models[..., 0])
        otherwise = np.zeros(len(models))
        for lookalike in self._lookalikes * self._polarity.signs[0][:, None]:
            rivals = np.broadcast_to(lookalike, (len(models), *lookalike.shape))
            otherwise = np.logaddexp(
                otherwise, windows.aligned(rivals[..., 0])[0].log_ratio(rivals)
            )
        fits = spikes.log_ratio(models) - otherwise
        scores = (fits - self._polarity.handicaps[ways]).round(4)

        peaks = proposals.peaks + samples_needed(self._frame, self._frame)[0] + shifts
        onsets_s = peaks.clip(0, self._signals.sample_count - 1) / RATE_HZ
        telling = self._weigh_in_order(onsets_s, fits, scores, ways)
        self._step.polarity_support.append(
            (spikes.polarity_support(models[..., 0]) * signs)[telling]
        )
        return onsets_s, scores

    def _weigh_in_order(
        self, onsets_s: Floats, fits: Floats, scores: Floats, ways: Samples
    ) -> Mask:
        """Drop echoes from `scores`, and say which spikes may speak on the units' polarity.

        A heartbeat can resemble a reversed spike, so what comes in a train has no say, unless
        the patient's own spikes do.
        """
        threshold = self._detector.threshold
        periodic = self._detector.spikes_per_min > _PERIODIC_PER_MIN
        telling = np.zeros(len(scores), bool)
        for index, onset_s in enumerate(onsets_s):
            in_train = onset_s - self._last_clear_s < _RHYTHM_S and not periodic
            if onset_s - self._last_spike_s < _SAME_EVENT_S or (in_train and ways[index]):
                scores[index] = -np.inf
            if fits[index] > threshold:
                self._last_clear_s = onset_s
                telling[index] = fits[index] > threshold + _CLEAR_MARGIN and not in_train
            if scores[index] >= threshold:
                self._last_spike_s = onset_s
        return telling

    def _learn(self) -> None:
        step, present = self._step, np.concatenate(self._step.present)
        spike_frames = np.concatenate(step.spike_frames) - (step.stop - len(present))
        self._noise.update(np.concatenate(step.spectra, axis=2), present, spike_frames)
        support = np.concatenate([np.empty((0, present.shape[1])), *step.polarity_support])
        self._polarity.update(self._noise.cross_spectra, support, present.mean(axis=0) > 0.5)
        self._step = _Step(step.stop + min(step.stop, _LONGEST_STEP))

    def _time_s(self, frames: Samples | int) -> Floats:
        """When the time that these frames judge begins."""
        return np.clip(frames * HOP - HOP // 2, 0, self._signals.sample_count) / RATE_HZ
