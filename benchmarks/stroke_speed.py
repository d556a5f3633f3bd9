"""`spikemesh stroke` on three minutes of subhairline EEG, beside the direct sample entropy.

python -m benchmarks.stroke_speed
"""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from spikemesh._eeg.head import Head
from spikemesh._eeg.source import Floats
from spikemesh._export.edf import write_edf
from spikemesh._patient.patient import VirtualPatient
from spikemesh._qeeg.stroke.derivations import SUBHAIRLINE, Derivations
from spikemesh._qeeg.stroke.epochs import EPOCH, RATE_HZ
from spikemesh._qeeg.stroke.spectra import BANDS_HZ

_EPOCHS = 35


def direct_sample_entropy(samples: Floats) -> float:
    near = np.abs(samples[:, None] - samples) <= 0.2 * samples.std()
    two = near[:-2, :-2] & near[1:-1, 1:-1]
    return float(np.log((two.sum() - len(two)) / ((two & near[2:, 2:]).sum() - len(two))))


def main() -> None:
    pairs = Derivations("subhairline", SUBHAIRLINE).pairs
    head = Head.standard(sorted({site for pair in pairs for site in pair}))
    patient = VirtualPatient(head, 0, spikes_per_minute=0)
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "eeg.edf")
        write_edf(patient.visit(3, rate_hz=2048, artefacts=True).eeg, path)
        for _ in range(3):
            start = time.perf_counter()
            command = [sys.executable, "-m", "spikemesh", "stroke", path, "--json"]
            subprocess.run(command, check=True, capture_output=True)
            seconds.append(time.perf_counter() - start)
    print(f"The whole command, 9 electrodes at 2048 Hz: {statistics.median(seconds):.1f} s")

    epoch = patient.visit(1, rate_hz=RATE_HZ).eeg.read(0, EPOCH, [0])[0]
    start = time.perf_counter()
    for _ in range(10):
        direct_sample_entropy(epoch)
    scaled_s = (time.perf_counter() - start) / 10 * _EPOCHS * len(pairs) * len(BANDS_HZ)
    print(f"Baseline, direct sample entropy alone, scaled up from 10 epochs: {scaled_s:.0f} s")


if __name__ == "__main__":
    main()
