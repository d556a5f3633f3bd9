"""Ongoing EEG: many dipoles with a 1/f spectrum, alpha at the back, and electrode noise."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import fft

from spikemesh._eeg.lead_fields import lead_fields
from spikemesh._eeg.source import Floats

_BRAIN_UV_RMS = 10.0
_ALPHA_UV_RMS = 5.0
_ELECTRODE_UV_PER_ROOT_HZ = 0.2
_TOP_HZ = 60.0
_HOP_S = 4
_DIPOLES = 600


class Background:
    """Overlapping pieces, each from its own seed, so that any stretch can be made alone."""

    def __init__(self, electrodes: Floats, rate_hz: float, seed: Sequence[int]) -> None:
        rng = np.random.default_rng([*seed[:1], 0])
        self._seed = tuple(seed)
        self._hop = round(_HOP_S * rate_hz)
        hertz = fft.rfftfreq(2 * self._hop, 1 / rate_hz)[:-1]
        hertz = hertz[hertz <= _TOP_HZ]
        passband = hertz**2 / (hertz**2 + 0.5**2) / np.sqrt(1 + (hertz / (0.7 * _TOP_HZ)) ** 12)

        brain_maps = _mixing(electrodes, rng, rng.normal(size=(_DIPOLES, 3)))
        occipital = rng.normal([0, -1, 0.3], 0.3, (8, 3))
        alpha_maps = _mixing(electrodes, rng, occipital)
        brain = passband / np.sqrt(1 + (hertz / 2) ** 2)
        alpha = np.exp(-0.5 * ((hertz - rng.uniform(9, 11)) / 0.9) ** 2)
        self._maps = np.hstack([brain_maps, alpha_maps]).astype(np.float32)
        self._spectra = np.vstack(
            [
                np.tile(_BRAIN_UV_RMS * brain / np.linalg.norm(brain), (brain_maps.shape[1], 1)),
                np.tile(_ALPHA_UV_RMS * alpha / np.linalg.norm(alpha), (alpha_maps.shape[1], 1)),
            ]
        ).astype(np.float32)
        electrode_noise = _ELECTRODE_UV_PER_ROOT_HZ * np.sqrt(hertz[1]) * passband
        self._electrode_spectrum = electrode_noise.astype(np.float32)
        # Squared sine windows at half overlap sum to 1, so the power has no seams.
        window = np.sin(np.pi * (np.arange(2 * self._hop) + 0.5) / (2 * self._hop))
        self._window = (self._hop * window).astype(np.float32)
        self._piece = lru_cache(maxsize=3)(self._make_piece)

    def read(self, start: int, stop: int, rows: Sequence[int]) -> Floats:
        """µV, shaped (row, stop - start)."""
        block = np.zeros((len(rows), stop - start), np.float32)
        for index in range(start // self._hop, (stop - 1) // self._hop + 2):
            add_overlap(block, start, self._piece(index, tuple(rows)), (index - 1) * self._hop)
        return block

    def _make_piece(self, index: int, rows: tuple[int, ...]) -> Floats:
        rng = np.random.default_rng([*self._seed, 1, index])
        sources, bins = self._spectra.shape
        waxing = rng.lognormal(-0.04, 0.2, (sources, 1)).astype(np.float32)
        activity = rng.standard_normal((sources, 2 * bins), np.float32) * waxing
        spectrum = self._maps @ (activity * np.repeat(self._spectra, 2, axis=1))
        noise = rng.standard_normal(spectrum.shape, np.float32)
        spectrum += noise * np.repeat(self._electrode_spectrum, 2)
        chosen = np.ascontiguousarray(spectrum[list(rows)]).view(np.complex64)
        return np.asarray(fft.irfft(chosen, 2 * self._hop)) * self._window


def add_overlap(block: Floats, block_start: int, piece: Floats, piece_start: int) -> None:
    """Add to `block` the part of `piece` that falls inside it. Starts are sample numbers."""
    first = max(block_start, piece_start)
    last = min(block_start + block.shape[1], piece_start + piece.shape[1])
    if last > first:
        inside = piece[:, first - piece_start : last - piece_start]
        block[:, first - block_start : last - block_start] += inside


def _mixing(electrodes: Floats, rng: np.random.Generator, towards: Floats) -> Floats:
    """Maps (electrode, component) with the covariance of cortical dipoles, and an rms of 1."""
    towards[:, 2] = np.abs(towards[:, 2] + 0.3) - 0.3
    outward = towards / np.linalg.norm(towards, axis=1, keepdims=True)
    gain = lead_fields(electrodes, outward * rng.uniform(0.45, 0.8, (len(outward), 1)))
    maps = np.einsum("esa,sa->es", gain, outward + rng.normal(0, 0.6, outward.shape))
    vectors, sizes, _ = np.linalg.svd(maps - maps.mean(axis=0), full_matrices=False)
    # A singular vector's sign is the solver's choice; fixing it gives every machine one patient.
    vectors *= np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(len(sizes))])
    return vectors * sizes * np.sqrt(len(electrodes)) / np.linalg.norm(sizes)
