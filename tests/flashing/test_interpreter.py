"""Installing MicroPython from an image."""

import os
import random
import struct

import pytest

from spikemesh._flashing import flash, interpreter, repl
from spikemesh._flashing.contents import read_contents
from spikemesh_protocol import State
from tests.flashing.esp_rom import EspRom
from tests.flashing.watching import before_each_command, status_of

RP2040, ABSOLUTE, RP2350_ARM, RP2350_RISCV = 0xE48BFF56, 0xE48BFF57, 0xE48BFF59, 0xE48BFF5A


def uf2(family=RP2350_ARM, count=4):
    def block(number, total, family):
        words = (0x0A324655, 0x9E5D5157, 0x2000, 0x10000000 + 256 * number, 256, number, total)
        return struct.pack("<8I476xI", *words, family, 0x0AB16F30)

    # picotool starts an RP2350's file with one block of a pair that never completes.
    return block(0, 2, ABSOLUTE) + b"".join(block(n, count, family) for n in range(count))


def esp_program(chip=9, length=20_000):
    header = struct.pack("<BBBBI4xH10x", 0xE9, 1, 2, 0x2F, 0x40378000, chip)
    return header + struct.pack("<II", 0x3FC88000, length) + random.Random(0).randbytes(length + 16)


def esp_image(chip=9):
    loader = esp_program(chip, 1000).ljust(0x8000, b"\xff")
    return loader + b"\xaa\x50".ljust(0x8000, b"\xff") + esp_program(chip)


@pytest.fixture
def image(tmp_path):
    def write(content):
        (path := tmp_path / "a download").write_bytes(content)
        return path

    return write


@pytest.fixture
def drive(tmp_path):
    (folder := tmp_path / "RP2350").mkdir()
    (folder / "INFO_UF2.TXT").write_text("UF2 Bootloader v1.0\nBoard-ID: RP2350\n")
    return folder


@pytest.fixture(autouse=True)
def _esptool_sees_no_ports_either(tmp_path, monkeypatch):
    (folder := tmp_path / "site").mkdir()
    script = "import serial.tools.list_ports as ports\nports.comports = lambda *_, **__: []\n"
    (folder / "sitecustomize.py").write_text(script)
    monkeypatch.setenv("PYTHONPATH", str(folder))


def test_esptool_installs_micropython_and_spares_the_files(cli, desk, image, registry, monkeypatch):
    monkeypatch.setattr(repl, "WAKE_WITHIN_S", 0.1)
    board = desk("esp32_s3", powered=False)

    def start_micropython():
        repl.WAKE_WITHIN_S = 200
        del board.socket.serve
        board.unit.power_on()

    rom = EspRom(board.socket.terminal, start_micropython)
    board.socket.serve = rom.serve

    cli("flash", "--port", board.port, "--image", image(content := esp_image()))

    assert rom.flash.startswith(content)
    assert set(rom.flash[0x20000:]) == {0xA5}
    assert status_of(board, registry.find("unit-1")).state == State.RECORDING


def test_esptools_failure_has_a_remedy(cli, image, plug, tmp_path, monkeypatch):
    def never_answers(port):
        raise repl.NoAnswerError

    monkeypatch.setattr(flash, "open_repl", never_answers)
    (port := tmp_path / "not a port").touch()

    message = cli("flash", "--port", port, "--image", image(esp_image()), status=2).stderr

    assert "esptool could not write" in message
    assert "Hold the board's BOOT button" in message


@pytest.mark.parametrize("names_the_drive", [False, True])
def test_a_pico_takes_its_image_as_a_file(
    cli, desk, image, drive, drives, plug, registry, monkeypatch, names_the_drive
):
    board, synchronise = desk(), os.fsync
    plug("/dev/another-board")
    drives.extend([] if names_the_drive else [drive.parent, drive])

    def restart_on_the_last_block(descriptor):
        monkeypatch.setattr(os, "fsync", synchronise)
        (drive / "INFO_UF2.TXT").unlink()
        plug(board.port)
        raise OSError(5, "Input/output error")

    monkeypatch.setattr(os, "fsync", restart_on_the_last_block)

    cli("flash", "--image", image(uf2()), *(["--port", drive] if names_the_drive else []))

    assert (drive / "micropython.uf2").read_bytes() == uf2()
    assert status_of(board, registry.find("unit-1")).state == State.RECORDING


def test_an_old_micropython_is_replaced_and_the_key_stays(
    cli, desk, image, drive, drives, registry, monkeypatch
):
    board, commands = desk(flashed=True), []
    key = registry.find("unit-1").key

    def old_until_installed(connection):
        contents = read_contents(connection)
        if not (drive / "micropython.uf2").exists():
            object.__setattr__(contents, "mpy", contents.mpy - (1 << 8))
        return contents

    def note(command):
        commands.append(command)
        if "machine.bootloader()" in command:
            drives.append(drive)

    monkeypatch.setattr(flash, "read_contents", old_until_installed)
    before_each_command(monkeypatch, note)

    assert "version 6.2, not 6.3" in cli("flash", "--port", board.port, status=2).stderr
    assert not drives
    cli("flash", "--port", board.port, "--image", image(uf2(RP2350_RISCV)))

    assert (drive / "micropython.uf2").read_bytes() == uf2(RP2350_RISCV)
    assert registry.find("unit-1").key == key


def test_an_image_is_not_used_on_a_board_that_has_micropython(cli, desk, image):
    outcome = cli("flash", "--port", desk(flashed=True).port, "--image", image(uf2()))

    assert "was not needed" in outcome.stdout


def test_a_pico_that_is_not_mounted(cli, image, monkeypatch):
    monkeypatch.setattr(interpreter, "APPEAR_WITHIN_S", 0)

    assert (
        "mount it and give it as --port" in cli("flash", "--image", image(uf2()), status=2).stderr
    )


def test_nothing_is_copied_to_a_folder_that_is_no_pico(cli, image, tmp_path):
    message = cli("flash", "--image", image(uf2()), "--port", tmp_path, status=2).stderr

    assert "not the drive of a Pico 2 W" in message
    assert not (tmp_path / "micropython.uf2").exists()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "not a MicroPython image"),
        (b"<!doctype html>" * 100, "not a MicroPython image"),
        (uf2(RP2040), "another chip"),
        (uf2()[:-512], "cut short"),
        (uf2()[:-100], "cut short"),
        (esp_image(chip=5), "another ESP32 chip"),
        (esp_program(length=80_000), "only a part"),
        (esp_image()[:0x9000], "cut short"),
        (esp_image()[:-1000], "cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) else len(value),
)
def test_a_wrong_image_is_refused(cli, image, content, words):
    assert words in cli("flash", "--image", image(content), status=2).stderr


def test_an_image_for_the_other_board_is_refused(cli, image):
    outcome = cli("flash", "--image", image(uf2()), "--board", "esp32_s3", status=2)

    assert "ESP32_GENERIC_S3" in outcome.stderr
