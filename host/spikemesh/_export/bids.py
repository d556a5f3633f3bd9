"""A source and its spikes as one subject, or one session, of a BIDS data set."""

import hashlib
import re
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from importlib.metadata import version
from pathlib import Path

from spikemesh._eeg.file import EegFile
from spikemesh._eeg.formats.bids import read_json
from spikemesh._eeg.head import Head
from spikemesh._eeg.positions import locate
from spikemesh._eeg.source import EegSource
from spikemesh._eeg.text import read_text
from spikemesh._errors import SpikemeshError
from spikemesh._export import bids_sidecars as sidecars
from spikemesh._export.bids_events import HED_VERSION, write_events
from spikemesh._export.export import Exported, ExportOptions, summary, write_parts
from spikemesh._export.spikes import Spike
from spikemesh._output import check_folder, new_file, new_folder
from spikemesh._progress import Progress, no_progress

_DESCRIPTION, _PARTICIPANTS = "dataset_description.json", "participants.tsv"
_README = """EEG exported by spikemesh, which is research software and not a medical device.

Each channel is its electrode minus the reference that channels.tsv gives. Where nothing was
recorded, the EEG file holds filler, and the events file has a BAD_ACQ_SKIP.
"""


class BidsTarget:
    """Where in a data set an export goes. Making one checks that it can go there."""

    def __init__(self, root: Path, subject: str, session: str | None = None) -> None:
        self.root, self.subject = root, _entity("sub", subject, "--subject")
        sessions = [] if session is None else [_entity("ses", session, "--session")]
        self.folder = Path(self.subject, *sessions)
        self.prefix = "_".join(self.folder.parts)
        check_folder(root, marker=_DESCRIPTION)
        clash = "eeg" if sessions else "ses-*"
        if any((root / self.subject).glob(clash)):
            raise SpikemeshError(
                f"{root / self.subject} {'has no' if sessions else 'has'} sessions, and BIDS "
                f"allows no mix. {'Drop' if sessions else 'Give'} --session, or change --subject."
            )

    def check_replaceable(self, source: EegSource) -> None:
        """An export may replace an earlier one of the same source, and nothing else."""
        folder = self.root / self.folder
        earlier = [read_json(path) for path in folder.glob("eeg/*_eeg.json")]
        is_same = {fields.get(sidecars.SOURCE_KEY) for fields in earlier} == {_fingerprint(source)}
        if not is_same and any(folder.glob("[!.]*")):
            raise SpikemeshError(
                f"{folder} already holds other data. Give another --subject or --session."
            )


def head_for(source: EegSource, electrodes: str | Path | None, planned: Head | None) -> Head | None:
    """The positions to write, if any are known."""
    if electrodes is not None:
        return locate(source, electrodes)
    with suppress(SpikemeshError):
        return planned or locate(source)
    return None


def export_bids(
    source: EegSource,
    target: BidsTarget,
    head: Head | None,
    spikes: Sequence[Spike] = (),
    options: ExportOptions | None = None,
    progress: Progress = no_progress,
) -> Exported:
    """Start a data set, or add to one. Daily files are runs. Without a head, no positions."""
    options = options or ExportOptions()
    target.check_replaceable(source)
    parts, prefix, root = options.parts(source), target.prefix, target.root
    runs = [f"_run-{number:02d}" if options.daily else "" for number in range(1, len(parts) + 1)]
    stems = [f"{prefix}_task-{sidecars.TASK}{run}" for run in runs]
    files, scans = [Path("eeg", f"{stem}_eeg.edf") for stem in stems], f"{prefix}_scans.tsv"
    is_new = not (root / _DESCRIPTION).exists()
    has_hed = is_new or read_json(root / _DESCRIPTION).get("HEDVersion") == HED_VERSION
    with (
        new_folder(root, marker=_DESCRIPTION) if is_new else nullcontext(root) as top,
        new_folder(top / target.folder, marker=scans) as folder,
    ):
        (eeg := folder / "eeg").mkdir()
        written = list(write_parts(parts, [folder / f for f in files], spikes, options, progress))
        for stem, each in zip(stems, written, strict=True):
            sidecars.write_recording(eeg / f"{stem}_eeg.json", each, _fingerprint(source))
            sidecars.write_channels(eeg / f"{stem}_channels.tsv", each)
            write_events(eeg / f"{stem}_events.tsv", each, has_hed=has_hed)
        if head is not None:
            sidecars.write_positions(eeg, prefix, source, head)
        sidecars.write_scans(folder / scans, files, parts)
        if is_new:
            _start_data_set(top)
        _enter_participant(top / _PARTICIPANTS, target.subject)
    warnings = [
        *["No electrode positions are written. Give --plan or --electrodes."] * (head is None),
        *[f"No HED tags are written: {root} has no HEDVersion {HED_VERSION}."] * (not has_hed),
    ]
    return summary([root / target.folder / file for file in files], written, *warnings)


def _entity(key: str, label: str, option: str) -> str:
    bare = label.removeprefix(f"{key}-")
    if not re.fullmatch(r"[A-Za-z0-9]{1,64}", bare):
        raise SpikemeshError(
            f"{option} {label!r} is not a BIDS label. Use only letters and digits, as in 01."
        )
    return f"{key}-{bare}"


def _fingerprint(source: EegSource) -> str:
    """Tells one source from another, and says nothing about either."""
    facts = source.name, source.start and source.start.replace(microsecond=0), source.channels
    digest = hashlib.sha256(repr(facts).encode())
    # Anonymised files share their start. A recording's first samples may change as it grows.
    if source.start is None or isinstance(source, EegFile):
        digest.update(source.read(0, min(source.sample_count, 100)).tobytes())
    return digest.hexdigest()[:16]


def _start_data_set(root: Path) -> None:
    description = {
        "Name": "EEG exported by spikemesh",
        "BIDSVersion": "1.10.0",
        "HEDVersion": HED_VERSION,
        "DatasetType": "raw",
        "GeneratedBy": [{"Name": "spikemesh", "Version": version("spikemesh")}],
    }
    sidecars.write_json(root / _DESCRIPTION, description)
    (root / "README").write_text(_README, encoding="utf-8")
    (root / _PARTICIPANTS).write_text("participant_id\n", encoding="utf-8")


def _enter_participant(path: Path, subject: str) -> None:
    """Add a row, and leave the data set's own rows exactly as they are."""
    lines = read_text(path).rstrip("\n").split("\n") if path.exists() else []
    if lines and not any(line.split("\t")[0] == subject for line in lines):
        lines.append(subject + "\tn/a" * lines[0].count("\t"))
        with new_file(path) as scratch:
            scratch.write_text("\n".join(lines) + "\n", encoding="utf-8", newline="")
