"""Spikes and artefacts: each is a few scalp maps times a few waveforms."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from spikemesh._eeg.lead_fields import lead_fields
from spikemesh._eeg.source import Floats

_SPIKE_BEFORE_S, _SPIKE_AFTER_S = 0.2, 0.6
_EYES = np.array([[-0.35, 0.85, -0.4], [0.35, 0.85, -0.4]])
_TEMPLES = np.array([[-0.95, 0.25, -0.15], [0.95, 0.25, -0.15]])


@dataclass(frozen=True)
class Transient:
    """`maps` (electrode, part) @ `waves` (part, sample) is µV, from sample `start`."""

    start: int
    maps: Floats
    waves: Floats


@dataclass(frozen=True)
class Focus:
    """A patch of cortex that spikes. `position` is in scalp radii; `axis` is its dipole's."""

    position: Floats
    axis: Floats
    width_s: float
    slow_wave: float
    median_peak_uv: float

    @staticmethod
    def draw(rng: np.random.Generator, side: int, median_peak_uv: float) -> "Focus":
        outward = _unit(np.array([side, rng.uniform(-1.0, 1.0), rng.uniform(0.0, 1.0)]))
        return Focus(
            position=outward * rng.uniform(0.6, 0.72),
            axis=_unit(outward + rng.normal(0, 0.35, 3)),
            width_s=rng.uniform(0.012, 0.022),
            slow_wave=rng.uniform(0.25, 0.5),
            median_peak_uv=median_peak_uv,
        )


def spikes(
    focus: Focus, peaks: Floats, electrodes: Floats, rate_hz: float, rng: np.random.Generator
) -> tuple[list[Transient], Floats]:
    """A spike at each sample number in `peaks`, and each one's largest µV on the scalp."""
    count = len(peaks)
    if count == 0:
        return [], np.empty(0)
    sources = focus.position + rng.normal(0, 0.025, (count, 3)).clip(-0.06, 0.06)
    # The slow wave comes from a wider patch, which looks like a deeper source.
    gain = lead_fields(electrodes, np.vstack([sources, 0.8 * sources]))
    axes = np.tile(focus.axis + rng.normal(0, 0.1, (count, 3)), (2, 1))
    maps = np.einsum("esa,sa->se", gain - gain.mean(axis=0), axes)
    sharp_maps, slow_maps = np.split(maps / np.abs(maps).max(axis=1, keepdims=True), 2)
    sizes_uv = focus.median_peak_uv * rng.lognormal(0, 0.3, count)
    before = round(_SPIKE_BEFORE_S * rate_hz)
    t = np.arange(-before, round(_SPIKE_AFTER_S * rate_hz)) / rate_hz

    transients = []
    for peak, size_uv, sharp_map, slow_map in zip(
        peaks, sizes_uv, sharp_maps, slow_maps, strict=True
    ):
        width_s = focus.width_s * rng.lognormal(0, 0.12)
        sharp = 0.4 * _bump(t - 3.2 * width_s, 1.8 * width_s) - _bump(t, width_s)
        slow = -focus.slow_wave * rng.lognormal(0, 0.25) * _bump(t - 0.22, 0.055)
        waves = size_uv * np.vstack([sharp / -sharp.min(), slow])
        transients.append(Transient(int(peak) - before, np.c_[sharp_map, slow_map], waves))
    return transients, sizes_uv


def everyday_artefacts(
    electrodes: Floats, sample_count: int, rate_hz: float, rng: np.random.Generator
) -> list[Transient]:
    """Each minute: 10 blinks, 1 jaw clench, and a pop on one electrode in four."""
    minutes = sample_count / rate_hz / 60
    t = np.arange(round(2 * rate_hz)) / rate_hz

    def starts(per_minute: float) -> list[int]:
        return rng.integers(sample_count, size=rng.poisson(per_minute * minutes)).tolist()

    def near(places: Floats, reach: float) -> Floats:
        return np.exp(-np.linalg.norm(electrodes[:, None] - places, axis=2) / reach)

    eyes = near(_EYES, 0.35).sum(axis=1, keepdims=True)
    artefacts = [
        Transient(
            start, eyes, rng.uniform(200, 400) * _bump(t[None] - 0.5, rng.uniform(0.04, 0.08))
        )
        for start in starts(10)
    ]
    muscle_band = signal.butter(2, 20, "high", fs=rate_hz, output="sos")
    for start in starts(1):
        fibres = np.repeat(_TEMPLES, 6, axis=0) + rng.normal(0, 0.2, (12, 3))
        noise = np.asarray(signal.sosfilt(muscle_band, rng.normal(size=(len(fibres), len(t)))))
        burst = rng.uniform(20, 60) * np.sin(np.pi * t / 2) * noise
        artefacts.append(Transient(start, near(fibres, 0.3), burst))
    one_electrode = np.eye(len(electrodes))[:, :, None]
    for start in starts(len(electrodes) / 4):
        pop = np.exp(-t / rng.uniform(0.05, 0.3)) * (1 - np.exp(-t / rng.uniform(0.002, 0.02)))
        electrode = one_electrode[rng.integers(len(electrodes))]
        artefacts.append(Transient(start, electrode, rng.normal(0, 80) * pop[None]))
    return artefacts


def _bump(t: Floats, width_s: float) -> Floats:
    """A pointed peak of 1 at t = 0, which rises faster than it falls."""
    return 1 / np.cosh(np.clip(t / np.where(t < 0, 0.7 * width_s, width_s), -50, 50))


def _unit(vector: Floats) -> Floats:
    return vector / np.linalg.norm(vector)
