"""The ring log in MicroPython, on a chip of four sectors."""

import gzip
import struct
from binascii import crc32
from pathlib import Path

import pytest

BLANK = "ff" * 4 * 4096
FINGERPRINT = 1234


@pytest.fixture(scope="module")
def wrapped(micropython):
    """A log that has been round the ring more than once."""
    return micropython("write_log", BLANK, FINGERPRINT, 75)


def altered(image, address, data):
    return image[: 2 * address] + data.hex() + image[2 * (address + len(data)) :]


def test_opens_a_chip_written_by_version_1(micropython):
    image = gzip.decompress((Path(__file__).parent / "flash-version-1.bin.gz").read_bytes())
    assert micropython("read_log", image.hex(), FINGERPRINT) == [41, 75, 62, [], []]


def test_a_power_cut_at_any_byte_loses_only_the_frame_being_written(micropython, wrapped):
    # Every byte of an erase, a header and two records; then a sample up to and past a sector's end.
    budgets = [*range(1, 500), *range(500, 9000, 101)]
    for oldest, written, found, later in micropython("cut_power", wrapped, FINGERPRINT, budgets):
        assert found[0] <= oldest + 15
        assert found[1] in (written, written + 1)
        assert later[1] == found[1] + 3
        assert found[3:] == later[3:] == [[], []]


def test_a_damaged_record_costs_only_itself(micropython, wrapped):
    oldest, end, *_ = micropython("read_log", wrapped, FINGERPRINT)
    for sector in range(4):
        image = altered(wrapped, 4096 * sector + 30, b"\xfe\xfd")
        summary = micropython("read_log", image, FINGERPRINT)
        assert summary[:2] == [oldest, end]
        assert len(summary[3]) <= 1
        assert not summary[4]


def test_a_damaged_header_costs_only_its_sector(micropython, wrapped):
    oldest, end, *_ = micropython("read_log", wrapped, FINGERPRINT)
    for sector in range(4):
        image = altered(wrapped, 4096 * sector + 5, b"\x55")
        first, last, _, damaged, wrong = micropython("read_log", image, FINGERPRINT)
        assert last - first - len(damaged) >= end - oldest - 15
        assert not wrong


def test_frames_under_an_earlier_key_are_as_good_as_erased(micropython, wrapped):
    assert micropython("read_log", wrapped, 99) == [0, 0, 0, [], []]
    image = micropython("write_log", wrapped, 99, 20)
    assert micropython("read_log", image, 99)[:2] == [0, 20]


def test_refuses_a_newer_version(micropython):
    fields = struct.pack("<2sHIII", b"SM", 2, 0, 0, 0)
    image = altered(BLANK, 0, fields + struct.pack("<I", crc32(fields, FINGERPRINT)))
    assert micropython("read_log", image, FINGERPRINT) == "newer"
