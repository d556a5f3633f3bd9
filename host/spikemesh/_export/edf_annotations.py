"""Annotations as the time-stamped lists of EDF+ (section 2.2), shared out among the records."""

from collections.abc import Iterator, Sequence

from spikemesh._eeg.source import Annotation
from spikemesh._eeg.text import one_line
from spikemesh._export.edf_fields import TICKS_PER_S, Shape, seconds_text

# EDFlib, which pyedflib and EDFbrowser are built on, drops what goes beyond 512 bytes.
_LONGEST_TEXT_BYTES = 500
_SAMPLE_MULTIPLE = 6


class AnnotationSignal:
    """`first_ticks` is the part of a second by which the first sample follows the header's time."""

    def __init__(self, notes: Sequence[Annotation], shape: Shape, first_ticks: int) -> None:
        self._shape, self._first_ticks = shape, first_ticks
        lists = [
            entry
            for note in sorted(notes, key=lambda note: note.onset_s)
            for entry in self._encode(note)
        ]
        room = max((len(data) for _, data in lists), default=0)
        while (packed := self._pack(lists, room)) is None:
            room += room // 2
        self._packed = packed
        longest_stamp = len(self._stamp(shape.record_count)) + len(".123456")
        self.size = -(-(longest_stamp + room) // _SAMPLE_MULTIPLE) * _SAMPLE_MULTIPLE
        """Bytes in each record."""

    def records(self, first: int, stop: int) -> bytes:
        return b"".join(
            (self._stamp(record) + self._packed.get(record, b"")).ljust(self.size, b"\0")
            for record in range(first, stop)
        )

    def _stamp(self, record: int) -> bytes:
        ticks = self._first_ticks + record * self._shape.record_ticks
        return f"+{seconds_text(ticks)}\x14\x14\0".encode()

    def _encode(self, note: Annotation) -> Iterator[tuple[int, bytes]]:
        """(its own record, its list), more than once for a long text."""
        onset, duration = (round(s * TICKS_PER_S) for s in (note.onset_s, note.duration_s))
        timing = f"+{seconds_text(onset + self._first_ticks)}"
        timing += f"\x15{seconds_text(duration)}" if duration > 0 else ""
        rest = one_line(note.text).encode(errors="replace")
        while rest:
            part = rest[:_LONGEST_TEXT_BYTES].decode(errors="ignore").encode()
            rest = rest[len(part) :]
            record = min(onset // self._shape.record_ticks, self._shape.record_count - 1)
            yield record, timing.encode() + b"\x14" + part + b"\x14\0"

    def _pack(self, lists: Sequence[tuple[int, bytes]], room: int) -> dict[int, bytes] | None:
        """Each list in its own record or the next with room. None if the records run out."""
        packed: dict[int, bytes] = {}
        record = 0
        for own, data in lists:
            record = max(record, own)
            record += len(packed.get(record, b"")) + len(data) > room
            if record >= self._shape.record_count:
                return None
            packed[record] = packed.get(record, b"") + data
        return packed
