import numpy as np
import pytest

from spikemesh._eeg.source import ArraySource, Channel
from spikemesh._rig.oscillator import ADC_WANDER, Oscillator
from spikemesh._rig.playback import Playback


def playing(signal_uv, rate_hz, start_s):
    playback = Playback(ArraySource(signal_uv[None], rate_hz, [Channel("Cz")]), 0)
    playback.start_s = start_s
    return playback


@pytest.mark.parametrize(
    ("file_hz", "hz"), [(128, 30), (200, 3), (200, 70), (256, 30), (1000, 30), (5000, 180)]
)
def test_a_sine_comes_out_as_the_sinc3_response_says_within_70_db(file_hz, hz):
    wave_uv = 100 * np.sin(2 * np.pi * hz * np.arange(4 * file_hz) / file_hz)
    times_s = np.arange(1, 3, 1 / 251.1)
    played_uv = playing(wave_uv + 50_000, file_hz, 7.5).filtered_uv(times_s + 7.5, 250)
    expected_uv = 50_000 + 100 * np.sinc(hz / 250) ** 3 * np.sin(2 * np.pi * hz * times_s)
    assert np.std(played_uv - expected_uv) < np.std(wave_uv) * 10 ** (-70 / 20)


def test_values_are_held_before_the_file_and_in_its_gaps():
    signal_uv = np.repeat([5.0, 9.0, np.nan, 2.0], 200)
    times_s = np.array([-30, -0.5, 1.5, 2.5, 3.5, 4.5])
    assert playing(signal_uv, 200, None).filtered_uv(times_s, 250) == pytest.approx(5)
    playback = playing(signal_uv, 200, 0)
    assert playback.filtered_uv(times_s, 250) == pytest.approx([5, 5, 9, 9, 2, 2], abs=1e-4)
    assert playback.filtered_uv(times_s + 100, 250) == pytest.approx(2)


def test_the_adc_clock_wanders_stays_within_half_a_percent_and_can_be_inverted():
    clock = Oscillator(0.0045, ADC_WANDER, np.random.default_rng(0))
    times_s = np.arange(0, 7 * 86400, 10.0)
    readings_s = clock.readings_s(times_s)
    errors = np.diff(readings_s) / 10 - 1
    assert 0.004 < errors.min() < errors.max() - 0.0008 < errors.max() < 0.005
    assert np.abs(clock.true_s(readings_s) - times_s).max() < 1e-9
    assert clock.reading_s(times_s[-1]) == pytest.approx(readings_s[-1], abs=1e-9)
