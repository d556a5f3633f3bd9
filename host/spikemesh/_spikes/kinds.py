"""From rough marks to kinds of spike, using every electrode of the clinic recording.

All the electrodes together show a spike far more clearly than a few units do. So marks can be
aligned, sorted into kinds and checked against each other, and the smaller spikes that nobody
marked can be found and learnt from too.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from spikemesh._eeg.source import Floats
from spikemesh._spikes.background import Background, evenly, whole_windows
from spikemesh._spikes.lags import filter_and_sum, windows
from spikemesh._spikes.spectra import (
    BINS,
    LENGTH,
    PEAK,
    Mask,
    Samples,
    Spectra,
    advance,
    distance_to,
    power,
    spectra_at,
    waveform,
)

MOST_KINDS = 4
_COMPONENTS = 32
_VARIABLE_SHARE = 0.8
_SHIFTS = np.arange(-12, 13)
_MOST_SEEDS = 150
_MOST_EXAMPLES = 400
_FEWEST_MARKS = 3
_AGREEMENT_Z = 3.0
_NEAR_TYPICAL = 0.7
_BESIDE = np.array([-110, -80, -55, 65, 90, 125])
_ABOVE_CHANCE = 2.2
_SAME_KIND = 0.72
_SURE_Z = 5.0
_SMALLEST_SIZE = 0.3
_APART = 25


@dataclass(frozen=True, eq=False)
class SpikeKind:
    template: Spectra
    """The spike of median size on every channel, shaped (bin, channel)."""
    marks: Samples
    """The peaks of the marks that show this kind."""
    peaks: Samples
    """Those, and the peaks of the unmarked spikes that were found."""


@dataclass(frozen=True)
class _Space:
    """The signals' strongest spatial components, and what whitens their spectra."""

    signals: Floats
    whitener: Spectra

    def at(self, peaks: Samples) -> Spectra:
        """Whitened windows (peak, bin, component), whose noise has unit variance in each part."""
        return (self.whitener @ spectra_at(self.signals, peaks).transpose(1, 2, 0)).transpose(
            2, 0, 1
        )

    def scaled_at(self, peaks: Samples) -> Spectra:
        """As `at`, over each window's own level, so that an artefact has no more say than EEG."""
        spectra = self.at(peaks)
        return spectra / _levels(spectra)[:, None, None]

    def unexplained_z(self, z: Floats) -> Floats:
        """A match over its window's whole level, as one over the level of the rest of it."""
        return z / np.sqrt(np.maximum(1 - z**2 / (2 * BINS * len(self.signals)), 1e-3))

    def matched(self, template: Spectra) -> Floats:
        """The product of a whitened template with the window around every sample."""
        weights = (self.whitener.conj().mT @ template[..., None])[..., 0]
        taps = (waveform(weights.T) / 2).astype(np.float32)
        output = filter_and_sum(self.signals, taps[:, ::-1])
        return output[LENGTH - 1 - PEAK :][: self.signals.shape[1]]


def learn_kinds(
    signals: Floats, usable: Mask, marks: Samples, background: Background, *, unmarked: bool = True
) -> list[SpikeKind]:
    """The kinds that the marks show, commonest first.

    Only the `usable` samples of `signals` (channel, sample) are learnt from, and the `unmarked`
    spikes among them only if that is asked.
    """
    if len(marks) < _FEWEST_MARKS or not background.weight:
        return []
    noise = background.cross_spectra
    space = _whitened(signals, noise, evenly(marks, _MOST_SEEDS))
    groups = _sort_marks(space, evenly(marks, _MOST_EXAMPLES), usable)
    if not groups:
        return []
    groups = [group + _peak_offset(signals, group) for group in groups]
    found = _find_alike(space, groups) if unmarked else groups
    kinds = []
    for group, alike in zip(groups, found, strict=True):
        new = whole_windows(usable, alike) & (distance_to(alike, np.concatenate(groups)) > _APART)
        peaks = np.sort(np.r_[group, alike[new]])
        template = _template(signals, space, evenly(peaks, _MOST_EXAMPLES), noise)
        kinds.append(SpikeKind(template, group, peaks))
    return sorted(kinds, key=lambda kind: -len(kind.marks))


