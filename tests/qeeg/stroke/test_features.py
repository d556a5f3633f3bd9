import numpy as np
import pytest
from scipy import signal, stats

from spikemesh._eeg.derive import bipolar
from spikemesh._errors import SpikemeshError
from spikemesh._qeeg.stroke import epochs
from spikemesh._qeeg.stroke.derivations import find_derivations, ready_pairs
from spikemesh._qeeg.stroke.features import HEMISPHERE_FEATURES, StrokeOptions, stroke_features
from tests.qeeg.signals import SUBHAIRLINE, TEN_TWENTY, pink, source_of

UNITS = ready_pairs("subhairline")


def worn(data):
    """A recording from the ready plan's units, whose rows run left, right, left, right."""
    source = source_of(data, [first for first, _ in UNITS])
    source.channels = bipolar(source_of(np.zeros((9, 1)), SUBHAIRLINE), UNITS).channels
    return source


def test_the_subhairline_montage_has_the_twelve_derivations():
    found = find_derivations(source_of(np.zeros((9, 1)), SUBHAIRLINE))
    assert " ".join("-".join(pair) for pair in found.pairs) == (
        "TPP9h-FFT9h FFT9h-AFF7h AFF7h-AF3 AF3-AFpz FFT9h-AF3 AFF7h-AFpz "
        "TPP10h-FFT10h FFT10h-AFF8h AFF8h-AF4 AF4-AFpz FFT10h-AF4 AFF8h-AFpz"
    )


def test_a_missing_10_20_electrode_takes_its_pairs_from_both_sides():
    found = find_derivations(source_of(np.zeros((18, 1)), [n for n in TEN_TWENTY if n != "T8"]))
    assert (found.montage, len(found.pairs)) == ("10-20", 12)
    assert not any("T7" in pair for pair in found.pairs)


@pytest.mark.parametrize("name", ["subhairline", "10-20"])
def test_ready_plans_share_no_site(name):
    sites = [site for pair in ready_pairs(name) for site in pair]
    assert len(set(sites)) == len(sites)


def test_half_the_size_on_one_side_gives_a_pdbsi_of_three_fifths():
    left = pink(np.random.default_rng(0), 2, 40)
    found = stroke_features(
        worn(np.repeat(left, 2, axis=0) * [[1], [0.5], [1], [0.5]]), StrokeOptions()
    )
    assert found.pdbsi == pytest.approx(dict.fromkeys(found.pdbsi, 0.75 / 1.25))
    assert found.by_side["left"] == pytest.approx(found.by_side["right"])
    np.testing.assert_allclose(found.spectra["left"], 4 * found.spectra["right"])


def test_slowing_shows_on_its_own_side_and_every_feature_is_given():
    data = pink(np.random.default_rng(0), 9, 40, rms=3)
    theta = signal.butter(2, [4, 7], "band", fs=256, output="sos")
    right = [row for row, name in enumerate(SUBHAIRLINE) if name in ("AF4", "AFF8h", "FFT10h")]
    data[right] += signal.sosfilt(theta, np.random.default_rng(1).normal(0, 20, (3, data.shape[1])))
    found = stroke_features(source_of(data, SUBHAIRLINE), StrokeOptions())
    left, right = found.by_side["left"], found.by_side["right"]
    assert right["relative_power_theta"] > 2 * left["relative_power_theta"]
    assert found.pdbsi["theta"] > 2 * found.pdbsi["lower_beta"]
    assert len(HEMISPHERE_FEATURES) == 7 + 6 * 5
    assert None not in [*left.values(), *right.values()]
    assert not found.warnings


def test_moments_agree_with_scipy_in_the_clean_epochs_only():
    data = pink(np.random.default_rng(0), 4, 40, 512)
    data[0, 512 * 17] = -51
    values = {(v.feature, v.rows): v.by_epoch for v in epochs.epoch_values(data, UNITS, 50)}
    band = signal.butter(3, [4, 8], "band", fs=512, output="sos")
    theta = signal.sosfiltfilt(band, data[0], padtype="even", padlen=2048)
    clean = np.array([theta[at * 512 : (at + 10) * 512] for at in (0, 5, 20, 25, 30)])
    np.testing.assert_allclose(values["skewness_theta", (0,)], stats.skew(clean, axis=1))
    np.testing.assert_allclose(values["kurtosis_theta", (0,)], stats.kurtosis(clean, axis=1))
    assert (len(values["pdbsi_theta", (0, 2)]), len(values["pdbsi_theta", (1, 3)])) == (5, 7)


@pytest.mark.parametrize("spoiled", [np.nan, 1234.5])
def test_a_side_with_one_good_channel_has_no_values(spoiled):
    data = pink(np.random.default_rng(0), 4, 40)
    data[1, 256 * 28 :] = spoiled
    found = stroke_features(worn(data), StrokeOptions())
    assert found.clean_epochs["TPP10h-FFT10h"] == 4
    assert found.by_side["left"]["dar"] is not None
    assert (found.by_side["right"]["dar"], found.pdbsi["theta"]) == (None, None)
    assert "TPP10h-FFT10h" in found.warnings[0]


@pytest.mark.parametrize(
    ("seconds", "rms", "cause"), [(29, 5, "need 30 s"), (30, 500, "within 50"), (30, 0, "not flat")]
)
def test_eeg_that_gives_nothing_names_the_cause(seconds, rms, cause):
    with pytest.raises(SpikemeshError, match=cause):
        stroke_features(worn(pink(np.random.default_rng(0), 4, seconds, rms=rms)), StrokeOptions())


def test_pairs_that_do_not_mirror_are_refused():
    with pytest.raises(SpikemeshError, match="mirror each other"):
        find_derivations(source_of(np.zeros((4, 1)), ["Fp1", "F7", "T7", "O2"]))
