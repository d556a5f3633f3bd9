"""The pipes to the rig: settings and inputs come down one, and events go up the other as JSON."""

import json
import sys

_FLUSH_BYTES = 2048

# ruff: noqa: SIM115
down = open(int(sys.argv[1]), "rb")
_up = open(int(sys.argv[2]), "wb")
flash_file = open(int(sys.argv[3]), "r+b")
settings = json.loads(down.readline())

_unsent = []
_unsent_bytes = 0


def report(*event: object) -> None:
    global _unsent_bytes
    line = json.dumps(event)
    _unsent.append(line)
    _unsent_bytes += len(line)
    if _unsent_bytes > _FLUSH_BYTES:
        flush("")


def flush(last_line: str) -> None:
    global _unsent_bytes
    _unsent.append(last_line)
    _up.write(",".join(_unsent))
    _unsent.clear()
    _unsent_bytes = 0


def receive(buffer: bytearray, length: int) -> None:
    if down.readinto(buffer, length) != length:
        raise SystemExit
