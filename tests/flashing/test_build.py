import pytest

from spikemesh._errors import SpikemeshError
from spikemesh._flashing.boards import BOARDS, ESP32_S3, PICO_2_W, board_named, identify_board
from spikemesh._flashing.build import WrongMicroPythonError, build_firmware
from spikemesh._progress import no_progress

# The numbers of MicroPython's py/persistentcode.h.
ARMV7EMSP, XTENSAWIN, RV32IMC = 7, 10, 11


def mpy(version, sub_version, architecture):
    return version | sub_version << 8 | architecture << 10


@pytest.mark.parametrize(
    ("board", "architecture"), [(ESP32_S3, XTENSAWIN), (PICO_2_W, ARMV7EMSP), (PICO_2_W, RV32IMC)]
)
def test_machine_code_is_for_the_processor_that_the_board_reports(board, architecture):
    modules = build_firmware(board, mpy(6, 3, architecture), no_progress).modules

    assert modules["unit/kernels.mpy"][:3] == bytes([ord("M"), 6, architecture << 2 | 3])
    has_file = [f"unit/boards/{each.name}.mpy" in modules for each in BOARDS]
    assert has_file == [each is board for each in BOARDS]


@pytest.mark.parametrize(
    ("board_mpy", "words"),
    [
        (mpy(6, 2, ARMV7EMSP), "version 6.2, not 6.3"),
        (mpy(5, 0, ARMV7EMSP), "version 5.0, not 6"),
        (mpy(7, 3, ARMV7EMSP), "version 7.3, not 6"),
        (mpy(6, 3, 0), "machine code"),
    ],
)
def test_a_micropython_that_cannot_load_the_firmware(board_mpy, words):
    with pytest.raises(WrongMicroPythonError, match=f"{words}.*--image.*RPI_PICO2_W"):
        build_firmware(PICO_2_W, board_mpy, no_progress)


@pytest.mark.parametrize(
    ("machine", "board"),
    [
        ("Generic ESP32S3 module with ESP32S3", ESP32_S3),
        ("Generic ESP32S3 module with Octal-SPIRAM with ESP32-S3", ESP32_S3),
        ("Raspberry Pi Pico 2 W with RP2350", PICO_2_W),
        ("Raspberry Pi Pico 2 W with RP2350-RISCV", PICO_2_W),
    ],
)
def test_boards_are_known_by_what_micropython_calls_them(machine, board):
    assert identify_board(machine, None) is board


@pytest.mark.parametrize(
    "machine", ["Raspberry Pi Pico2 with RP2350", "Raspberry Pi Pico W with RP2040"]
)
def test_another_board_is_only_used_when_asked(machine):
    with pytest.raises(SpikemeshError, match="--board esp32_s3 or pico2_w"):
        identify_board(machine, None)
    assert identify_board(machine, PICO_2_W) is PICO_2_W


@pytest.mark.parametrize("name", ["pico2_w", "Pico 2 W", "pico2w", "RPI_PICO2_W"])
def test_a_board_is_named_in_any_spelling(name):
    assert board_named(name) is PICO_2_W
