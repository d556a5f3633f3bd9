import numpy as np


def test_runs_on_through_a_week_of_tick_wraps_and_a_reading_of_0(micropython):
    true_us = np.cumsum(np.random.default_rng(0).integers(0, 300_000_000, 4000))
    true_us = np.insert(true_us - true_us[0], 100, [true_us[100] - true_us[0]] * 2)
    ticks = (true_us + 12345) % 2**30
    ticks[101] = 0
    told_us = np.array(micropython("clock_readings", ticks.tolist()))
    assert np.flatnonzero(told_us != true_us).tolist() == [101]
