import numpy as np
import pytest
import pywt
from scipy import signal

from spikemesh._errors import SpikemeshError
from spikemesh._qeeg.cleaning import rules
from spikemesh._qeeg.cleaning.bands import WaveletBand
from spikemesh._qeeg.cleaning.pipeline import CleaningOptions, clean
from tests.qeeg.signals import TEN_TWENTY, everything, pink, source_of

NAMES = ["Fp1", "Fp2", "F3", "F4", "T7", "T8", "O1", "O2"]


def size_at(samples, hertz, rate_hz):
    kept = np.flatnonzero(np.isfinite(samples))
    return 2 * np.mean(samples[kept] * np.exp(-2j * np.pi * hertz * kept / rate_hz))


def test_the_default_band_is_levels_3_and_4_of_four():
    noise = np.random.default_rng(0).normal(size=4096)
    parts = pywt.mra(noise, "sym9", level=4, transform="dwt", mode="symmetric")
    found = WaveletBand.nearest(6.25, 25).keep(noise[None])[0]
    np.testing.assert_allclose(found[300:-300], (parts[1] + parts[2])[300:-300], atol=1e-9)


@pytest.mark.parametrize("rate_hz", [128, 200, 256, 1000])
def test_the_same_frequencies_stay_at_any_rate(rate_hz):
    t = np.arange(30 * rate_hz) / rate_hz
    tones = sum(20 * np.cos(2 * np.pi * hertz * t) for hertz in (3, 10, 17, 40, 60))
    cleaning = clean(source_of(5000 + tones[None], ["Cz"], rate_hz), CleaningOptions())
    result = everything(cleaning.eeg)[0]
    assert (len(result), cleaning.eeg.rate_hz, cleaning.mains_hz) == (len(t), rate_hz, 60)
    for hertz, expected in {3: 0, 10: 20, 17: 20, 40: 0, 60: 0}.items():
        assert size_at(result, hertz, rate_hz) == pytest.approx(expected, abs=0.6)


def test_half_a_second_each_side_of_a_large_value_becomes_a_gap_in_its_own_place():
    data = pink(np.random.default_rng(0), 2, 60, 200)
    data[1, 6200] = 900
    cleaning = clean(source_of(data, ["C3", "C4"], 200), CleaningOptions())
    (trimmed,) = [gap for gap in cleaning.eeg.gaps if gap.reason == "above 500 uV"]
    assert (trimmed.onset_s, trimmed.duration_s) == pytest.approx((30.5, 1.005))
    assert np.isnan(everything(cleaning.eeg)[:, 6100:6301]).all()


def test_trial_rejection_follows_the_written_rule():
    rng = np.random.default_rng(0)
    trials = rng.normal(size=(200, 50)) * rng.lognormal(0, 0.3, (200, 1))

    def deviation(values):
        return sum(abs(value - sum(values) / len(values)) for value in values) / len(values)

    sigmas = [deviation([value**2 for value in trial]) for trial in trials]
    expected = [sigma > np.median(sigmas) + 3 * deviation(sigmas) for sigma in sigmas]
    assert any(expected)
    assert rules.deviant_trials(trials.ravel(), 50).tolist() == expected


def test_ica_removes_blink_muscle_and_a_tone_but_not_alpha():
    rng = np.random.default_rng(3)
    t = np.arange(90 * 200) / 200

    def bursts(low_hz, high_hz):
        band = signal.butter(2, [low_hz, high_hz], "band", fs=200, output="sos")
        noise = signal.sosfilt(band, rng.normal(size=len(t)))
        return noise / noise.std() * np.sin(2 * np.pi * t + rng.uniform(0, 7)) ** 4

    blinks = np.outer([1, 1, 0.3, 0.3, 0, 0, 0, 0], 150 * np.exp(-(((t % 2 - 1) / 0.03) ** 2)))
    muscle = np.outer([0, 0, 0.2, 0, 1, 0, 0.1, 0], 30 * bursts(18, 40))
    tone = np.outer([0, 0, 0, 0.3, 0, 1, 0, 0], 15 * np.sin(2 * np.pi * 16.5 * t))
    alpha = np.outer([0, 0, 0, 0, 0.2, 0.2, 1, 1], 30 * bursts(9, 11))
    brain = alpha + pink(rng, 8, 90, 200, rms=3)
    cleaning = clean(source_of(brain + blinks + muscle + tone, NAMES, 200), CleaningOptions())

    removed = {part.strongest_on[:2]: part.reason for part in cleaning.components[:3]}
    assert removed.keys() == {"Fp", "T7", "T8"}
    assert (removed["Fp"], removed["T7"]) == ("a blink", "more power at 20 Hz than at 10 Hz")
    result, band = everything(cleaning.eeg), WaveletBand.nearest(6.25, 25)
    assert np.nanstd(result[0]) < 0.15 * band.keep(blinks)[0].std()
    assert np.nanstd(result[6] - band.keep(brain)[6]) < 0.15 * alpha[6].std()


def test_a_narrow_peak_above_alpha_is_unrealistic():
    rng = np.random.default_rng(0)
    brain, t = pink(rng, 1, 60, 200, rms=1)[0], np.arange(12_000) / 200
    faults = [
        rules.spectral_fault(brain + np.sin(2 * np.pi * hertz * t), 200, (6.25, 25))
        for hertz in (10, 16.5)
    ]
    assert faults == [None, "a narrow peak at 16.5 Hz"]


def test_an_electrode_that_spoils_everything_is_named_and_can_be_left_out():
    data = pink(np.random.default_rng(0), 3, 30)
    data[2] *= 1000
    source = source_of(data, ["C3", "C4", "T7"])
    with pytest.raises(SpikemeshError, match="Mostly on T7"):
        clean(source, CleaningOptions())
    assert len(clean(source, CleaningOptions(bad=["T3"])).eeg.channels) == 2


def test_losing_much_to_the_trial_rule_names_the_remedy_and_blames_no_sound_electrode():
    source = source_of(pink(np.random.default_rng(0), 19, 120, 200), TEN_TWENTY, 200)
    (note,) = clean(source, CleaningOptions(ica=False)).notes
    assert ("raise --deviations" in note, "Mostly on" in note) == (True, False)
    relaxed = clean(source, CleaningOptions(deviations=8, ica=False))
    assert sum(gap.duration_s for gap in relaxed.eeg.gaps) <= 4


def test_too_much_eeg_is_refused_before_any_is_read():
    source = source_of(np.zeros((2, 10)), ["C3", "C4"])
    source.sample_count = 256 * 3600 * 300
    with pytest.raises(SpikemeshError, match="520 channel-hours"):
        clean(source, CleaningOptions())


@pytest.mark.parametrize("band", [(25, 6), (10, 11), (0, 25), (float("nan"), 25), (6, 900)])
def test_a_band_that_no_wavelet_level_gives_is_refused(band):
    with pytest.raises(SpikemeshError, match="No wavelet band"):
        WaveletBand.nearest(*band)
