"""Nihon Kohden's .EEG, through MNE, with the pauses between its blocks put back."""

import struct
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO

import mne

from spikemesh._eeg.formats.from_mne import keep_whole_samples, reading_with_mne, stored_in
from spikemesh._eeg.formats.stored import Pause, StoredEeg
from spikemesh._eeg.text import decode, one_line
from spikemesh._errors import SpikemeshError

_FORMAT = "Nihon Kohden"
_CONTROL_POINTER, _EXTENSION_POINTER = 0x92, 0x3EE
_BLOCK_HEADER = struct.Struct("<20x6sHI6xB")
_BYTES_PER_LISTED_CHANNEL = 10


@dataclass(frozen=True)
class _Block:
    start: datetime | None
    """To the second."""
    duration_s: float
    sample_count: int
    first_byte: int
    frame_bytes: int

    @property
    def end_byte(self) -> int:
        return self.first_byte + self.sample_count * self.frame_bytes


def read_nihon_kohden(path: Path) -> StoredEeg:
    size = path.stat().st_size
    with reading_with_mne(path.name, _FORMAT) as notes, path.open("rb") as file:
        control = _word(file, _CONTROL_POINTER)
        count = _word(file, control + 17) & 0xFF
        blocks = [_block(file, _word(file, control + 18 + 20 * n)) for n in range(count)]
        # The newer layout leaves a token block where MNE looks, and keeps the EEG elsewhere.
        if _word(file, _EXTENSION_POINTER) and size > 2 * blocks[-1].end_byte:
            raise SpikemeshError(
                f"{path.name} is in the extended layout of the EEG-1200, which cannot be read. "
                "Export it as EDF+ from the machine's own software."
            )
        # Latin-1 loses no byte, where MNE's default drops a line that is not UTF-8.
        raw = mne.io.read_raw_nihon(path, encoding="latin-1")
        stored = stored_in(raw, path.name, _FORMAT, trust_types=False)
    missing = -(-max(blocks[-1].end_byte - size, 0) // blocks[-1].frame_bytes)
    keep_whole_samples(stored, path.name, raw.n_times - missing)
    stored.annotations = [
        replace(note, text=one_line(decode(note.text.encode("latin-1"))))
        for note in stored.annotations
        if not note.text.endswith(" boundary")
    ]
    stored.start = blocks[0].start or stored.start
    stored.insert_pauses(_pauses(blocks))
    stored.warnings += notes
    return stored


def _word(file: BinaryIO, position: int) -> int:
    file.seek(position)
    return struct.unpack("<I", file.read(4))[0]


def _block(file: BinaryIO, address: int) -> _Block:
    file.seek(address)
    stamp, rate_field, tenths, channels = _BLOCK_HEADER.unpack(file.read(_BLOCK_HEADER.size))
    try:
        start = datetime.strptime(stamp.hex(), "%y%m%d%H%M%S")
    except ValueError:
        start = None
    first_byte = address + _BLOCK_HEADER.size + _BYTES_PER_LISTED_CHANNEL * channels
    # Each frame ends with a word of events.
    return _Block(
        start, tenths / 10, tenths * (rate_field & 0x3FFF) // 10, first_byte, 2 * channels + 2
    )


def _pauses(blocks: list[_Block]) -> list[Pause]:
    """One after every block, if only of 0 s: MNE misreads a stretch that spans two blocks."""
    pauses, stored_s = [], 0.0
    for block, following in pairwise(blocks):
        stored_s += block.duration_s
        paused_s = 0.0
        if block.start and following.start:
            paused_s = (following.start - block.start).total_seconds() - block.duration_s
        pauses.append(Pause(stored_s, paused_s if paused_s >= 1 else 0.0))
    return pauses
