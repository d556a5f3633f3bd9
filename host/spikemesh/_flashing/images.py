"""MicroPython images: which board one is for, and whether it is whole."""

import struct
from dataclasses import dataclass
from pathlib import Path

from spikemesh._errors import SpikemeshError
from spikemesh._flashing.boards import ESP32_S3, PICO_2_W, Board

_LARGEST_BYTES = 1 << 25
# A UF2 block: two magic words, flags, address, length, number, count, family, data, magic word.
_UF2_BLOCK = struct.Struct("<8s6I476xI")
_UF2_START = b"UF2\nWQ]\x9e"
_UF2_END = 0x0AB16F30
_RP2350_FAMILIES = (0xE48BFF59, 0xE48BFF5A)
# An Espressif image: magic byte, number of segments, and the chip's id at byte 12.
_ESP_HEADER = struct.Struct("<BB10xH10x")
_ESP_MAGIC = 0xE9
_ESP32_S3_CHIP = 9
_PARTITION_TABLE = 0x8000
_PARTITION_MAGIC = b"\xaa\x50"
_APPLICATION = 0x10000


@dataclass(frozen=True)
class Image:
    path: Path
    board: Board


def read_image(path: Path) -> Image:
    with path.open("rb") as file:
        content = file.read(_LARGEST_BYTES + 1)
    if len(content) <= _LARGEST_BYTES:
        if content.startswith(_UF2_START):
            _check_uf2(path, content)
            return Image(path, PICO_2_W)
        if len(content) >= _ESP_HEADER.size and content[0] == _ESP_MAGIC:
            _check_esp(path, content)
            return Image(path, ESP32_S3)
    raise SpikemeshError(
        f"{path} is not a MicroPython image. {ESP32_S3.where_to_get_image} "
        f"{PICO_2_W.where_to_get_image}"
    )


def _check_uf2(path: Path, content: bytes) -> None:
    if len(content) % _UF2_BLOCK.size:
        raise _cut_short(path)
    blocks = list(_UF2_BLOCK.iter_unpack(content))
    if any(block[0] != _UF2_START or block[-1] != _UF2_END for block in blocks):
        raise _cut_short(path)
    ours = [
        (number, count) for *_, number, count, family, _ in blocks if family in _RP2350_FAMILIES
    ]
    if not ours:
        raise SpikemeshError(
            f"{path} is a UF2 file for another chip than the RP2350. "
            f"{PICO_2_W.where_to_get_image} {ESP32_S3.where_to_get_image}"
        )
    if len({number for number, _ in ours}) < ours[0][1]:
        raise _cut_short(path)


def _check_esp(path: Path, content: bytes) -> None:
    if _ESP_HEADER.unpack_from(content)[2] != _ESP32_S3_CHIP:
        raise SpikemeshError(f"{path} is for another ESP32 chip. {ESP32_S3.where_to_get_image}")
    if not content.startswith(_PARTITION_MAGIC, _PARTITION_TABLE):
        raise SpikemeshError(
            f"{path} has no partition table, so it is only a part of an image. "
            f"{ESP32_S3.where_to_get_image}"
        )
    try:
        end = _APPLICATION + _ESP_HEADER.size
        for _ in range(_ESP_HEADER.unpack_from(content, _APPLICATION)[1]):
            end += 8 + struct.unpack_from("<4xI", content, end)[0]
    except struct.error:
        raise _cut_short(path) from None
    if end >= len(content):
        raise _cut_short(path)


def _cut_short(path: Path) -> SpikemeshError:
    return SpikemeshError(f"{path} is cut short or damaged. Download it again.")
