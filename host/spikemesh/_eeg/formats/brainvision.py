"""BrainVision: MNE reads the samples. Markers, pauses, units and references are read here."""

import re
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path, PureWindowsPath

import mne
import numpy as np

from spikemesh._eeg.formats.from_mne import reading_with_mne, stored_in
from spikemesh._eeg.formats.stored import (
    StoredEeg,
    cut_short,
    find_beside,
    pauses_between,
    read_sections,
    require_beside,
    settings_in,
)
from spikemesh._eeg.limits import check_channel_count, check_row_count
from spikemesh._eeg.names import standard_name
from spikemesh._eeg.source import Annotation, Floats
from spikemesh._eeg.text import read_text
from spikemesh._errors import SpikemeshError

_FORMAT = "BrainVision"
_STAMP_JITTER_S = 0.05


def read_brainvision(path: Path) -> StoredEeg:
    text = read_text(path)
    sections = read_sections(text)
    info = settings_in([*sections.get("common infos", []), *sections.get("binary infos", [])])
    with reading_with_mne(path.name, _FORMAT) as notes:
        check_channel_count(path.name, int(info["numberofchannels"]))
        _refuse_what_mne_would_misread(info)
        # People rename the three files, which leaves the old names in the header.
        data = require_beside(
            path, f"{path.stem}.eeg", PureWindowsPath(info["datafile"]).name, f"{path.stem}.dat"
        )
        raw = _raw(text, data)
        stored = stored_in(raw, path.name, _FORMAT, trust_types=False)
        _take_units_and_references(stored, raw, sections, text)
        _check_length(path, stored, info)
        _take_markers(path, stored, PureWindowsPath(info.get("markerfile", "")).name)
    stored.warnings += notes
    return stored


def _raw(header: str, data: Path) -> mne.io.BaseRaw:
    """From a copy of the header, as MNE takes neither `.VHDR` nor every editor's encoding."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "header.vhdr")
        copy.write_text(re.sub(r"(?im)^codepage=.*", "Codepage=UTF-8", header), encoding="utf-8")
        overrides = {"data_fname": data.resolve(), "marker_fname": False}
        return mne.io.read_raw_brainvision(copy, overrides=overrides)


def _refuse_what_mne_would_misread(info: dict[str, str]) -> None:
    plain = {"usebigendianorder": "NO", "datatype": "TIMEDOMAIN", "dataoffset": "0"}
    for key, value in plain.items():
        if info.get(key, value).upper() != value:
            raise ValueError(f"{key}={info[key]} is not supported")


def _take_units_and_references(
    stored: StoredEeg, raw: mne.io.BaseRaw, sections: dict[str, list[str]], text: str
) -> None:
    channels = settings_in(sections["channel infos"])
    noted = re.search(r"Reference Channel Name\s*=\s*(\w+)", text)
    common = (noted and standard_name(noted[1])) or ""
    for number, signal in enumerate(stored.signals, 1):
        label, reference, _, unit = [*channels[f"ch{number}"].split(","), "", "", ""][:4]
        signal.label, signal.unit = label.replace(r"\1", ","), unit or "µV"
        signal.reference = reference or common
    # MNE scales only the spellings of a unit that it knows, so its scaling is undone.
    applied = np.array([channel["range"] for channel in raw.info["chs"]]) * 1e6
    read_scaled = stored.read

    def read(rows: Sequence[int], start: int, stop: int) -> Floats:
        return read_scaled(rows, start, stop) / applied[list(rows), None]

    stored.read = read


def _check_length(path: Path, stored: StoredEeg, info: dict[str, str]) -> None:
    claimed_s = int(info.get("datapoints") or 0) / stored.signals[0].rate_hz
    if claimed_s and claimed_s != stored.stored_s and info["dataorientation"] == "VECTORIZED":
        raise SpikemeshError(
            f"The data file of {path.name} is cut short or has grown, and it stores one channel "
            "after another, so they cannot be told apart. Copy or export it again."
        )
    if claimed_s > stored.stored_s:
        stored.warnings.append(cut_short(path.name, claimed_s, stored.stored_s))


def _take_markers(path: Path, stored: StoredEeg, named: str) -> None:
    markers = find_beside(path, f"{path.stem}.vmrk", named)
    if markers is None:
        if named:
            stored.warnings.append(f"{named} is missing, so {path.name} has no annotations.")
        return
    lines = read_sections(read_text(markers)).get("marker infos", [])
    check_row_count(markers.name, len(lines))
    rate_hz, segments = stored.signals[0].rate_hz, []
    for line in lines:
        fields = [field.replace(r"\1", ",") for field in line.partition("=")[2].split(",")]
        kind, text, position, length, _, date = [*fields, "", "", ""][:6]
        onset_s, points = (int(position) - 1) / rate_hz, int(length or 0)
        if kind != "New Segment":
            # A marker without length is written as one point long.
            duration_s = points / rate_hz if points > 1 else 0.0
            label = text if kind == "Comment" else f"{kind}/{text}".strip("/")
            stored.annotations.append(Annotation(onset_s, duration_s, label))
        elif onset_s < stored.stored_s:
            with suppress(ValueError):
                segments.append((max(onset_s, 0), datetime.strptime(date, "%Y%m%d%H%M%S%f")))
    if segments:
        start = stored.start = segments[0][1]
        stamps = [(onset_s, (date - start).total_seconds()) for onset_s, date in sorted(segments)]
        stored.insert_pauses(pauses_between(stamps, _STAMP_JITTER_S))
