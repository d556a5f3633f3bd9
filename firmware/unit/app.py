"""The main loop, which the boot loader calls."""

import time

import machine
from micropython import const

from . import files
from .clock import ticks_add, ticks_diff, ticks_ms
from .unit import Unit

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_WATCHDOG_MS = const(8000)
_HEALTHY_AFTER_S = const(10)
_SOON_MS = const(15)
_SHORTEST_PAUSE_MS = const(50)
_PAUSE_CHOICES = const(21)


def run(slot: str, on_healthy: "Callable[[], None]") -> None:
    """Returns only if the unit is not set up. Ctrl-C and crashes pass through, after a flush."""
    try:
        identity = files.Identity()
        boot = files.count_boot()
    except files.NotSetUpError as error:
        print(f"This unit cannot run: {error}. Run `spikemesh flash`.")
        return
    watchdog = machine.WDT(timeout=_WATCHDOG_MS)
    unit = Unit(identity, boot, files.firmware_name(slot))
    try:
        _loop(unit, watchdog, on_healthy, identity.id)
    finally:
        watchdog.feed()
        unit.shut_down()
    machine.deepsleep()


def _loop(unit: Unit, watchdog: machine.WDT, on_healthy: "Callable[[], None]", seed: int) -> None:
    """Run until the battery is spent.

    The pauses vary, and span a connection interval, so that answers to polls are ready at every
    phase of it. Some then leave at once, and those tell the host the time.
    """
    dither = seed & 0xFFFF
    seconds, next_second_ms = 0, ticks_ms()
    while True:
        if ticks_diff(ticks_ms(), next_second_ms) >= 0:
            next_second_ms = ticks_add(next_second_ms, 1000)
            watchdog.feed()
            unit.each_second()
            if unit.is_spent:
                return
            seconds += 1
            if seconds == _HEALTHY_AFTER_S:
                on_healthy()
        dither = (75 * dither + 74) % 65537
        is_held_up = unit.work()
        time.sleep_ms(_SOON_MS if is_held_up else _SHORTEST_PAUSE_MS + dither % _PAUSE_CHOICES)
