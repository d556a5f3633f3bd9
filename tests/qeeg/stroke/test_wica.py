import numpy as np
from scipy import ndimage, signal

from spikemesh._qeeg.filtering import Resampled
from spikemesh._qeeg.stroke import wica
from spikemesh._qeeg.stroke.epochs import prepare
from tests.qeeg.signals import everything, pink, source_of


def test_real_blinks_shrink_and_the_eeg_between_them_stays(data):
    table = np.loadtxt(data / "forehead" / "blinks.csv", delimiter=",", skiprows=1)
    muse = source_of(table[:, 1:5].T, ["TP9", "AF7", "AF8", "TP10"])
    raw = everything(Resampled(muse, 512))
    before, after = prepare(raw, correct=False), prepare(raw)
    blinks = signal.find_peaks(-before[0], height=75, distance=200)[0]
    calm = ~ndimage.maximum_filter1d(np.abs(before).max(axis=0) > 40, 1024)
    assert len(blinks) > 30
    assert calm.sum() > 10 * 512
    assert np.median(np.abs(after[0, blinks] / before[0, blinks])) < 0.2
    # Small eye movements go too, so it is the usual sample that must be untouched.
    change = np.percentile(np.abs(after - before)[:, calm], 75, axis=1)
    assert (change < 0.05 * before[:, calm].std(axis=1)).all()


def test_dependent_channels_and_a_gap_in_one_are_corrected_too():
    rng = np.random.default_rng(0)
    brain = pink(rng, 3, 60, 512)
    t = np.arange(brain.shape[1]) / 512
    blinks = np.outer([1, 0.5, 0.2], 200 * np.exp(-(((t % 6 - 3) / 0.1) ** 2)))
    derive = np.array([[1, -1, 0], [0, 1, -1], [1, 0, -1]])
    signals = derive @ (brain + blinks)
    signals[1, 4000:9000] = np.nan
    corrected = wica.correct(signals)
    assert np.array_equal(np.isnan(corrected), np.isnan(signals))
    assert np.nanmax(np.abs(corrected)) < 50
    assert np.nanstd(corrected - derive @ brain) < 0.4 * np.std(derive @ blinks)
