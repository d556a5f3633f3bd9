import re
from pathlib import Path

import pytest

from spikemesh._errors import SpikemeshError
from spikemesh.hil._bench_file import (
    BenchFile,
    GeneratorTable,
    RadioTable,
    RelaysTable,
    UnitTable,
    read_bench_file,
)

EXAMPLE = Path(__file__).parents[2] / "hil_tests" / "example-bench.toml"
DESCRIBED = BenchFile(
    virtual=False,
    mains_hz=50,
    units=(
        UnitTable("/dev/serial/by-id/usb-Espressif-if00", "esp32_s3", True, 1, 2),
        UnitTable("/dev/serial/by-id/usb-MicroPython-if00", "pico2_w", True, 3, 4),
    ),
    radio=RadioTable("hci0"),
    relays=RelaysTable("/dev/ttyUSB0", 9600),
    generator=GeneratorTable(41.7, "/dev/ttyUSB1", 9600, 10.0),
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_the_example_as_editors_save_it(tmp_path, encoding, newline):
    text = "# 200 µV\n" + EXAMPLE.read_text("utf-8").replace(" = ", "\N{NO-BREAK SPACE}= ")
    (path := tmp_path / "bench.toml").write_text(text, encoding, newline=newline)

    assert read_bench_file(path) == DESCRIBED


def test_one_port_is_a_bench(tmp_path):
    (path := tmp_path / "bench.toml").write_text("[[units]]\nport = 'COM3'")

    assert read_bench_file(path) == BenchFile(False, 50, (UnitTable("COM3"),), None, None, None)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("version = 1", "version = 2\nrobots = 1", "version 2 of the bench file. Upgrade"),
        ("mains_hz = 50", "mains_hz = 55", "50 or 60"),
        ("mains_hz = 50", 'mains_hz = "50"', "mains_hz must be a whole number"),
        ("mains_hz = 50", "virtual = true", "Remove that of unit 1"),
        ("[radio]", "[Radio]", "Did you mean radio?"),
        ("[radio]", "[[radio]]", "must be a table"),
        (
            "lead_relay = 4",
            "leads_relay = 4",
            "of unit 2 is not a setting. Did you mean lead_relay",
        ),
        ("lead_relay = 4", "lead_relay = 1", "its own number"),
        ("lead_relay = 4", "lead_relay = 256", "from 1 to 255"),
        ("lead_relay = 4", "lead_relay = true", "a whole number"),
        ("lead_relay = 4", 'fault = "noisy-adc"', "for virtual boards"),
        ("lead_relay = 4", 'fault = "smoke"', "noisy-adc, wrong-gain, dead-flash"),
        ('"pico2_w"', '"uno"', "not a board"),
        ('"pico2_w"', "“pico2_w”", "straight quotes"),
        ("attenuation = 41.7", "", "Give attenuation in [generator]"),
        ("41.7", "41,7", "a decimal needs a point"),
        ("41.7", "0", "above 0"),
        ("41.7", "nan", "above 0"),
        ("ttyUSB1", "ttyUSB0", "[relays] and [generator] have the same port"),
        ('port = "/dev/ttyUSB0"', "", "Give the port of [relays]"),
        ('[relays]\nport = "/dev/ttyUSB0"', "", "Describe the relay board"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, words):
    (path := tmp_path / "bench.toml").write_text(EXAMPLE.read_text().replace(old, new))

    with pytest.raises(SpikemeshError, match=f"bench.toml.*{re.escape(words)}"):
        read_bench_file(path)


@pytest.mark.parametrize("text", ["", "[units]\nport = 'COM3'", "[[units]]\n" * 11])
def test_units_must_be_listed(tmp_path, text):
    (path := tmp_path / "bench.toml").write_text(text)

    with pytest.raises(
        SpikemeshError, match=re.escape("1 to 10 units, each under a line [[units]]")
    ):
        read_bench_file(path)
