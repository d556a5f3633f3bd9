"""A subject's usable EEG and marks, or the reason why there are too few (section 2.2)."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from spikemesh._eeg.derive import referential, site_groups
from spikemesh._eeg.head import Head
from spikemesh._eeg.names import listed
from spikemesh._eeg.source import Floats, Pair
from spikemesh._errors import SpikemeshError
from spikemesh._progress import Progress
from spikemesh._spikes.band import RATE_HZ, Signals, read_band
from spikemesh._spikes.paper.buckets import Samples, artefacts, missing
from spikemesh._spikes.paper.training import FEWEST_MARKS, PaperTraining
from spikemesh._study.subjects import Session, Subject

_FEWEST_ELECTRODES = 8
_MOST_ELECTRODE_HOURS = 1600
_VERTEX = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True)
class Included:
    name: str
    head: Head
    """The usable electrodes, which are the rows of `training.signals`."""
    training: PaperTraining
    mark_count: int
    notes: list[str]

    @property
    def reference(self) -> str:
        """Cz, or the usable electrode nearest to it."""
        if "Cz" in self.head.names:
            return "Cz"
        return self.head.names[(self.head.directions @ _VERTEX).argmax()]

    def weights(self, pairs: Sequence[Pair]) -> Floats:
        """Shaped (pair, electrode)."""
        ends = np.array(pairs)[..., None] == np.array(self.head.names)
        return ends[:, 0].astype(float) - ends[:, 1]


def include(subject: Subject, circumference_cm: float, progress: Progress) -> Included:
    """Several recordings are pooled, on the electrodes that they all have."""
    with ExitStack() as closing:
        opened = subject.open(circumference_cm, closing)
        mark_count = sum(len(session.marks_s) for session in opened)
        if mark_count < FEWEST_MARKS:
            why = [warning for each in opened for warning in each.warnings if "mark" in warning]
            reason = f"It has {mark_count} of the {FEWEST_MARKS} marked spikes that are needed."
            raise SpikemeshError(" ".join([reason, *why]))
        sessions = [session for session in opened if len(session.marks_s)]
        notes = [warning for session in sessions for warning in session.warnings]
        notes += [
            f"{each.eeg.name} has no marks, and is left out."
            for each in opened
            if not len(each.marks_s)
        ]
        sites = _shared_sites(sessions)
        signals, marks = _pooled(sessions, sites, lambda _, done: progress(_step(subject), done))

    bad = np.array([(artefacts(row) | missing(row)).mean() > 0.5 for row in signals])
    if bad.any():
        notes.append(f"Bad electrodes, left out: {listed(np.array(sites)[bad].tolist())}.")
        signals, sites = signals[~bad], np.array(sites)[~bad].tolist()
    _check_enough(sites, "give usable EEG")
    training = PaperTraining(signals, marks, range(len(sites)))
    head = sessions[0].head.subset(sites)
    return Included(subject.name, head, training, mark_count, list(dict.fromkeys(notes)))


def _step(subject: Subject) -> str:
    return f"Reading {subject.name}"


def _shared_sites(sessions: Sequence[Session]) -> list[str]:
    each = [set(site_groups(session.eeg)[0]) & set(session.head.names) for session in sessions]
    sites = [site for site in sessions[0].head.names if all(site in own for own in each)]
    _check_enough(sites, "have a position and one reference in all its recordings")
    hours = sum(session.eeg.duration_s for session in sessions) / 3600
    if hours * len(sites) > _MOST_ELECTRODE_HOURS:
        raise SpikemeshError(
            f"It has {hours:.1f} h of EEG, and the limit for {len(sites)} electrodes is "
            f"{_MOST_ELECTRODE_HOURS / len(sites):.1f} h. Give a shorter part."
        )
    return sites


def _check_enough(sites: Sequence[str], quality: str) -> None:
    if len(sites) < _FEWEST_ELECTRODES:
        raise SpikemeshError(
            f"Only {len(sites)} electrodes {quality}, and {_FEWEST_ELECTRODES} are needed."
        )


def _pooled(
    sessions: Sequence[Session], sites: Sequence[str], progress: Progress
) -> tuple[Signals, Samples]:
    """The sessions end to end, with a gap of a second between them."""
    parts, marks = [], []
    for session in sessions:
        if parts:
            parts.append(np.full((len(sites), RATE_HZ), np.nan, np.float32))
        marks.append(np.round(session.marks_s * RATE_HZ) + sum(part.shape[1] for part in parts))
        source = referential(session.eeg)
        names = [channel.electrode for channel in source.channels]
        parts.append(read_band(source, progress, [names.index(site) for site in sites]))
    signals = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
    return signals, np.concatenate(marks).astype(np.intp)
