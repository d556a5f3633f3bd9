"""One lithium cell, seen through a divider that halves its voltage."""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_ABSENT_BELOW_MV = const(2500)  # no cell would be running the board, so USB is
_EMPTY_MV = const(3200)
_LOW_MV = const(3400)
_RECOVERED_MV = const(3600)
_READINGS = const(5)


class Battery:
    def __init__(self, read_pin_mv: "Callable[[], int]") -> None:
        self.mv = 0
        self.is_low = False
        self._read_pin_mv = read_pin_mv
        self._readings = [2 * read_pin_mv() for _ in range(_READINGS)]
        self.measure()

    @property
    def is_empty(self) -> bool:
        return 0 < self.mv < _EMPTY_MV

    def measure(self) -> None:
        """Call once a second. The median ignores the dips that the radio causes."""
        self._readings.pop(0)
        self._readings.append(2 * self._read_pin_mv())
        median = sorted(self._readings)[_READINGS // 2]
        self.mv = median if median >= _ABSENT_BELOW_MV else 0
        self.is_low = 0 < self.mv < (_RECOVERED_MV if self.is_low else _LOW_MV)
