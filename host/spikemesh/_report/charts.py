"""Geometry for the charts in `charts.html`.

A chart's shapes lie in a box of 100 by 100 that stretches to any width, and its labels are
ordinary text. So it is as legible on a phone as on paper, which a fixed picture is not.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Tick = tuple[float, str]
"""A position from 0 to 100, and its label."""

_ROUND = (1, 2, 5, 10)


@dataclass(frozen=True)
class Scale:
    """Values from 0 to `top`, up the side of a chart."""

    top: float
    ticks: Sequence[Tick]

    @staticmethod
    def reaching(largest: float) -> "Scale":
        largest = largest if largest > 0 else 1
        step = round_up(largest / 5)
        top = step * math.ceil(largest / step)
        values = np.arange(0, top + step / 2, step)
        return Scale(top, [(100 * (1 - value / top), f"{value:,g}") for value in values])

    def y(self, values: ArrayLike) -> NDArray[np.float64]:
        return 100 * (1 - np.clip(np.asarray(values, float) / self.top, 0, 1))


def round_up(value: float) -> float:
    """The least of 1, 2, 5, 10, 20... that is not below `value`."""
    power = 10 ** math.floor(math.log10(value))
    return next(power * digit for digit in _ROUND if power * digit >= value * (1 - 1e-9))


def round_down(value: float) -> float:
    power = 10 ** math.floor(math.log10(value))
    return next(power * digit for digit in _ROUND[::-1] if power * digit <= value * (1 + 1e-9))


def line(x: ArrayLike, y: ArrayLike) -> str:
    """An SVG path through the points, broken where there is NaN."""
    parts, pen = [], "M"
    for across, down in np.column_stack(np.broadcast_arrays(x, y)).round(2).tolist():
        if math.isfinite(across + down):
            parts.append(f"{pen}{across:g},{down:g}")
        pen = " " if math.isfinite(across + down) else "M"
    return "".join(parts)


def boxes(left: ArrayLike, right: ArrayLike, top: ArrayLike, bottom: ArrayLike) -> str:
    """An SVG path of rectangles, leaving out any with NaN."""
    corners = np.column_stack(np.broadcast_arrays(left, right, top, bottom)).round(3)
    drawn = corners[np.isfinite(corners).all(axis=1)].tolist()
    return "".join(f"M{x0:g},{y0:g}H{x1:g}V{y1:g}H{x0:g}Z" for x0, x1, y0, y1 in drawn)
