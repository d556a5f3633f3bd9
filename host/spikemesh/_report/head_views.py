"""The head from above and from each side, as the `head` macro draws it.

The outline has a radius of 100 about the origin, and y runs down the page.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from spikemesh._eeg.head import Head
from spikemesh._eeg.source import Floats, Pair
from spikemesh._eeg.ten_five import LANDMARK_POLAR_DEG, standard_directions
from spikemesh._report.charts import line

Side = Literal["above", "left", "right"]
Point = tuple[float, float]

_GUIDE_SITES = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"
_ROOM_FOR_A_NUMBER = 22


@dataclass(frozen=True)
class End:
    electrode: str
    at: Point
    label_at: Point


@dataclass(frozen=True)
class DrawnUnit:
    number: int
    number_at: Point
    plus: End
    minus: End


@dataclass(frozen=True)
class HeadView:
    side: Side
    units: Sequence[DrawnUnit]
    guides: str
    """An SVG path of the 10-20 system's tape lines."""
    guide_sites: Sequence[Point]
    landmarks: dict[str, Point]


def head_view(head: Head, pairs: Sequence[Pair], side: Side) -> HeadView:
    """Units that lie on the far side of the head, or cross to it, are left out of a side view."""
    project = from_above if side == "above" else lambda directions: _from_side(directions, side)
    ends = {
        number: project(np.array([head.direction(name) for name in pair]))
        for number, pair in enumerate(pairs, 1)
    }
    seen = {number: points for number, points in ends.items() if np.isfinite(points).all()}
    sites = project(np.array([standard_directions()[name] for name in _GUIDE_SITES.split()]))
    return HeadView(
        side,
        _labelled(seen, pairs),
        _guides(project, side),
        [_point(site) for site in sites if np.isfinite(site).all()],
        {name: _point(project(direction)) for name, direction in head.landmarks.items()},
    )


def from_above(directions: Floats) -> Floats:
    """Nose up, left on the left. Arcs from the vertex are to scale, with landmarks on the rim."""
    right, front, up = np.moveaxis(directions, -1, 0)
    radius = np.minimum(100 * np.degrees(np.arccos(up.clip(-1, 1))) / LANDMARK_POLAR_DEG, 125)
    azimuth = np.arctan2(right, front)
    return np.stack([radius * np.sin(azimuth), -radius * np.cos(azimuth)], axis=-1)


def _from_side(directions: Floats, side: Side) -> Floats:
    """Lambert's equal-area projection of the near half of the head, and NaN for the far half."""
    right, front, up = np.moveaxis(directions, -1, 0)
    near, across = (-right, -front) if side == "left" else (right, front)
    stretch = np.where(near > -0.12, 100 / np.sqrt(1 + near.clip(0)), np.nan)
    return np.stack([stretch * across, -stretch * up], axis=-1)


def _guides(project: Callable[[Floats], Floats], side: Side) -> str:
    sites = standard_directions()
    turn = np.linspace(-np.pi, np.pi, 73)
    arc = np.radians(np.linspace(-LANDMARK_POLAR_DEG, LANDMARK_POLAR_DEG, 47))
    _, radius, height = sites["Fpz"]
    ring = np.column_stack([radius * np.sin(turn), radius * np.cos(turn), height + 0 * turn])
    ear_to_ear = np.column_stack([np.sin(arc), 0 * arc, np.cos(arc)])
    curves = [ring, ear_to_ear, *([ear_to_ear[:, [1, 0, 2]]] if side == "above" else [])]
    return "".join(line(*project(curve).T) for curve in curves)


def _labelled(ends: dict[int, Floats], pairs: Sequence[Pair]) -> list[DrawnUnit]:
    taken = [point for plus, minus in ends.values() for point in np.linspace(plus, minus, 7)]
    numbers_at: dict[int, Floats] = {}
    for number, (plus, minus) in ends.items():
        middle = (plus + minus) / 2
        fits = np.linalg.norm(plus - minus) >= _ROOM_FOR_A_NUMBER and all(
            np.linalg.norm(middle - other) > 11 for other in numbers_at.values()
        )
        numbers_at[number] = middle if fits else _free_place(middle, 0, taken)

    def end(electrode: str, at: Floats) -> End:
        return End(electrode, _point(at), _point(_free_place(at, 2.7 * len(electrode), taken)))

    return [
        DrawnUnit(number, _point(numbers_at[number]), *map(end, pairs[number - 1], points))
        for number, points in ends.items()
    ]


def _free_place(anchor: Floats, half_width: float, taken: list[Floats]) -> Floats:
    """The place beside `anchor` where a label is farthest from all else. It joins `taken`."""
    turn = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    places = anchor + np.column_stack(
        [max(half_width + 7.5, 11.5) * np.sin(turn), 11.5 * np.cos(turn)]
    )
    others = np.array([point for point in taken if not np.allclose(point, anchor)] or [anchor])
    apart = (np.abs(places[:, None] - others) - [half_width, 3]).clip(0)
    on_the_rim = np.abs(np.linalg.norm(places, axis=1) - 100) < 6
    best = places[np.argmax(np.linalg.norm(apart, axis=2).min(axis=1) - 2 * on_the_rim)]
    taken.extend(best + np.array([shift, 0]) for shift in (-half_width, 0, half_width))
    return best


def _point(at: Floats) -> Point:
    return round(float(at[0]), 1), round(float(at[1]), 1)
