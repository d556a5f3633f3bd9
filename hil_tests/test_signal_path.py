"""From the inputs to the recording: the converter, the unit's filters and the host's fusion."""

import numpy as np
import pytest

from hil_tests.measuring import TEST_SIGNAL_UV, decibels, peak_uv, square_wave_hz
from spikemesh_protocol import Contact, Source

LEVEL_UV = 1000
FULL_SCALE_UV = 4.5e6 / 24
SETTLING_S = 3
MEASURING_S = 4


def gains(bench, unit, frequencies_hz):
    """The recorded amplitude over the generator's, at each frequency."""
    bench.sine(frequencies_hz[0], LEVEL_UV)
    take, ends_s = bench.record([unit]), {}
    for hz in frequencies_hz:
        bench.sine(hz, LEVEL_UV)
        bench.wait(SETTLING_S + MEASURING_S + 1)
        ends_s[hz] = take.time_s - 1
    signals = take.finish()
    return {
        hz: peak_uv(signals.between(end_s - MEASURING_S, end_s), hz) / LEVEL_UV
        for hz, end_s in ends_s.items()
    }


def test_noise_of_a_recording_with_the_input_shorted(hil_bench, hil_unit):
    take = hil_bench.record([hil_unit], Source.SHORTED)
    hil_bench.wait(14)

    noise_uv_rms = take.finish().between(4, 14).uv.std()

    hil_bench.note("noise_uv_rms", round(noise_uv_rms, 3))
    assert 0.05 < noise_uv_rms <= 0.3


def test_gain_against_the_generator(hil_bench, hil_unit):
    """The test signal is made from the reference, so only this sees a reference that is off."""
    gain = gains(hil_bench, hil_unit, [10])[10]

    hil_bench.note("gain", round(gain, 4))
    assert gain == pytest.approx(1, abs=0.03)


def test_frequency_response_against_the_generator(hil_bench, hil_unit):
    measured = gains(hil_bench, hil_unit, [10, 2, 20, 30, 80])

    levels_db = {hz: decibels(gain / measured[10]) for hz, gain in measured.items()}
    hil_bench.note("response_db", levels_db)
    # Flat in the detector's band. Above the notch, the datasheet's sinc³ filter is all there is.
    expected_db = {10: 0, 2: 0, 20: 0, 30: 0, 80: decibels(np.sinc(80 / 250) ** 3)}
    assert levels_db == pytest.approx(expected_db, abs=0.3)


def test_frequency_response_from_the_test_signal(hil_bench, hil_unit):
    """A square wave's odd harmonics fall as 1 / n."""
    take = hil_bench.record([hil_unit], Source.TEST_SIGNAL)
    hil_bench.wait(20)
    signals = take.finish().between(3, 19)

    fundamental_hz = square_wave_hz(signals)
    levels_db = {
        n: decibels(peak_uv(signals, n * fundamental_hz) / (4 * TEST_SIGNAL_UV / np.pi / n))
        for n in (3, 11, 21, 31)
    }

    hil_bench.note("harmonics_db", levels_db)
    assert levels_db == pytest.approx(dict.fromkeys(levels_db, 0), abs=0.5)


def test_mains_rejection(hil_bench, hil_unit):
    mains_hz = hil_bench.mains_hz

    measured = gains(hil_bench, hil_unit, [10, mains_hz])

    rejection_db = decibels(measured[10] / measured[mains_hz])
    hil_bench.note("rejection_db", rejection_db)
    assert rejection_db >= 40


@pytest.mark.parametrize("sign", [1, -1], ids=["upper", "lower"])
def test_a_rail_is_reported_and_left_again(hil_bench, hil_unit, sign):
    hil_bench.sine(10, LEVEL_UV, offset_uv=sign * 1.15 * FULL_SCALE_UV)
    take = hil_bench.record([hil_unit])
    hil_bench.wait(4)
    on_the_rail = take.contact()
    hil_bench.sine(10, LEVEL_UV)
    released_s = take.time_s
    hil_bench.wait(12)

    assert Contact.RAILED in on_the_rail
    assert take.contact() == Contact(0)
    recovered = take.finish().between(released_s + 7, released_s + 11)
    assert peak_uv(recovered, 10) == pytest.approx(LEVEL_UV, rel=0.03)
    assert abs(recovered.uv).max() < 1.1 * LEVEL_UV


def test_a_broken_lead_is_reported(hil_bench, hil_unit):
    hil_unit.set_lead(True)
    take = hil_bench.record([hil_unit])
    hil_bench.wait(3)
    before = take.contact()
    hil_unit.set_lead(False)
    hil_bench.wait(4)
    broken = take.contact()
    hil_unit.set_lead(True)
    hil_bench.wait(4)

    assert Contact.FIRST_OFF in broken
    assert before == take.contact() == Contact(0)
