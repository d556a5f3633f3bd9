"""BIDS sidecars: channel types and status, the reference, events and the start time."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from spikemesh._eeg.formats.stored import CHANNEL_MARK, GAP_LABEL, StoredEeg
from spikemesh._eeg.names import standard_name
from spikemesh._eeg.numbers import parse_number
from spikemesh._eeg.source import Annotation
from spikemesh._eeg.tables import Row, Table, is_missing, read_table
from spikemesh._eeg.text import read_text
from spikemesh._eeg.voltage import is_unstated
from spikemesh._errors import SpikemeshError

_SAME_EVENT_DECIMALS = 2


def is_bids(path: Path) -> bool:
    return path.name.startswith("sub-") and path.stem.endswith("_eeg")


def read_json(path: Path) -> dict[str, Any]:
    try:
        fields = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise SpikemeshError(f"{path.name} is not valid JSON ({error}). Correct it.") from error
    if not isinstance(fields, dict):
        raise SpikemeshError(f"{path.name} is not a JSON object. Correct it.")
    return fields


def sidecars(path: Path, ending: str) -> list[Path]:
    """The files that apply to a recording by the principle of inheritance, nearest last."""
    entities = set(path.name.split("_")[:-1])
    folders = [path.absolute().parent]
    for folder in path.absolute().parents[:3]:
        if folder.name == "eeg" or folder.name.startswith(("ses-", "sub-")):
            folders.insert(0, folder.parent)
    return [
        candidate
        for folder in folders
        for candidate in sorted(folder.glob(f"*{ending}"), key=lambda c: (len(c.name), c.name))
        if candidate.name.split("_")[-1] == ending
        and {e for e in candidate.name.split("_")[:-1] if not e.startswith("space-")} <= entities
    ]


def apply_sidecars(path: Path, stored: StoredEeg) -> None:
    stored.format += " in BIDS"
    fields: dict[str, Any] = {}
    for sidecar in sidecars(path, "eeg.json"):
        fields |= read_json(sidecar)
    reference = _reference_electrode(str(fields.get("EEGReference", "")))
    for signal in stored.signals:
        signal.reference = signal.reference or reference
    for sidecar in sidecars(path, "channels.tsv")[-1:]:
        _apply_channels(_table(sidecar, "name"), stored)
    for sidecar in sidecars(path, "events.tsv")[-1:]:
        _apply_events(_table(sidecar, "onset"), stored)
    if stored.start is None:
        stored.start = _acquisition_time(path)


def _table(path: Path, first_column: str) -> Table:
    table = read_table(path, lambda keys: first_column in keys)
    if table.rows and not table.header:
        raise SpikemeshError(f"{path.name} has no column `{first_column}`. Correct it.")
    return table


def _reference_electrode(text: str) -> str:
    """The one electrode that free text such as `placed on Cz` names, if it does no more."""
    words = re.findall(r"[a-z0-9]+", text.lower())
    filler = {"placed", "on", "at", "to", "single", "electrode", "ref", "reference", "referenced"}
    rest = [word for word in words if word not in filler | {"online", "the"}]
    if rest in (["vertex"], ["vertex", "cz"], ["cz", "vertex"]):
        return "Cz"
    return (standard_name(rest[0]) or "") if len(rest) == 1 else ""


def _apply_channels(table: Table, stored: StoredEeg) -> None:
    name, kind, status, unit, reference = map(
        table.column, ("name", "type", "status", "units", "reference")
    )
    labels = [signal.label for signal in stored.signals]
    rows: Sequence[Row | None] = [
        next((row for row in table.rows if row.cell(name) == label), None) for label in labels
    ]
    if len(table.rows) == len(labels) and not any(rows):
        # The sidecar lists the channels in their order, and is where they get proper names.
        rows = table.rows
    for signal, row in zip(stored.signals, rows, strict=True):
        if row is None:
            continue
        signal.label = row.cell(name)
        if not is_missing(row.cell(kind)) and row.cell(kind).upper() != "EEG":
            signal.left_out = f"its type is {row.cell(kind)} in channels.tsv"
        signal.is_bad |= row.cell(status).lower() == "bad"
        if not is_missing(row.cell(reference)):
            text = row.cell(reference)
            signal.reference = text if re.fullmatch(r"\w+\d", text) else _reference_electrode(text)
        if is_unstated(signal.unit):
            signal.unit = row.cell(unit)


def _apply_events(table: Table, stored: StoredEeg) -> None:
    """Add the events that the EEG file does not hold itself."""
    onset, duration = table.column("onset"), table.column("duration")
    texts = [table.column(name) for name in ("trial_type", "eventType", "value", "HED")]
    channel, free_text = table.column("channel"), table.column("text")
    known = {(round(a.onset_s, _SAME_EVENT_DECIMALS), a.text) for a in stored.annotations}
    for row in table.rows:
        if is_missing(row.cell(onset)):
            continue
        onset_s = parse_number(row.cell(onset))
        if onset_s is None:
            raise SpikemeshError(
                f"{table.name}, line {row.line}: the onset {row.cell(onset)!r} is not a number "
                "of seconds. Correct it."
            )
        text = next((row.cell(column) for column in texts if not is_missing(row.cell(column))), "")
        if text == GAP_LABEL and not is_missing(row.cell(channel)):
            text += CHANNEL_MARK + row.cell(channel)
        moment = round(onset_s, _SAME_EVENT_DECIMALS)
        if text and not known & {(moment, text), (moment, row.cell(free_text))}:
            stored.annotations.append(
                Annotation(onset_s, parse_number(row.cell(duration)) or 0.0, text)
            )


def _acquisition_time(path: Path) -> datetime | None:
    for sidecar in sidecars(path, "scans.tsv")[-1:]:
        table = _table(sidecar, "filename")
        for row in table.rows:
            if row.cell(table.column("filename")).endswith(path.name):
                with suppress(ValueError):
                    return datetime.fromisoformat(row.cell(table.column("acq_time")))
    return None
