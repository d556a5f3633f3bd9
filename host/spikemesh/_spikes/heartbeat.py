"""Learning the heartbeat's shape at home, where it can pass for a spike.

A beat may be too faint to be proposed more than now and then, and still give several false spikes
a minute. So the pulse is sought in all of the signal. The best matches to a spike are averaged,
and the average is matched in turn, which leads to the heartbeat if there is one like it.
"""

from collections.abc import Iterator
from itertools import filterfalse

import numpy as np
from scipy import ndimage

from spikemesh._eeg.source import Floats
from spikemesh._spikes.frames import HOP, SHIFTS
from spikemesh._spikes.spectra import BINS, Samples, Spectra, power
from spikemesh._spikes.templates import clarity

_FRAMES = 256
_SEARCH_EVERY_S, _MEMORY_S = 120, 600
_ROUNDS = 4
_LOUD = 1.5
# In samples.
_APART, _LONGEST_PERIOD = 35, 150
_NEAR_TYPICAL = 0.6
_STEADY = 0.2
# Peaks of noise fall in step this often, and a pulse must do so by some standard deviations more.
_CHANCE, _BEYOND_CHANCE, _FEWEST_BEATS = 0.15, 3.0, 4
_FADING = 0.9
_SAME_SHAPE, _SAME_SIZE = 0.85, 0.5


class Heartbeat:
    """What comes at a steady pulse and is most like a spike, without being the patient's spike."""

    def __init__(self, unit_count: int) -> None:
        self.beat: Spectra | None = None
        """The mean beat, shaped (bin, unit)."""
        self._recent: Spectra = np.empty((BINS, unit_count, 0), complex)
        self._due_s = self._found_s = 0.0

    def update(self, now_s: float, spectra: Spectra, templates: Spectra, noise: Spectra) -> None:
        """Take in the frames' `spectra` (bin, unit, frame) up to now."""
        self._recent = np.concatenate([self._recent, spectra], axis=2)[..., -_FRAMES:]
        if now_s < self._due_s:
            return
        self._due_s = now_s + min(now_s / 4, _SEARCH_EVERY_S)
        inverse = np.linalg.inv(noise)
        clear = clarity(templates, inverse)

        def matches(beat: Spectra) -> Floats:
            return 2 * np.einsum("kfu,fuv,fv->k", templates.conj(), inverse, beat).real / clear

        def is_the_spike(beat: Spectra) -> bool:
            least = np.maximum(_SAME_SHAPE * clarity(beat[None], inverse), _SAME_SIZE * clear)
            return bool((matches(beat) > least).any())

        known, beats = self.beat, list(_mean_beats(self._recent, templates, noise))
        if known is not None and now_s < self._found_s + _MEMORY_S:
            beats.append(known)
        self.beat = max(
            filterfalse(is_the_spike, beats),
            key=lambda beat: matches(beat).max() * (_FADING if beat is known else 1),
            default=None,
        )
        if self.beat is not known:
            self._found_s = now_s


def _mean_beats(spectra: Spectra, templates: Spectra, noise: Spectra) -> Iterator[Spectra]:
    """Those of the steady pulses that the templates lead to."""
    whitener = np.linalg.inv(np.linalg.cholesky(noise))
    white = whitener @ spectra
    levels = power(white).mean(axis=(0, 1))
    limit = _LOUD * np.median(levels) + 1e-9
    weights = limit / np.maximum(levels, limit)
    white *= weights
    for shape in (whitener @ templates[..., None])[..., 0]:
        peaks = _matches(white, shape)
        for _ in range(_ROUNDS):
            peaks = _matches(white, _windows(white, peaks).sum(axis=0))
        beats = _in_step(peaks)
        by_chance = _CHANCE * len(peaks)
        if len(beats) >= max(by_chance + _BEYOND_CHANCE * np.sqrt(by_chance), _FEWEST_BEATS):
            yield np.average(_windows(spectra, beats), 0, weights[beats // HOP] ** 2)


def _windows(spectra: Spectra, peaks: Samples) -> Spectra:
    frames, shifts = np.divmod(peaks, HOP)
    return spectra[..., frames].transpose(2, 0, 1) * SHIFTS[shifts, :, None]


def _matches(white: Spectra, shape: Spectra) -> Samples:
    """The matched filter's peaks that are nearly as high as beats would be."""
    output = ((shape.conj()[:, None] @ white)[:, 0].T @ SHIFTS.T).real.ravel()
    peaks = np.flatnonzero(output == ndimage.maximum_filter1d(output, 2 * _APART + 1))
    highest = np.sort(output[peaks])[-(len(output) // _LONGEST_PERIOD) :]
    return peaks[output[peaks] > _NEAR_TYPICAL * np.median(highest)]


def _in_step(peaks: Samples) -> Samples:
    """The peaks that have another one period before, and one period after."""
    gaps = np.diff(peaks)
    if not len(gaps) or (period := np.median(gaps)) > _LONGEST_PERIOD:
        return peaks[:0]
    steady = np.abs(gaps - period) < _STEADY * period
    return peaks[1:-1][steady[:-1] & steady[1:]]
