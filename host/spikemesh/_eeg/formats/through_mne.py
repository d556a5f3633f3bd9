"""The formats for which MNE's reader needs little help: EEGLAB, Nicolet and FIF."""

from datetime import datetime
from pathlib import Path

import mne
from pymatreader import read_mat

from spikemesh._eeg.formats.from_mne import keep_whole_samples, reading_with_mne, stored_in
from spikemesh._eeg.formats.stored import StoredEeg, require_beside, settings_in
from spikemesh._eeg.names import standard_name
from spikemesh._eeg.text import read_text


def read_eeglab(path: Path) -> StoredEeg:
    with reading_with_mne(path.name, "EEGLAB") as notes:
        raw = mne.io.read_raw_eeglab(path)
        stored = stored_in(raw, path.name, "EEGLAB")
        fields = read_mat(path, variable_names=["EEG", "ref"])
    reference = fields.get("EEG", fields).get("ref")
    for signal in stored.signals if isinstance(reference, str) else ():
        signal.reference = standard_name(str(reference)) or ""
    # MNE turns the electrodes to its own axes, but not the landmarks.
    for landmark in ("nasion", "LPA", "RPA") if stored.layout else ():
        stored.layout.points.pop(landmark, None)
    data = Path(str(raw.filenames[0]))
    if data.suffix == ".fdt":
        keep_whole_samples(stored, path.name, data.stat().st_size // (4 * len(stored.signals)))
    stored.warnings += notes
    return stored


def read_nicolet(path: Path) -> StoredEeg:
    header = settings_in(read_text(require_beside(path, f"{path.stem}.head")).split("\n"))
    with reading_with_mne(path.name, "Nicolet"):
        if header.get("sample_bytes", "2") != "2":
            raise ValueError("only samples of 2 bytes are supported")
        stored = stored_in(mne.io.read_raw_nicolet(path, "eeg"), path.name, "Nicolet")
        stored.start = datetime.fromisoformat(header["start_ts"])
    keep_whole_samples(stored, path.name, path.stat().st_size // (2 * len(stored.signals)))
    return stored


def read_fif(path: Path) -> StoredEeg:
    with reading_with_mne(path.name, "FIF") as notes:
        stored = stored_in(mne.io.read_raw_fif(path, allow_maxshield="yes"), path.name, "FIF")
        # A file that is cut short opens, and fails only when its end is read.
        count = round(stored.stored_s * stored.signals[0].rate_hz)
        stored.read([0], count - 1, count)
    stored.warnings += notes
    return stored
