"""What the wearer sees and touches: one LED and one button."""

from micropython import const

from .clock import ticks_add, ticks_diff, ticks_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import Pin

# A pattern is its period and its time lit, in ms.
ALL_WELL = (5000, 100)
NEEDS_ATTENTION = (1000, 100)
DARK = (1000, 0)
IDENTIFY = (400, 200)
STEADY = (1000, 1000)

_REPEAT_MS = const(1000)


class Led:
    def __init__(self, pin: Pin) -> None:
        self.pattern: tuple[int, int] = DARK
        self._pin = pin
        self._is_lit = False
        self._override: tuple[int, int] | None = None
        self._override_ends_ms = 0

    def show_for(self, pattern: tuple[int, int], duration_ms: int) -> None:
        self._override = pattern
        self._override_ends_ms = ticks_add(ticks_ms(), duration_ms)

    def work(self) -> None:
        now_ms = ticks_ms()
        if self._override and ticks_diff(now_ms, self._override_ends_ms) >= 0:
            self._override = None
        period_ms, lit_ms = self._override or self.pattern
        self.light(now_ms % period_ms < lit_ms)

    def light(self, is_lit: bool) -> None:
        if is_lit != self._is_lit:
            self._is_lit = is_lit
            self._pin(int(is_lit))


class Button:
    """Looked at every 50 to 70 ms, which is slower than a contact bounces."""

    def __init__(self, pin: Pin) -> None:
        self._pin = pin
        self._was_down = False
        self._pressed_ms: int | None = None

    def is_newly_pressed(self) -> bool:
        """Presses within a second of the last count as that one."""
        pressed_ms = self._pressed_ms
        if pressed_ms is not None and ticks_diff(ticks_ms(), pressed_ms) > _REPEAT_MS:
            self._pressed_ms = None
        was_down, self._was_down = self._was_down, not self._pin()
        if was_down or not self._was_down or self._pressed_ms is not None:
            return False
        self._pressed_ms = ticks_ms()
        return True
