"""The flash chip's model, through its SPI port."""

import pytest

from tests.rig.bare_board import bare_board

_DRIVER = """
def at(address):
    return address.to_bytes(3, "big")
def busy_us():
    began = time.ticks_us()
    while nor(0x05, read=1)[0] & 1:
        time.sleep_us(250)
    return time.ticks_diff(time.ticks_us(), began)
def program(address, data):
    nor(0x06)
    nor(0x02, *(at(address) + data))
    return busy_us()
def erase(address):
    nor(0x06)
    nor(0x20, *at(address))
def read(address, count):
    return nor(0x03, *at(address), read=count)
"""


@pytest.fixture
def chip(board):
    board.run(_DRIVER)
    return board


def power_cycle(chip):
    chip.unit.power_off()
    chip.unit.power_on()
    chip.attach()
    chip.run(_DRIVER)


@pytest.mark.parametrize(
    ("setup", "answer"),
    [
        ({}, "ef4018"),
        ({"flash_bytes": 2**16}, "ef4010"),
        ({"flash_bytes": 0}, "ffffff"),
        ({"flash_dead": True}, "ffffff"),
    ],
)
def test_jedec_id(tmp_path, setup, answer):
    with bare_board(tmp_path, **setup) as board:
        assert board.value("nor(0x9F, read=3).hex()") == answer


def test_programming_needs_write_enable_only_clears_bits_and_wraps_in_its_page(chip):
    chip.run("nor(0x02, *at(0), 0)")
    assert chip.value("read(0, 2)") == b"\xff\xff"
    chip.run(r"program(0x1FE, b'\x0f\x11\x22'); program(0x1FE, b'\xf5')")
    assert chip.value("read(0x1FD, 4) + read(0x100, 2)") == b"\xff\x05\x11\xff\x22\xff"
    assert chip.value("nor(0x05, read=1)") == b"\x00"


def test_an_erase_clears_one_sector_takes_its_time_and_ignores_commands_meanwhile(chip):
    assert 400 <= chip.value("program(4095, b'a')") <= 3400
    chip.run("program(4096, b'b'); program(8191, b'c'); program(8192, b'd')")
    chip.run(
        "erase(5000); unread = read(4095, 1); nor(0x06); nor(0x02, *at(0), 0); took = busy_us()"
    )
    unread, took_us = chip.value("unread, took")
    assert unread == b"\xff"
    assert 44_000 <= took_us <= 400_000
    assert chip.value("read(0, 1) + read(4095, 2) + read(8191, 2)") == b"\xffa\xff\xffd"


def test_in_power_down_it_answers_nothing_until_it_is_woken(chip):
    assert (
        chip.value("nor(0xB9) + nor(0x9F, read=1) + nor(0xAB) + nor(0x9F, read=1)") == b"\xff\xef"
    )


def test_a_stall_keeps_it_busy(chip):
    chip.unit.stall_storage(2)
    assert chip.value("program(0, b'a')") == pytest.approx(2e6, abs=1e3)


@pytest.mark.parametrize("after_bytes", [0, 7, 29])
def test_power_can_be_cut_at_any_byte(chip, after_bytes):
    chip.unit.cut_power_in_flash_write(after_bytes)
    chip.begin("program(0, bytes(20)); program(20, bytes(20))")
    chip.rig.wait(1)
    assert not chip.unit.is_powered
    power_cycle(chip)
    content = chip.value("read(0, 40)")
    assert content[:after_bytes] == bytes(after_bytes)
    assert set(content[after_bytes + 1 :]) == {0xFF}


def test_a_power_cut_tears_an_erase_and_a_reboot_does_not(chip):
    chip.run("program(0, bytes(256)); program(4096, bytes(256))")
    chip.begin("erase(0)")
    chip.rig.wait(0.02)
    power_cycle(chip)
    assert set(chip.value("read(0, 256)")) == {0, 0xFF}
    chip.begin("erase(4096)")
    chip.rig.wait(0.02)
    chip.unit.reboot()
    chip.attach()
    assert set(chip.value("nor(0x03, 0, 16, 0, read=256)")) == {0xFF}
