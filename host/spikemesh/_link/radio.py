"""The two things that the rig swaps under the recorder: bleak's backend and the host's clocks."""

import time
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from bleak.backends.client import BaseBleakClient
from bleak.backends.scanner import BaseBleakScanner


@dataclass(frozen=True)
class Radio:
    """What to give `BleakScanner` and `BleakClient` as `backend`. None is this system's own."""

    scanner_backend: type[BaseBleakScanner] | None = None
    client_backend: type[BaseBleakClient] | None = None
    adapter: str | None = None


class HostClock:
    """This computer's clocks."""

    def monotonic_s(self) -> float:
        """Seconds that never step, and run on while the computer sleeps."""
        if hasattr(time, "CLOCK_BOOTTIME"):
            return time.clock_gettime(time.CLOCK_BOOTTIME)
        return time.monotonic()

    def wall(self) -> datetime:
        """Local time with its offset from UTC. It may step."""
        return datetime.now().astimezone()

    def epoch(self) -> str | None:
        """A name that changes when `monotonic_s` starts again, or None if there is none."""
        boot_id = Path("/proc/sys/kernel/random/boot_id")
        return boot_id.read_text().strip() if boot_id.exists() else None
