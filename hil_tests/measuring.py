"""Figures from a recorded signal."""

import numpy as np
from scipy.optimize import minimize_scalar

# The ADS1299's datasheet: the test signal is ±VREF / 2400, at its clock's frequency / 2^21.
TEST_SIGNAL_UV = 4.5e6 / 2400
TEST_SIGNAL_HZ = 2.048e6 / 2**21


def phasors(signals, frequency_hz):
    """Each unit's complex peak amplitude at one frequency, under a window that keeps others out."""
    count = signals.uv.shape[1]
    window = np.blackman(count)
    turning = np.exp(-2j * np.pi * frequency_hz * np.arange(count) / signals.rate_hz)
    return 2 * signals.uv @ (window * turning) / window.sum()


def peak_uv(signals, frequency_hz):
    return abs(phasors(signals, frequency_hz)[0])


def decibels(ratio):
    return round(float(20 * np.log10(ratio)), 2)


def square_wave_hz(signals):
    """The test signal follows the converter's clock, so it is sought near its nominal frequency."""
    bounds = (0.97 * TEST_SIGNAL_HZ, 1.03 * TEST_SIGNAL_HZ)
    return minimize_scalar(lambda hz: -peak_uv(signals, hz), bounds=bounds).x


def edge_times_s(signals):
    """When the first unit's square wave crosses zero on its way up."""
    uv = signals.uv[0]
    before = np.flatnonzero((uv[:-1] < 0) & (uv[1:] >= 0) & (np.diff(uv) > TEST_SIGNAL_UV / 4))
    return (before + uv[before] / (uv[before] - uv[before + 1])) / signals.rate_hz
