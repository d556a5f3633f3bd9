"""Sensitivity and false rate on virtual patients, for the default method and the paper's.

    python -m benchmarks.detector_accuracy [--patients 8] [--seed 1] [--units 2 4]

Everything is simulated. A plan is made from 10 minutes in a 10-10 cap, with only the larger half
of the spikes marked. It then meets 10 new minutes with the electrodes 1 cm off: once quiet, and
once with pops, blinks and jaw clenches. Every fourth patient has two foci.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from itertools import product

import numpy as np

from spikemesh._demo import demo_patient
from spikemesh._eeg.derive import bipolar
from spikemesh._eeg.source import ArraySource, EegSource
from spikemesh._patient.patient import VirtualPatient
from spikemesh._placement.options import METHODS
from spikemesh._placement.planning import MarkedEeg, PlanOptions, make_plan
from spikemesh._spikes.detect import detect
from spikemesh._spikes.scoring import compare

MINUTES = 10
RATE_HZ = 200
PEAKS_UV = (35, 50, 70)
CONDITIONS = {"quiet": False, "everyday": True}


def in_memory(source: EegSource) -> EegSource:
    return ArraySource(source.read(0, source.sample_count), source.rate_hz, source.channels)


def trials(patient: VirtualPatient, counts: list[int]) -> Iterator[tuple[str, list[float]]]:
    """Sensitivity at one false detection a minute, then both figures at the plan's threshold."""
    clinic = patient.visit(MINUTES, rate_hz=RATE_HZ)
    marked = [MarkedEeg(in_memory(clinic.eeg), clinic.marks_s)]
    homes = {}
    for name, artefacts in CONDITIONS.items():
        visit = patient.visit(
            MINUTES, number=1, rate_hz=RATE_HZ, misplacement_cm=1, artefacts=artefacts
        )
        homes[name] = in_memory(visit.eeg), visit.spike_times_s
    for method, units in product(METHODS, counts):
        plan = make_plan(marked, patient.head, PlanOptions(units, method=method))
        for name, (eeg, truth_s) in homes.items():
            found = detect(bipolar(eeg, plan.pairs), plan.require_detector())
            own, at_one = compare(found, truth_s), compare(found, truth_s, false_per_min=1)
            # Spikes in time that was not judged count as missed.
            figures = [at_one.found / len(truth_s), own.found / len(truth_s), own.false / MINUTES]
            yield f"{method:8} {units:5} {name:9}", figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patients", type=int, default=8)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--units", type=int, nargs="+", default=[2, 4])
    options = parser.parse_args()
    head, results = demo_patient(0).head, defaultdict(list)
    for number in range(options.patients):
        foci, peak_uv = 1 + (number % 4 == 3), PEAKS_UV[number % 3]
        seed = 1000 * options.seed + number
        patient = VirtualPatient(head, seed, foci=foci, median_peak_uv=peak_uv)
        for label, figures in trials(patient, options.units):
            results[label].append(figures)
    print("method   units condition  at 1/min  own threshold  false/min")
    for label, rows in results.items():
        at_one, own, false = np.mean(rows, axis=0)
        print(f"{label} {at_one:9.2f} {own:14.2f} {false:10.2f}")


if __name__ == "__main__":
    main()
