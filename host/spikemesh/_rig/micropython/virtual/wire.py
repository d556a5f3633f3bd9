"""The pipes to the rig. Settings and windows come down one, and reports go up the other.

A report is its kind, its length and its bytes. The frequent kinds go through one fixed buffer, so
that they take nothing from the firmware's heap.
"""

import json
import struct
import sys

from micropython import const

_JSON = const(0)
_NOTIFICATION = const(1)
_END = const(2)
_END_BYTES = const(15)
_BUFFER_BYTES = const(1536)

# ruff: noqa: SIM115
down = open(int(sys.argv[1]), "rb")
_up = open(int(sys.argv[2]), "wb")
flash_file = open(int(sys.argv[3]), "r+b")
settings = json.loads(down.readline())

_unsent = bytearray(_BUFFER_BYTES)
_used = 0


def report(*event: object) -> None:
    _add(_JSON, 0, json.dumps(event).encode())


def report_notification(handle: int, value: bytes) -> None:
    _add(_NOTIFICATION, handle, value)


def end_window(uptime_us: int, complete: bool, sleep_us: int, queued: int) -> None:
    global _used
    _make_room(4 + _END_BYTES)
    fields = (_END, 0, _END_BYTES, uptime_us, complete, min(sleep_us, 1_000_000_000), queued)
    struct.pack_into("<BBHqBiH", _unsent, _used, *fields)
    _up.write(_unsent, _used + 4 + _END_BYTES)
    _used = 0


def receive(buffer: bytearray, length: int) -> None:
    if down.readinto(buffer, length) != length:
        raise SystemExit


def _add(kind: int, handle: int, payload: bytes) -> None:
    global _used
    _make_room(4 + len(payload))
    struct.pack_into("<BBH", _unsent, _used, kind, handle, len(payload))
    _unsent[_used + 4 : _used + 4 + len(payload)] = payload
    _used += 4 + len(payload)


def _make_room(length: int) -> None:
    global _used
    if _used + length > _BUFFER_BYTES:
        _up.write(_unsent, _used)
        _used = 0
