from dataclasses import replace

import numpy as np
import pytest

from spikemesh._errors import SpikemeshError
from spikemesh._spikes.paper.detector import CONTEXT, PaperDetector
from spikemesh._spikes.paper.training import PaperTraining, unit_signals

CHANNELS = range(12)
UNITS = np.eye(12)[:8:2] - np.eye(12)[1:8:2]


def train(training, **options):
    return next(training.train_each(UNITS, [4], **options))


@pytest.fixture(scope="module")
def training(example):
    return PaperTraining(example.signals, example.marks, CHANNELS)


@pytest.fixture(scope="module")
def detector(training):
    return train(training)


def spike_times(detector, signals):
    peaks = detector.find_peaks(signals)
    return peaks.times_s[peaks.scores >= detector.threshold]


def test_spikes_are_found_once_and_at_their_peaks(example, training, detector):
    found = spike_times(detector, unit_signals(training.signals, UNITS))
    errors_s = np.abs(found[:, None] - example.marks / 100)
    assert len(set(errors_s.argmin(axis=1))) == len(found) >= 38
    assert errors_s.min(axis=1).max() < 0.03


def test_folds_hold_equal_numbers_of_spikes_and_about_equal_time(example):
    early = example.marks[:16]
    folds = PaperTraining(example.signals, early, CHANNELS).folds
    assert folds[early].tolist() == [0] * 4 + [1] * 4 + [2] * 4 + [3] * 4
    np.testing.assert_allclose(np.bincount(folds), 6000, atol=800)


def test_a_held_out_fold_reaches_neither_selection_nor_filter_nor_threshold(example, training):
    changed = example.signals.copy()
    changed[:, training.folds == 2] *= -1.3
    other = PaperTraining(changed, example.marks, CHANNELS)
    assert other.select(np.eye(12), 6, held_out=2) == training.select(np.eye(12), 6, held_out=2)
    first, second = (train(each, held_out=2, false_per_minute=5) for each in (training, other))
    for name, values in first.to_arrays().items():
        np.testing.assert_allclose(second.to_arrays()[name], values, rtol=1e-3, atol=1e-3)


def test_the_threshold_can_be_set_for_a_false_rate(example, training):
    found = spike_times(train(training, false_per_minute=5), unit_signals(training.signals, UNITS))
    assert len(found) - len(example.marks) == pytest.approx(5 * 4, abs=4)


def test_marks_in_artefacts_and_gaps_are_left_out_and_counted(example):
    signals, marks = example.signals.copy(), example.marks[:11]
    signals[0, marks[0]] = 250
    signals[1, marks[1]] = np.nan
    with pytest.raises(SpikemeshError, match="Only 9 of 11 marks are usable"):
        PaperTraining(signals, marks, CHANNELS)
    assert (
        PaperTraining(signals, marks, CHANNELS[1:]).marks.tolist() == np.delete(marks, 1).tolist()
    )


def test_a_recording_with_no_background_is_refused(example):
    with pytest.raises(SpikemeshError, match="less than 10 s free of spikes"):
        PaperTraining(example.signals[:, :1000], np.arange(50, 1000, 80), CHANNELS)


@pytest.mark.parametrize("block", [50, 1250])
def test_blocks_give_what_the_whole_gives(training, detector, block):
    signals = unit_signals(training.signals, UNITS)[:, :5000]
    signals[1, 1230:2011], signals[:, 3000:3333], signals[2, 4249] = np.nan, np.nan, 900
    whole = detector.find_peaks(signals)
    padded = np.pad(signals, [(0, 0), (CONTEXT, CONTEXT)], constant_values=np.nan)
    starts = range(0, 5000, block)
    parts = [
        detector.find_peaks(padded[:, at : at + block + 2 * CONTEXT], CONTEXT) for at in starts
    ]

    times_s = [part.times_s + at / 100 for part, at in zip(parts, starts, strict=True)]
    np.testing.assert_allclose(np.concatenate(times_s), whole.times_s, atol=0.02)
    scores = np.concatenate([part.scores for part in parts])
    np.testing.assert_allclose(scores, whole.scores, atol=1e-3)
    judged = np.concatenate([part.judged for part in parts])
    assert np.flatnonzero(~judged).tolist() == [*range(60, 67), 83, 84, 85]


def test_a_missing_unit_is_solved_for_and_raises_no_false_alarms(example, training, detector):
    signals = unit_signals(training.signals, UNITS)
    signals[0] = np.nan
    others = replace(detector, filter=next(training.train_each(UNITS[1:], [3])).filter)
    found = spike_times(detector, signals)
    np.testing.assert_allclose(found, spike_times(others, signals[1:]), atol=0.01)
    errors_s = np.abs(found[:, None] - example.marks / 100).min(axis=1)
    assert len(found) >= 36
    assert errors_s.max() < 0.05


def test_arrays_restore_the_detector(training, detector):
    signals = unit_signals(training.signals, UNITS)
    restored = PaperDetector.from_arrays(detector.to_arrays())
    np.testing.assert_array_equal(spike_times(restored, signals), spike_times(detector, signals))


@pytest.mark.parametrize(
    "damage", [{"noise": np.eye(79)}, {"noise": np.zeros((80, 80))}, {"threshold": np.nan}]
)
def test_damaged_arrays_are_refused(detector, damage):
    with pytest.raises(ValueError, match="the detector's arrays"):
        PaperDetector.from_arrays(detector.to_arrays() | damage)
