"""A recording's detections, kept beside it so that they are found only once."""

import zipfile
import zlib
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import numpy as np

from spikemesh._eeg.derive import bipolar
from spikemesh._eeg.source import EegSource
from spikemesh._errors import SpikemeshError
from spikemesh._output import new_file
from spikemesh._placement.plan import Plan
from spikemesh._progress import Progress, no_progress
from spikemesh._recording.recording import Recording
from spikemesh._spikes.detect import detect, fingerprint
from spikemesh._spikes.detections import Detections

_DAMAGE = (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile, zlib.error)


def detections_of(source: EegSource, plan: Plan, progress: Progress = no_progress) -> Detections:
    """What was kept for this very recording, plan and release, or else a new detection.

    The kept file is only a cache. One that is stale, damaged or cannot be written does no harm.
    """
    detector, signals = plan.require_detector(), bipolar(source, plan.pairs)
    if not isinstance(source, Recording):
        return detect(signals, detector, progress)
    path = source.path.resolve()
    path = path.with_name(f"{path.name}.detections.npz")
    key = (
        f"{version('spikemesh')} {source.id} {source.revision} {plan.pairs} {fingerprint(detector)}"
    )
    if (detections := _kept(path, key)) is None:
        detections = detect(signals, detector, progress)
        with suppress(SpikemeshError, OSError), new_file(path, private=True) as scratch:
            np.savez(scratch, allow_pickle=False, key=key, **detections.to_arrays())
    return detections


def _kept(path: Path, key: str) -> Detections | None:
    with suppress(*_DAMAGE), path.open("rb") as file, np.load(file) as arrays:
        if arrays["key"].item() == key:
            return Detections.from_arrays(arrays)
    return None
