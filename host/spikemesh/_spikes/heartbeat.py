"""Learning the heartbeat's shape at home, where it is enough like a spike to be proposed."""

import numpy as np

from spikemesh._eeg.source import Floats
from spikemesh._spikes.spectra import Samples, Spectra
from spikemesh._spikes.templates import clarity

_MEMORY_S = 90
_PERIODS_S = (0.4, 1.5)
_STEADY = 0.15
_FEWEST_BEATS, _LEAST_SHARE = 3, 0.1
_SAME_SHAPE = 0.85


class Heartbeat:
    """What comes at a steady pulse, and is not shaped like the patient's spikes."""

    def __init__(self, templates: Spectra) -> None:
        self._times_s: Floats = np.empty(0)
        self._labels: Samples = np.empty(0, int)
        self._spectra = templates[:0]

    def note(self, times_s: Floats, labels: Samples, spectra: Spectra) -> None:
        """Proposals, with the shape that each was aligned to and its window."""
        self._times_s = np.r_[self._times_s, times_s]
        self._labels = np.r_[self._labels, labels]
        self._spectra = np.concatenate([self._spectra, spectra])

    def shape(self, now_s: float, templates: Spectra, noise: Spectra) -> Spectra | None:
        """The mean recent beat (bin, unit), if there is one. Older proposals are forgotten."""
        recent = self._times_s > now_s - _MEMORY_S
        self._times_s, self._labels = self._times_s[recent], self._labels[recent]
        self._spectra = self._spectra[recent]
        alike = (np.flatnonzero(self._labels == label) for label in np.unique(self._labels))
        beats = max((own[_in_pulse(self._times_s[own])] for own in alike), key=len, default=[])
        if len(beats) < max(_FEWEST_BEATS, _LEAST_SHARE * recent.sum()):
            return None
        spectra = self._spectra[beats]
        return None if _resemble(spectra, templates, np.linalg.inv(noise)) else spectra.mean(axis=0)


def _in_pulse(times_s: Floats) -> Samples:
    """The indices of the times that have another a pulse before and as long after."""
    gaps = np.diff(times_s)
    before, after = gaps[:-1], gaps[1:]
    steady = np.abs(after - before) < _STEADY * before
    return 1 + np.flatnonzero(steady & (before > _PERIODS_S[0]) & (before < _PERIODS_S[1]))


def _resemble(beats: Spectra, templates: Spectra, inverse: Spectra) -> bool:
    count, mean = len(beats), beats.mean(axis=0)
    # Products of different beats only, so that their noise does not pass for a difference.
    energy = count * clarity(mean[None], inverse)[0] ** 2 - np.mean(clarity(beats, inverse) ** 2)
    matches = 2 * np.einsum("kfu,fuv,fv->k", templates.conj(), inverse, mean).real
    shared = np.max(np.maximum(matches, 0) / clarity(templates, inverse)) ** 2
    return bool(shared >= _SAME_SHAPE**2 * energy / (count - 1))
