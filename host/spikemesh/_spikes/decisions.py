"""What a reviewer decided about moments in a recording, and the file that keeps it.

Decisions belong to times, not to detections, so they hold when a new plan detects again.
"""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spikemesh._errors import SpikemeshError
from spikemesh._output import new_file

Verdict = Literal["accepted", "rejected"]
SAME_SPIKE_S = 0.1
"""Two times this close are one event."""

_FORMAT = "spikemesh review"
_VERSION = 1


@dataclass(frozen=True)
class Decisions:
    """Times in seconds, in order. A spike that the detector missed is simply accepted."""

    accepted_s: tuple[float, ...] = ()
    rejected_s: tuple[float, ...] = ()

    def decide(self, time_s: float, verdict: Verdict | None) -> "Decisions":
        """These decisions with `verdict` in place of any on the same event. None takes it back."""

        def revised(times_s: tuple[float, ...], own: Verdict) -> tuple[float, ...]:
            others = [other for other in times_s if abs(other - time_s) > SAME_SPIKE_S]
            return tuple(sorted([*others, round(time_s, 4)] if verdict == own else others))

        return Decisions(revised(self.accepted_s, "accepted"), revised(self.rejected_s, "rejected"))

    def accepts(self, onsets_s: ArrayLike) -> NDArray[np.bool_]:
        return near(onsets_s, self.accepted_s)

    def rejects(self, onsets_s: ArrayLike) -> NDArray[np.bool_]:
        return near(onsets_s, self.rejected_s) & ~self.accepts(onsets_s)

    def missed_s(self, onsets_s: ArrayLike) -> NDArray[np.float64]:
        """The accepted spikes that are not among `onsets_s`."""
        accepted = np.array(self.accepted_s, float)
        return accepted[~near(accepted, onsets_s)]


def near(times_s: ArrayLike, others_s: ArrayLike) -> NDArray[np.bool_]:
    """For each time, whether one of `others_s` is the same event."""
    times, others = np.asarray(times_s, float), np.sort(np.asarray(others_s, float))
    first = np.searchsorted(others, times - SAME_SPIKE_S, "left")
    return np.searchsorted(others, times + SAME_SPIKE_S, "right") > first


def decisions_path(recording: Path) -> Path:
    recording = recording.resolve()
    return recording.with_name(f"{recording.name}.review.json")


def read_decisions(recording: Path, recording_id: str) -> Decisions:
    """The decisions kept beside a recording. There are none if nobody has reviewed it."""
    path = decisions_path(recording)
    if not path.exists():
        return Decisions()
    try:
        stored = json.loads(path.read_bytes())
        if stored["format"] != _FORMAT:
            raise ValueError(stored["format"])
        if stored["version"] > _VERSION:
            raise SpikemeshError(f"{path} was written by a newer spikemesh. Upgrade to read it.")
        if stored["recording"] != recording_id:
            raise SpikemeshError(
                f"{path} is the review of another recording of the same name. "
                "Move it away, or put it back beside its own recording."
            )
        return Decisions(_times(stored["accepted_s"]), _times(stored["rejected_s"]))
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
        raise SpikemeshError(
            f"{path} is damaged. Restore it from a copy, or move it away to start the review again."
        ) from error


def write_decisions(decisions: Decisions, recording: Path, recording_id: str) -> None:
    stored = {
        "format": _FORMAT,
        "version": _VERSION,
        "recording": recording_id,
        "accepted_s": decisions.accepted_s,
        "rejected_s": decisions.rejected_s,
    }
    with new_file(decisions_path(recording), private=True) as scratch:
        scratch.write_text(json.dumps(stored, indent=1) + "\n", encoding="utf-8")


def _times(stored: object) -> tuple[float, ...]:
    if not isinstance(stored, list) or not all(math.isfinite(time) for time in stored):
        raise ValueError(stored)
    return tuple(sorted(float(time) for time in stored))
