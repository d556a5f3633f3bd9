"""What cleaning removed, as plain data and as sentences."""

from collections import Counter
from dataclasses import asdict
from typing import Any

from spikemesh._qeeg.cleaning.pipeline import Cleaning


def as_data(cleaning: Cleaning) -> dict[str, Any]:
    """What `spikemesh clean --json` prints."""
    return {
        "duration_s": cleaning.eeg.duration_s,
        "kept_s": _kept_s(cleaning),
        "mains_hz": cleaning.mains_hz,
        "band_hz": list(cleaning.band_hz),
        "removed": [
            {"onset_s": gap.onset_s, "duration_s": gap.duration_s, "reason": gap.reason}
            for gap in cleaning.eeg.gaps
        ],
        "components": [asdict(component) for component in cleaning.components],
        "warnings": list(cleaning.notes),
    }


def as_lines(cleaning: Cleaning) -> list[str]:
    gaps, (low_hz, high_hz) = cleaning.eeg.gaps, cleaning.band_hz
    lines = [
        f"Kept {low_hz:g} to {high_hz:g} Hz of {_kept_s(cleaning):.1f} s out of "
        f"{cleaning.eeg.duration_s:.1f} s, with a notch at {cleaning.mains_hz} Hz."
    ]
    for reason, count in Counter(gap.reason for gap in gaps).items():
        seconds = sum(gap.duration_s for gap in gaps if gap.reason == reason)
        lines.append(f"Removed {seconds:.1f} s in {count} place{'s' * (count > 1)}: {reason}.")
    return lines + [
        f"Removed a component on {component.strongest_on}, "
        f"{component.variance_share:.1%} of the variance: {component.reason}."
        for component in cleaning.components
    ]


def _kept_s(cleaning: Cleaning) -> float:
    return cleaning.eeg.duration_s - sum(gap.duration_s for gap in cleaning.eeg.gaps)
