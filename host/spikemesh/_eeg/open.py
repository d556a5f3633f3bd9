"""Open an EEG file of any supported format, by its content where that tells, else by its name."""

from collections.abc import Collection
from importlib import import_module
from pathlib import Path

from spikemesh._eeg.file import EegFile
from spikemesh._eeg.formats import bids
from spikemesh._eeg.formats.edf import read_edf
from spikemesh._eeg.formats.edf_header import is_edf
from spikemesh._eeg.formats.stored import StoredEeg, find_beside
from spikemesh._eeg.layout import read_layout
from spikemesh._eeg.names import listed
from spikemesh._eeg.text import read_small
from spikemesh._errors import SpikemeshError

# As module and function, because most of them import MNE, which EDF does without.
_READERS = {
    ".vhdr": ("brainvision", "read_brainvision"),
    ".set": ("through_mne", "read_eeglab"),
    ".data": ("through_mne", "read_nicolet"),
    ".fif": ("through_mne", "read_fif"),
    ".fif.gz": ("through_mne", "read_fif"),
    ".mff": ("egi", "read_mff"),
    ".raw": ("egi", "read_egi_raw"),
    ".lay": ("persyst", "read_persyst"),
    ".eeg": ("nihon_kohden", "read_nihon_kohden"),
}
# The other files of a recording, and the ones beside them to open in their place.
_MAIN_FILES = {
    **dict.fromkeys((".eeg", ".vmrk"), (".vhdr",)),
    **dict.fromkeys((".pnt", ".21e", ".log"), (".eeg",)),
    ".dat": (".lay", ".vhdr"),
    ".fdt": (".set",),
    ".head": (".data",),
}
_NIHON_KOHDEN = (b"EEG-", b"QI-4", b"DAE-")


def open_eeg(
    path: str | Path,
    *,
    electrodes: str | Path | None = None,
    unit: str | None = None,
    keep: Collection[str] = (),
) -> EegFile:
    """The EEG channels of a file, under standard names.

    `unit` overrides the header's unit of voltage. Beside 10-05 names, a channel with another
    name is EEG only if `keep` or the position file `electrodes` has it.
    """
    path = _main_file(Path(path))
    stored = _read(path)
    if bids.is_bids(path):
        bids.apply_sidecars(path, stored)
        _take_bids_positions(path, stored)
    if electrodes is not None and Path(electrodes).exists():
        keep = [*keep, *read_layout(electrodes).points]
    return EegFile(path.name, stored, unit=unit, keep=keep)


def read_stored(path: Path) -> StoredEeg:
    """What a recording's own files hold, before any channel is chosen."""
    return _read(_main_file(path))


def files_of(path: Path) -> list[Path]:
    """All the files of the recording that `path` stands for, so that none is written over."""
    if not path.exists():
        return []
    main = _main_file(path)
    if main.is_dir():
        return list(main.iterdir())
    suffixes = [other for other, mains in _MAIN_FILES.items() if main.suffix.lower() in mains]
    return [main, *filter(None, (find_beside(main, main.stem + suffix) for suffix in suffixes))]


def _main_file(path: Path) -> Path:
    if path.parent.suffix.lower() == ".mff":
        return path.parent
    if path.is_dir():
        return path if path.suffix.lower() == ".mff" else _only_recording_in(path)
    read_small(path, first=1)
    names = [path.stem + suffix for suffix in _MAIN_FILES.get(path.suffix.lower(), ())]
    return find_beside(path, *names) or path


def _only_recording_in(folder: Path) -> Path:
    found = sorted(
        entry
        for depth in ("", "eeg/", "*/eeg/", "sub-*/*/eeg/")
        for entry in folder.glob(f"{depth}sub-*_eeg.*")
        if entry.suffix.lower() in (".edf", ".bdf", ".vhdr", ".set")
    )
    if len(found) == 1:
        return found[0]
    names = listed((str(entry.relative_to(folder)) for entry in found), 4)
    raise SpikemeshError(
        f"{folder} holds {len(found)} recordings: {names}. Give one of them."
        if found
        else f"{folder} is a folder, and not one of BIDS EEG. Give an EEG file."
    )


def _read(path: Path) -> StoredEeg:
    start = b"" if path.is_dir() else read_small(path, first=8)
    suffix = next((s for s in _READERS if path.name.lower().endswith(s)), None)
    if is_edf(start) and suffix in (None, ".eeg"):
        return read_edf(path)
    if not start and path.is_file():
        raise SpikemeshError(f"{path.name} is empty. Copy or export it again.")
    if suffix is None or (suffix == ".eeg" and not start.startswith(_NIHON_KOHDEN)):
        raise SpikemeshError(_why_unknown(path, start))
    module, function = _READERS[suffix]
    return getattr(import_module(f"spikemesh._eeg.formats.{module}"), function)(path)


def _why_unknown(path: Path, start: bytes) -> str:
    suffix = path.suffix.lower()
    if start.startswith((b"\x1f\x8b", b"PK\x03\x04")) and suffix != ".xlsx":
        return f"{path.name} is compressed. Unpack it first."
    if suffix in (".edf", ".bdf"):
        return f"{path.name} does not start as an EDF or BDF file must. Copy or export it again."
    if suffix in _MAIN_FILES:
        wanted = " or ".join(path.stem + other for other in _MAIN_FILES[suffix])
        return f"{path.name} needs {wanted} beside it. Copy all of the recording's files."
    return (
        f"{path.name} is not in a format that can be read: EDF, BDF, BrainVision (.vhdr), EEGLAB "
        "(.set), EGI (.mff, .raw), Nihon Kohden (.EEG), Persyst (.lay), Nicolet (.data) or FIF. "
        "Export it as EDF."
    )


def _take_bids_positions(path: Path, stored: StoredEeg) -> None:
    for sidecar in bids.sidecars(path, "electrodes.tsv")[-1:]:
        try:
            stored.layout = read_layout(sidecar)
        except SpikemeshError as error:
            stored.warnings.append(f"{sidecar.name} is not used. {error}")
