"""Features of Welch's spectra. Each takes Fourier coefficients shaped (..., window, frequency)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

from spikemesh._eeg.source import Floats

BANDS_HZ = {
    "delta": (1.0, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 12.0),
    "lower_beta": (12.0, 18.0),
    "broad": (1.0, 18.0),
}
_WINDOW_S = 2
HERTZ = np.arange(35 * _WINDOW_S + 1) / _WINDOW_S


def coefficients(epochs: Floats, rate_hz: float) -> np.ndarray:
    """Hann windows of 2 s at half overlap, at `HERTZ`, scaled so that |c|² is µV²/Hz."""
    length = round(_WINDOW_S * rate_hz)
    taper = np.asarray(signal.get_window("hann", length))
    windows = sliding_window_view(epochs, length, axis=-1)[..., :: length // 2, :]
    tapered = (windows - windows.mean(axis=-1, keepdims=True)) * taper
    return np.asarray(fft.rfft(tapered))[..., : len(HERTZ)] * np.sqrt(2 / rate_hz / (taper @ taper))


def density(fourier: np.ndarray) -> Floats:
    return (np.abs(fourier) ** 2).mean(axis=-2)


def band_means(values: Floats) -> dict[str, Floats]:
    """Means over the last axis in each band, which includes its lower edge but not its upper."""
    return {band: values[..., _inside(band)].mean(axis=-1) for band in BANDS_HZ}


def power_features(fourier: np.ndarray) -> dict[str, Floats]:
    """Powers relative to 1–18 Hz, and ratios normalized to lie from −1 to 1."""
    spectrum = density(fourier)
    power = {band: spectrum[..., _inside(band)].sum(axis=-1) for band in BANDS_HZ}
    delta, theta, alpha, beta, total = power.values()
    return {
        **{f"relative_power_{band}": power[band] / total for band in BANDS_HZ if band != "broad"},
        "dar": _contrast(delta, alpha),
        "tar": _contrast(theta, alpha),
        "dtabr": _contrast(delta + theta, alpha + beta),
    }


def symmetry_index(left: np.ndarray, right: np.ndarray) -> Floats:
    """|R − L| / (R + L) at each frequency. Its mean over a band and the pairs is the pdBSI."""
    return np.abs(_contrast(density(right), density(left)))


def coherence(first: np.ndarray, second: np.ndarray) -> Floats:
    """|Pxy|² / (Pxx Pyy) at each frequency."""
    return np.abs((first * second.conj()).mean(axis=-2)) ** 2 / (density(first) * density(second))


def weighted_phase_lag(first: np.ndarray, second: np.ndarray) -> Floats:
    """|E{Im S}| / E{|Im S|} over the cross-spectrum S (Vinck and others, 2011)."""
    lag = np.imag(first * second.conj())
    size = np.abs(lag).mean(axis=-2)
    return np.divide(np.abs(lag.mean(axis=-2)), size, out=np.zeros_like(size), where=size > 0)


def _contrast(first: Floats, second: Floats) -> Floats:
    return (first - second) / (first + second)


def _inside(band: str) -> np.ndarray:
    low_hz, high_hz = BANDS_HZ[band]
    return (low_hz <= HERTZ) & (high_hz > HERTZ)