def _whitened(signals: Floats, noise: Spectra, marks: Samples) -> _Space:
    """Large spikes differ from each other by more than the noise, so that is whitened too."""
    sizes, vectors = np.linalg.eigh(noise.real.sum(axis=0))
    kept = vectors[:, sizes > 1e-6 * sizes[-1]][:, -_COMPONENTS:]
    components = kept.T.astype(np.float32) @ signals
    components[:, np.isnan(components[0])] = 0
    sizes, vectors = np.linalg.eigh(kept.T @ noise @ kept)
    marked = np.median(power(spectra_at(components, marks)).mean(axis=(1, 2)))
    variable = _VARIABLE_SHARE * max(marked - sizes.mean(), 1e-4 * sizes.mean())
    sizes = sizes + 0.2 * np.median(sizes, axis=1, keepdims=True) + variable
    whitener = (vectors * np.sqrt(2 / sizes)[:, None]) @ vectors.conj().mT
    return _Space(components, whitener.astype(np.complex64))


def _levels(spectra: Spectra) -> Floats:
    return np.sqrt(np.maximum(power(spectra).mean(axis=(1, 2)) / 2, 0.25))


def _sort_marks(space: _Space, marks: Samples, usable: Mask) -> list[Samples]:
    """Peel off one kind after another. Marks that resemble no others are left over."""
    groups: list[Samples] = []
    left = marks
    fewest = max(_FEWEST_MARKS, round(0.04 * len(marks)))
    for _ in range(2 * MOST_KINDS):
        if len(left) < fewest or len(groups) == MOST_KINDS:
            break
        peaks, members = _largest_group(space, left)
        if members.sum() < fewest:
            break
        if _stands_out(space, peaks[members], usable):
            _add_group(space, groups, peaks[members])
        left = left[~members]
    return groups


