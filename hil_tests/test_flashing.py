import numpy as np

from spikemesh_protocol import Source


def test_the_unit_runs_the_firmware_that_was_flashed(hil_bench, hil_unit):
    status = hil_unit.status()

    assert status.firmware == hil_unit.firmware
    assert status.mains_hz == hil_bench.mains_hz


def test_the_unit_names_its_firmware_over_usb(hil_unit):
    hil_unit.flash()
    report = hil_unit.selftest()

    assert (report["unit"], report["firmware"]) == (hil_unit.name, hil_unit.firmware)


def test_flashing_counts_on_from_the_last_boot_and_is_no_crash(hil_unit):
    before = hil_unit.status()
    hil_unit.flash()
    after = hil_unit.status()

    assert after.boot > before.boot
    assert after.last_crash == before.last_crash


def test_flashing_keeps_the_key_and_the_backlog(hil_bench, hil_unit):
    hil_unit.need_flash_chip()
    take = hil_bench.record([hil_unit], Source.TEST_SIGNAL)
    take.disconnect()
    hil_bench.wait(10)
    flashed_s = take.time_s
    hil_unit.flash()
    hil_bench.wait(5)

    signals = take.finish().between(0, flashed_s - 2)

    assert signals.uv.shape[1] > 7 * signals.rate_hz
    assert np.isfinite(signals.uv).all()
