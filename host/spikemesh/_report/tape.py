"""How to find an electrode with a tape measure, from the nasion, the inion and the ears.

A taut tape follows a great circle. The one from an ear through a site crosses the midline at a
mark, so the site is two measurements away: along the midline to the mark, then toward the ear.
"""

import math
from dataclasses import dataclass

import numpy as np

from spikemesh._eeg.head import Head
from spikemesh._eeg.source import Floats

_ON_THE_LINE_CM = 0.1


@dataclass(frozen=True)
class Step:
    cm: float
    way: str
    """Completes "Measure 3 cm ..."."""
    part: float | None = None
    """The share of the whole tape line, which holds on a head of another size or shape."""


@dataclass(frozen=True)
class Route:
    first: Step
    second: Step | None
    """None if the first step ends on the site."""
    checks_cm: dict[str, float]
    """Straight to the site from the landmarks on its own side of the head."""


def route(head: Head, electrode: str) -> Route:
    site = head.direction(electrode)
    side = "left" if site[0] < 0 else "right"
    end = "nasion" if site[1] >= -1e-9 else "inion"
    ear = head.landmarks[f"{side}_ear"]
    checks = {
        end: float(head.arc_cm(head.landmarks[end], site)),
        f"{side} ear": float(head.arc_cm(ear, site)),
    }
    mark = _on_midline(ear, site)
    if mark is None or _along_midline_cm(head, mark, end) < -_ON_THE_LINE_CM:
        return Route(*_steps_from_ear(head, site, side, end), checks)

    along_cm = max(_along_midline_cm(head, mark, end), 0.0)
    across_cm = float(head.arc_cm(mark, site))
    first = Step(along_cm, f"from the {end}, on the midline", along_cm / nasion_to_inion_cm(head))
    second = Step(across_cm, f"toward the {side} ear", across_cm / float(head.arc_cm(mark, ear)))
    return Route(first, second if across_cm > _ON_THE_LINE_CM else None, checks)


def nasion_to_inion_cm(head: Head) -> float:
    """Over the top of the head."""
    return _along_midline_cm(head, head.landmarks["inion"], "nasion")


def ear_to_ear_cm(head: Head) -> float:
    """Over the top of the head."""
    ears = np.array([head.landmarks["left_ear"], head.landmarks["right_ear"]])
    return float(head.arc_cm(ears, np.array([0.0, 0.0, 1.0])).sum())


def place_in_words(head: Head, pair: tuple[str, str]) -> str:
    """Where a unit is, for someone who knows no electrode names."""
    middle = head.direction(pair[0]) + head.direction(pair[1])
    right, front, up = middle / (np.linalg.norm(middle) or 1)
    side = "middle" if abs(right) < 0.15 else "left" if right < 0 else "right"
    if up > 0.5:
        part = "top front" if front > 0.35 else "top back" if front < -0.35 else "top"
        return f"{part} of the head, {side}"
    if abs(front) > 0.75:
        return f"{'forehead' if front > 0 else 'back of the head'}, {side}"
    if front > 0.25:
        return f"{side} temple"
    if front < -0.25:
        return f"{'above and behind' if up > 0.2 else 'behind'} the {side} ear"
    return f"{'above' if up > -0.5 else 'below'} the {side} ear"


def _on_midline(ear: Floats, site: Floats) -> Floats | None:
    """Where the tape from the ear through the site meets the midline, if it does in a half turn."""
    mark = abs(ear[0]) * site - abs(site[0]) * ear
    length = float(np.linalg.norm(mark))
    return mark / length if length > 1e-3 else None


def _along_midline_cm(head: Head, mark: Floats, end: str) -> float:
    """From the nasion or the inion, positive toward the top of the head."""
    ahead_of_mark = math.atan2(*head.landmarks[end][1:]) - math.atan2(*mark[1:])
    along = ahead_of_mark if end == "nasion" else -ahead_of_mark
    return head.radius_cm * along


def _steps_from_ear(head: Head, site: Floats, side: str, end: str) -> tuple[Step, Step | None]:
    """For a site below the tape from the ear to the nasion or inion: along that tape, then down."""
    ear = head.landmarks[f"{side}_ear"]
    ahead = head.landmarks[end] - ear * (head.landmarks[end] @ ear)
    ahead /= np.linalg.norm(ahead)
    along = math.atan2(site @ ahead, site @ ear)
    down_cm = float(head.arc_cm(math.cos(along) * ear + math.sin(along) * ahead, site))
    way = f"from the {side} ear, {'toward' if along >= 0 else 'away from'} the {end}"
    second = Step(down_cm, "down, square to the tape") if down_cm > _ON_THE_LINE_CM else None
    return Step(head.radius_cm * abs(along), way), second