def _largest_group(space: _Space, marks: Samples) -> tuple[Samples, Mask]:
    """The marks aligned to their commonest shape, and which of them show it."""
    spectra = space.scaled_at(marks)
    seeds = evenly(spectra, _MOST_SEEDS)
    products = spectra.transpose(1, 0, 2) @ seeds.conj().transpose(1, 2, 0)
    likeness = (products.transpose(2, 1, 0) @ advance(_SHIFTS).T.astype(np.complex64)).real
    neighbours = np.argsort(-likeness.max(axis=2), axis=1)[:, : max(len(marks) // 4, _FEWEST_MARKS)]
    seed = np.take_along_axis(likeness.max(axis=2), neighbours[:, 1:], 1).sum(axis=1).argmax()
    members = np.isin(np.arange(len(marks)), neighbours[seed])
    peaks = marks + _SHIFTS[likeness[seed].argmax(axis=1)]

    for _ in range(4):
        peaks = peaks - round(float(np.median((peaks - marks)[members])))
        aligned = space.scaled_at(peaks)
        # Each mark meets the sum of the others only, or its own noise would vouch for it.
        others = _unit_length(aligned[members].sum(axis=0) - aligned * members[:, None, None])
        z = ((spectra * others.conj()).sum(axis=2) @ advance(_SHIFTS).T).real
        peaks, best = marks + _SHIFTS[z.argmax(axis=1)], z.max(axis=1)
        members = best > max(_AGREEMENT_Z, _NEAR_TYPICAL * float(np.median(best[members])))
        if members.sum() < _FEWEST_MARKS:
            break
    return peaks, members


def _stands_out(space: _Space, peaks: Samples, usable: Mask) -> bool:
    """Whether the peaks match each other far better than the EEG beside them does.

    Free to shift, even marks on plain background agree, above all on a rhythm.
    """
    beside = (peaks[:, None] + _BESIDE).ravel()
    beside = evenly(beside[whole_windows(usable, beside)], _MOST_SEEDS)
    if not len(beside):
        return True
    aligned = space.scaled_at(peaks)
    others = _unit_length(aligned.sum(axis=0) - aligned)
    own = np.median((aligned * others.conj()).real.sum(axis=(1, 2)))
    products = (space.scaled_at(beside) * _unit_length(aligned.sum(axis=0)).conj()).sum(axis=2)
    chance = np.median((products @ advance(_SHIFTS).T).real.max(axis=1))
    return bool(space.unexplained_z(own) > _ABOVE_CHANCE * space.unexplained_z(chance))


def _unit_length(spectra: Spectra) -> Spectra:
    return spectra / np.sqrt(power(spectra).sum(axis=(-2, -1), keepdims=True) + 1e-12)


def _add_group(space: _Space, groups: list[Samples], new: Samples) -> None:
    """Join `new` to a group of the same shape, or else make it a group of its own."""
    new_mean, new_energy = _mean_and_energy(space.scaled_at(new))
    shifts = np.arange(-20, 21)
    for index, group in enumerate(groups):
        mean, energy = _mean_and_energy(space.scaled_at(group))
        products = (advance(shifts) @ (new_mean * mean.conj()).sum(axis=1)).real
        if products.max() > _SAME_KIND * np.sqrt(energy * new_energy):
            groups[index] = np.sort(np.r_[group, new + shifts[products.argmax()]])
            return
    groups.append(new)


def _mean_and_energy(spectra: Spectra) -> tuple[Spectra, float]:
    """The mean window, and its energy without the part that noise adds."""
    count, total = len(spectra), spectra.sum(axis=0)
    energy = (power(total).sum() - power(spectra).sum()) / (count * (count - 1))
    return total / count, max(float(energy), 1e-9)


def _peak_offset(signals: Floats, peaks: Samples) -> int:
    """From aligned marks to the moment at which their average is largest over the scalp."""
    average = np.median(windows(signals, evenly(peaks, 60) - 10, 21), axis=1)
    return int(np.argmax((average**2).sum(axis=0))) - 10


def _find_alike(space: _Space, groups: list[Samples]) -> list[Samples]:
    """For each group, the peaks that match it clearly, and better than they match the others."""
    templates, outputs, smallest = [], [], []
    for group in groups:
        mean = space.scaled_at(group).mean(axis=0)
        template = _low_rank(mean, np.ones(BINS), mean, 1 / np.sqrt(len(group)))
        templates.append(_unit_length(template))
        outputs.append(space.matched(templates[-1]))
        smallest.append(_SMALLEST_SIZE * np.median(outputs[-1].take(group, mode="clip")))
    best = np.max(outputs, axis=0)
    peaks = np.flatnonzero((best == ndimage.maximum_filter1d(best, 2 * _APART + 1)) & (best > 4))
    kinds = np.argmax([output[peaks] for output in outputs], axis=0)
    large = best[peaks] > np.array(smallest)[kinds]
    peaks, kinds = peaks[large], kinds[large]
    batches = np.array_split(peaks, len(peaks) // 2000 + 1)
    levels = np.concatenate([_levels(space.at(batch)) for batch in batches])
    sure = space.unexplained_z(best[peaks] / levels) > _SURE_Z
    return [peaks[sure & (kinds == index)] for index in range(len(groups))]


def _template(signals: Floats, space: _Space, peaks: Samples, noise: Spectra) -> Spectra:
    """Least squares for one shape at many sizes, with noisy windows counting for less."""
    whitened = space.at(peaks)
    mean, energy = _mean_and_energy(whitened)
    others = (len(peaks) * mean - whitened) / (len(peaks) - 1)
    sizes = np.maximum((whitened * others.conj()).real.sum(axis=(1, 2)) / energy, 0.05)
    sizes /= np.median(sizes)
    weights = sizes / _levels(whitened) ** 2
    weights /= weights @ sizes
    template = np.tensordot(weights, spectra_at(signals, peaks), 1)
    error = float(np.linalg.norm(weights * _levels(whitened)))
    colour = np.sqrt(np.einsum("fcc->f", noise).real)
    return _low_rank(template, colour, np.tensordot(weights, whitened, 1), error)


def _low_rank(template: Spectra, colour: Floats, whitened: Spectra, error: float) -> Spectra:
    """`template` as a few waveforms, each with a scalp map: as many as rise above its error."""
    sizes = np.linalg.svd(np.vstack([whitened.real, whitened.imag]), compute_uv=False)
    noise_edge = error * (np.sqrt(2 * BINS) + np.sqrt(whitened.shape[1]))
    rank = max(int((sizes > noise_edge).sum()), 1) + 1
    flat = template / colour[:, None]
    waves, sizes, maps = np.linalg.svd(np.vstack([flat.real, flat.imag]), full_matrices=False)
    kept = (waves[:, :rank] * sizes[:rank]) @ maps[:rank]
    return (kept[:BINS] + 1j * kept[BINS:]) * colour[:, None]
