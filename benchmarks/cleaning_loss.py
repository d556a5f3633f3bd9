"""How much time `clean` removes, for several values of `--deviations`.

The baseline is steady Gaussian noise whose spectrum falls as the EEG's does: it has no artefact.
The real EEGs are in the folder `discharges` of SPIKEMESH_DATA, and are left out without it.
"""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from spikemesh._eeg.open import open_eeg
from spikemesh._eeg.source import ArraySource, Channel, EegSource
from spikemesh._qeeg.cleaning.pipeline import CleaningOptions, clean

DEVIATIONS = (3, 5, 8, 12)


def sources() -> Iterator[EegSource]:
    for count in (4, 19):
        white = np.random.default_rng(0).normal(0, 5, (count, 300 * 200))
        noise_uv = np.asarray(lfilter([1], [1, -0.95], white))
        yield ArraySource(noise_uv, 200, [Channel(f"E{n}") for n in range(count)], name="Noise")
    if folder := os.environ.get("SPIKEMESH_DATA"):
        for name in ("lpd.edf", "sampleInput.edf"):
            yield open_eeg(Path(folder, "discharges", name), unit="uV")


def main() -> None:
    print(f"{'Time removed at --deviations':<34}", *(f"{value:>5}" for value in DEVIATIONS))
    for source in sources():
        results = (clean(source, CleaningOptions(deviations=value)).eeg for value in DEVIATIONS)
        shares = [sum(gap.duration_s for gap in eeg.gaps) / eeg.duration_s for eeg in results]
        title = f"{source.name}, {len(source.channels)} channels"
        print(f"{title:<34}", *(f"{share:>5.0%}" for share in shares), flush=True)


if __name__ == "__main__":
    main()
