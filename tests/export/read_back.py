"""An export as two independent readers see it."""

from dataclasses import dataclass
from datetime import datetime

import mne
import numpy as np
import pyedflib
import pytest


@dataclass
class Seen:
    labels: list
    values_uv: np.ndarray
    rate_hz: float
    steps_uv: list
    start: datetime
    notes: list
    """(onset, duration, text), in order of time."""
    header: bytes

    def onsets(self, text):
        return [onset for onset, _, each in self.notes if each.startswith(text)]


def read_back(path):
    """What pyedflib reads, once MNE is seen to read the same without a warning."""
    with pyedflib.EdfReader(str(path)) as reader:
        rows = range(reader.signals_in_file)
        onsets, durations, texts = reader.readAnnotations()
        steps_uv = [
            (h["physical_max"] - h["physical_min"]) / (h["digital_max"] - h["digital_min"])
            for h in reader.getSignalHeaders()
        ]
        seen = Seen(
            reader.getSignalLabels(),
            np.array([reader.readSignal(row) for row in rows]),
            reader.getSampleFrequency(0),
            steps_uv,
            reader.getStartdatetime().replace(microsecond=reader.starttime_subsecond // 10),
            sorted(zip(onsets.tolist(), durations.clip(0).tolist(), texts.tolist(), strict=True)),
            path.read_bytes()[: 256 * (len(rows) + 2)],
        )
    raw = mne.io.read_raw(path, verbose="warning")
    assert (raw.ch_names, raw.info["sfreq"]) == (seen.labels, pytest.approx(seen.rate_hz))
    np.testing.assert_allclose(raw.get_data() * 1e6, seen.values_uv, atol=1e-4)
    mnes = [
        (round(note["onset"], 5), note["description"] + about)
        for note in raw.annotations
        for about in [f"@@{name}" for name in note.get("ch_names", ())] or [""]
    ]
    assert sorted(mnes) == sorted((round(onset, 5), text) for onset, _, text in seen.notes)
    return seen
