import pytest

NOISE_GUIDELINE_UV_RMS = 0.3


@pytest.fixture(scope="module")
def reports():
    return {}


@pytest.fixture
def report(hil_unit, reports):
    """One selftest over USB for each unit."""
    if hil_unit.name not in reports:
        reports[hil_unit.name] = hil_unit.selftest()
    return reports[hil_unit.name]


def test_the_converter_is_an_ads1299(report):
    assert report["checks"]["chip"] == "pass", f"ID {report['chip_id']:#04x}"


def test_noise_with_the_input_shorted(hil_bench, report):
    hil_bench.note("noise_uv_rms", report["noise_uv_rms"])
    hil_bench.note("noise_uv_pp", report["noise_uv_pp"])

    assert 0 < report["noise_uv_rms"] <= NOISE_GUIDELINE_UV_RMS
    assert report["checks"]["noise"] == "pass"


def test_gain_from_the_test_signal(hil_bench, report):
    hil_bench.note("gain", report["gain"])

    assert report["gain"] == pytest.approx(1, abs=0.03)


def test_the_converters_clock(hil_bench, report):
    hil_bench.note("clock_error_percent", report["clock_error_percent"])

    assert report["checks"]["clock"] == "pass"


def test_the_flash_chip(hil_unit, report):
    hil_unit.need_flash_chip()

    assert report["checks"]["flash"] == "pass", f"JEDEC ID {report['flash_id']:06X}"


def test_the_selftest_is_the_same_over_the_radio(hil_unit, report):
    over_radio = hil_unit.selftest(over="radio")

    assert over_radio["checks"] == report["checks"]
    assert over_radio["gain"] == pytest.approx(report["gain"], abs=0.002)
    assert over_radio["noise_uv_rms"] == pytest.approx(report["noise_uv_rms"], rel=0.25)
