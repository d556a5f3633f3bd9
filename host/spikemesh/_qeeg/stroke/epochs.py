"""From mirrored derivations to each feature's value in each clean epoch."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from spikemesh._eeg.source import Floats, Pair
from spikemesh._qeeg.filtering import zero_phase
from spikemesh._qeeg.stroke import spectra, wica
from spikemesh._qeeg.stroke.complexity import higuchi_dimension, sample_entropy

# Entropy, Higuchi's dimension and the wavelet levels all depend on the rate, so there is one.
RATE_HZ = 512
EPOCH = 10 * RATE_HZ
HOP = 5 * RATE_HZ
_PASS_BAND_HZ = (0.5, 35.0)
_FLAT_UV = 0.05
ENTROPY_STRIDE = 4
"""Every band ends by 18 Hz, so stretches that start 128 times a second stand for them all."""


@dataclass(frozen=True)
class Values:
    """One feature on one channel, or on one pair of channels, in each of its clean epochs."""

    feature: str
    rows: tuple[int, ...]
    by_epoch: Floats


def prepare(signals: Floats, *, correct: bool = True) -> Floats:
    """Third-order Butterworth filters, then wavelet-enhanced ICA. A flat second becomes NaN."""
    signals = signals.astype(float)
    whole_seconds = signals[:, : signals.shape[1] // RATE_HZ * RATE_HZ]
    flat = np.ptp(whole_seconds.reshape(len(signals), -1, RATE_HZ), axis=2) < _FLAT_UV
    whole_seconds[np.repeat(flat, RATE_HZ, axis=1)] = np.nan
    low_hz, high_hz = _PASS_BAND_HZ
    sections = np.vstack([_butterworth(low_hz, "high"), _butterworth(high_hz, "low")])
    filtered = zero_phase(signals, sections, 4 * RATE_HZ)
    return wica.correct(filtered) if correct else filtered


def epoch_values(prepared: Floats, pairs: Sequence[Pair], limit_uv: float) -> Iterator[Values]:
    """`prepared` is (channel, sample), for `pairs`: the left ones, then their mirrors."""
    epochs = _epochs(prepared)
    clean = np.abs(epochs).max(axis=2) <= limit_uv
    fourier = spectra.coefficients(epochs, RATE_HZ)
    for row, own in enumerate(clean):
        yield Values("density", (row,), spectra.density(fourier[row, own]))
        for feature, values in spectra.power_features(fourier[row, own]).items():
            yield Values(feature, (row,), values)

    half = len(pairs) // 2
    between = [("pdbsi", spectra.symmetry_index, (row, row + half)) for row in range(half)]
    for rows in separate_pairs(pairs):
        between += [
            ("coherence", spectra.coherence, rows),
            ("wpli", spectra.weighted_phase_lag, rows),
        ]
    for feature, measure, rows in between:
        both = clean[list(rows)].all(axis=0)
        by_frequency = measure(fourier[rows[0], both], fourier[rows[1], both])
        for band, values in spectra.band_means(by_frequency).items():
            yield Values(f"{feature}_{band}", rows, values)

    for band in spectra.BANDS_HZ:
        yield from _shape_values(prepared, clean, band)


def separate_pairs(pairs: Sequence[Pair]) -> list[tuple[int, int]]:
    """Rows of one hemisphere that share no electrode, as a shared one makes them cohere."""
    half = len(pairs) // 2
    return [
        (first, second)
        for first, second in combinations(range(len(pairs)), 2)
        if first // half == second // half and not set(pairs[first]) & set(pairs[second])
    ]


def _shape_values(prepared: Floats, clean: np.ndarray, band: str) -> Iterator[Values]:
    filtered = zero_phase(prepared, _butterworth(spectra.BANDS_HZ[band], "band"), 4 * RATE_HZ)
    for row, every in enumerate(_epochs(filtered)):
        epochs = every[clean[row]]
        standard = epochs - epochs.mean(axis=1, keepdims=True)
        standard /= standard.std(axis=1, keepdims=True)
        squares = standard**2
        by_feature = {
            "sample_entropy": np.array([sample_entropy(one, ENTROPY_STRIDE) for one in epochs]),
            "higuchi": higuchi_dimension(epochs),
            "skewness": (squares * standard).mean(axis=1),
            "kurtosis": (squares**2).mean(axis=1) - 3,
        }
        for feature, values in by_feature.items():
            yield Values(f"{feature}_{band}", (row,), values)


def _epochs(signals: Floats) -> Floats:
    return sliding_window_view(signals, EPOCH, axis=1)[:, ::HOP]


def _butterworth(edges_hz: float | tuple[float, float], kind: str) -> Floats:
    return np.asarray(signal.butter(3, edges_hz, kind, fs=RATE_HZ, output="sos"))
