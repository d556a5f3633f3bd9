"""MNE Raw objects in and out."""

from collections.abc import Collection
from datetime import UTC
from pathlib import Path

import mne
import numpy as np

from spikemesh._eeg.file import EegFile
from spikemesh._eeg.formats.from_mne import stored_in
from spikemesh._eeg.formats.stored import GAP_LABEL
from spikemesh._eeg.source import EegSource


def from_raw(raw: mne.io.BaseRaw, *, keep: Collection[str] = ()) -> EegFile:
    """The Raw's good EEG channels, with 0 s at its first sample. Nothing is loaded or changed."""
    path = raw.filenames[0] if raw.filenames else None
    name = Path(path).name if path else "the Raw object"
    return EegFile(name, stored_in(raw, name, "MNE Raw"), keep=keep)


def to_raw(source: EegSource) -> mne.io.RawArray:
    """The whole source in memory, in volts. Gaps hold zeros and are annotated BAD_ACQ_SKIP."""
    names = [channel.name for channel in source.channels]
    info = mne.create_info(names, source.rate_hz, "eeg")
    volts = source.read(0, source.sample_count).astype(float, copy=False)
    volts *= 1e-6
    raw = mne.io.RawArray(np.nan_to_num(volts, copy=False), info, verbose="error")
    if (start := source.start) is not None:
        raw.set_meas_date(start.astimezone(UTC) if start.tzinfo else start.replace(tzinfo=UTC))
        if start.tzinfo:
            with raw.info._unlock():
                raw.info["utc_offset"] = start.strftime("%z")
    notes = [(note.onset_s, note.duration_s, note.text, ()) for note in source.annotations] + [
        (
            gap.onset_s,
            gap.duration_s,
            GAP_LABEL,
            () if gap.channel is None else (names[gap.channel],),
        )
        for gap in source.gaps
    ]
    if notes:
        onsets, durations, texts, channels = zip(*notes, strict=True)
        annotations = mne.Annotations(onsets, durations, texts, ch_names=channels)
        raw.set_annotations(annotations, emit_warning=False, verbose="error")
    return raw
