"""Test signals, and a head model that shares nothing with the one in the product."""

import numpy as np

from spikemesh._eeg.source import ArraySource, Channel

TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905
IFCN = [*TEN_TWENTY, "F9", "F10", "T9", "T10", "P9", "P10"]
SUBHAIRLINE = ["AFpz", "AF3", "AF4", "AFF7h", "AFF8h", "FFT9h", "FFT10h", "TPP9h", "TPP10h"]


def source_of(data, names, rate_hz=256, reference=None, **details):
    return ArraySource(data, rate_hz, [Channel(name, reference) for name in names], **details)


def everything(source):
    return source.read(0, source.sample_count)


def pink(rng, rows, seconds, rate_hz=256, rms=5.0):
    hertz = np.fft.rfftfreq(round(seconds * rate_hz), 1 / rate_hz)
    spectrum = np.fft.rfft(rng.normal(size=(rows, round(seconds * rate_hz)))) / np.sqrt(
        1 + hertz**2
    )
    noise = np.fft.irfft(spectrum * (hertz > 0.5), round(seconds * rate_hz))
    return rms * noise / noise.std(axis=1, keepdims=True)


def homogeneous_sphere(electrodes, position, moment):
    """A dipole's potential on a unit sphere with no skull, in closed form (Frank, 1952)."""
    towards = electrodes - position
    distance = np.linalg.norm(towards, axis=1, keepdims=True)
    along = (electrodes * towards).sum(axis=1, keepdims=True)
    field = 2 * towards / distance**3 + (towards + electrodes * distance) / (
        distance * (distance + along)
    )
    return field @ moment
