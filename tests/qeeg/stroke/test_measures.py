"""Each feature against an independent library or a closed form."""

import antropy
import numpy as np
import pytest
from mne_connectivity import spectral_connectivity_epochs
from scipy import signal

from spikemesh._qeeg.stroke import spectra
from spikemesh._qeeg.stroke.complexity import higuchi_dimension, sample_entropy
from spikemesh._qeeg.stroke.epochs import ENTROPY_STRIDE
from tests.qeeg.signals import pink

FIRST, OTHER = pink(np.random.default_rng(0), 2, 10, 512)
SECOND = np.roll(FIRST, 9) + OTHER
FOURIER = spectra.coefficients(np.array([FIRST, SECOND]), 512)
BINS = len(spectra.HERTZ)


@pytest.mark.parametrize("length", [65, 66, 67, 1000, 5120])
def test_sample_entropy_agrees_with_antropy(length):
    expected = antropy.sample_entropy(FIRST[:length].copy())
    assert sample_entropy(FIRST[:length]) == pytest.approx(expected)


@pytest.mark.parametrize("band", spectra.BANDS_HZ)
def test_the_stride_moves_the_mean_entropy_by_under_one_percent(band):
    sections = signal.butter(3, spectra.BANDS_HZ[band], "band", fs=512, output="sos")
    epochs = signal.sosfiltfilt(sections, pink(np.random.default_rng(0), 1, 100, 512)).reshape(
        10, -1
    )
    found = np.mean([sample_entropy(epoch, ENTROPY_STRIDE) for epoch in epochs])
    assert found == pytest.approx(np.mean([sample_entropy(epoch) for epoch in epochs]), rel=0.01)


def test_sample_entropy_of_white_noise_is_the_chance_of_one_more_match():
    noise = np.random.default_rng(0).normal(size=20_000)
    # −ln P(|x − y| ≤ 0.2) for two standard normals is −ln erf(0.1).
    assert sample_entropy(noise) == pytest.approx(2.1851, abs=0.01)


def test_higuchi_agrees_with_antropy_and_gives_1_for_a_line_and_2_for_noise():
    noise = np.random.default_rng(0).normal(size=5120)
    found = higuchi_dimension(np.array([FIRST, np.arange(5120.0), noise]))
    assert found[:2] == pytest.approx([antropy.higuchi_fd(FIRST), 1])
    assert found[2] == pytest.approx(2, abs=0.01)


def test_density_and_coherence_agree_with_scipy():
    density = signal.welch(FIRST, 512, nperseg=1024)[1]
    np.testing.assert_allclose(spectra.density(FOURIER[0])[1:], density[1:BINS])
    coherence = signal.coherence(FIRST, SECOND, 512, nperseg=1024)[1]
    np.testing.assert_allclose(spectra.coherence(*FOURIER), coherence[:BINS])


def test_wpli_agrees_with_mne_connectivity():
    windows = [np.array([FIRST, SECOND])[:, at : at + 1024] for at in range(0, 4097, 512)]
    expected = spectral_connectivity_epochs(
        np.array(windows),
        method="wpli",
        mode="fourier",
        sfreq=512,
        fmin=3,
        fmax=18,
        verbose="error",
    )
    found = spectra.weighted_phase_lag(*FOURIER)[np.isin(spectra.HERTZ, expected.freqs)]
    # Its Hann window is the symmetric one, and ours the periodic one.
    np.testing.assert_allclose(found, expected.get_data("dense")[1, 0], atol=0.01)


def test_powers_and_ratios_of_four_sines():
    t = np.arange(5120) / 512
    sines = sum(size * np.sin(2 * np.pi * f * t) for f, size in {2: 4, 6: 3, 10: 2, 15: 1}.items())
    assert spectra.power_features(spectra.coefficients(sines, 512)) == pytest.approx(
        {
            "relative_power_delta": 16 / 30,
            "relative_power_theta": 9 / 30,
            "relative_power_alpha": 4 / 30,
            "relative_power_lower_beta": 1 / 30,
            "dar": 12 / 20,
            "tar": 5 / 13,
            "dtabr": 20 / 30,
        }
    )
