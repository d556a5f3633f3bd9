"""The whole grid for one subject (the paper's sections 2.3, 2.6 and 2.7)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from math import nan

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from spikemesh._eeg.source import Floats, Pair
from spikemesh._errors import SpikemeshError
from spikemesh._placement.candidates import TOLERANCE_CM, pairs_at, thinned
from spikemesh._progress import Progress, no_progress
from spikemesh._spikes.band import RATE_HZ, Signals
from spikemesh._spikes.likeness import weighted_correlation
from spikemesh._spikes.paper.buckets import Samples
from spikemesh._spikes.paper.folds import FOLDS
from spikemesh._spikes.paper.training import unit_signals
from spikemesh._study import metrics
from spikemesh._study.design import BASELINE_CHANNELS, FEWEST_PAIRS, Design
from spikemesh._study.excerpt import Excerpt
from spikemesh._study.impairments import LEVELS, impaired
from spikemesh._study.inclusion import Included, include
from spikemesh._study.methods import LEARNERS, Detect
from spikemesh._study.outcome import AverageSpikes, Cost, Exclusion, Outcome, Profile, Trial
from spikemesh._study.subjects import Subject

HISTOGRAM_STEP_CM = 2 * TOLERANCE_CM


def analyse(
    subject: Subject, design: Design, threads: int = 1, progress: Progress = no_progress
) -> Outcome | Exclusion:
    """Whatever goes wrong with a subject becomes the reason for leaving it out."""
    try:
        # Sums in one order give one result on a laptop and on a cluster.
        with threadpool_limits(1, "blas"):
            included = include(subject, design.circumference_cm, progress)
            return _outcome(included, design, threads, progress)
    except SpikemeshError as error:
        return Exclusion(subject.name, str(error))
    except OSError as error:
        return Exclusion(subject.name, f"{error.filename}: {error.strerror}.")
    except Exception as error:
        return Exclusion(subject.name, f"The analysis failed: {error!r}.")


def _outcome(subject: Included, design: Design, threads: int, progress: Progress) -> Outcome:
    offered = {distance: pairs_at(subject.head, distance) for distance in design.distances_cm}
    pools = {distance: thinned(subject.head, pairs) for distance, pairs in offered.items()}
    tasks = [(method, fold) for method in design.methods for fold in range(FOLDS)]
    step = f"Analysing {subject.name}"
    progress(step, 0)
    folds: list[_FoldResults] = []
    for results in Parallel(threads, "threading", "generator")(
        delayed(_test_fold)(subject, design, pools, *task) for task in tasks
    ):
        assert results is not None
        folds.append(results)
        progress(step, len(folds) / len(tasks))
    return Outcome(
        subject.name,
        _profile(subject, [len(pairs) for pairs in offered.values()]),
        [trial for fold in folds for trial in fold.trials],
        [fold.baseline for fold in folds],
        [cost for fold in folds for cost in fold.costs],
        [_average_spikes(subject, folds[at : at + FOLDS]) for at in range(0, len(folds), FOLDS)],
    )


@dataclass(frozen=True)
class _FoldResults:
    baseline: Trial
    baseline_pairs: list[Pair]
    baseline_events: Samples
    trials: list[Trial] = field(default_factory=list)
    costs: list[Cost] = field(default_factory=list)


def _test_fold(
    subject: Included, design: Design, pools: dict[float, tuple[Pair, ...]], method: str, fold: int
) -> _FoldResults:
    test = _FoldTest(subject, method, fold)
    results = test.baseline()
    for distance_cm, pool in pools.items():
        if len(pool) < FEWEST_PAIRS:
            note = f"not offered by this cap, which has {len(pool)} such pairs"
            results.trials.extend(
                Trial(fold + 1, method, distance_cm, count, note=note) for count in design.counts
            )
            continue
        for trial, pairs, signals, detect in test.trials(pool, distance_cm, design.counts):
            results.trials.append(trial)
            if trial.units == design.cost_units:
                results.costs.extend(test.costs(trial, pairs, signals, detect))
    return results


class _FoldTest:
    """One method, trained without one fold and tested on it. The baseline comes first."""

    def __init__(self, subject: Included, method: str, fold: int) -> None:
        training = subject.training
        self._subject, self._method, self._fold = subject, method, fold
        self._learner = LEARNERS[method](subject, fold)
        self._excerpt = Excerpt(training.signals, training.folds == fold, training.marks)
        self._reference: Samples | None = None

    def baseline(self) -> _FoldResults:
        reference = self._subject.reference
        pool = [(site, reference) for site in self._subject.head.names if site != reference]
        count = min(BASELINE_CHANNELS, len(pool))
        trial, pairs, signals, detect = next(self.trials(pool, nan, [count]))
        return _FoldResults(trial, pairs, self._excerpt.in_recording(self._events(detect, signals)))

    def trials(
        self, pool: Sequence[Pair], distance_cm: float, counts: Sequence[int]
    ) -> Iterator[tuple[Trial, list[Pair], Signals, Detect]]:
        excerpt, weights = self._excerpt, self._subject.weights(pool)
        rows = self._learner.select(weights, counts[-1])
        signals = unit_signals(excerpt.signals, weights[rows])
        spike_rms, noise_rms = metrics.spike_and_noise_rms(signals, excerpt.marks, excerpt.tested)
        detectors = self._learner.detectors(weights[rows], counts)
        for count, detect in zip(counts, detectors, strict=True):
            pairs, worn = [pool[row] for row in rows[:count]], signals[:count]
            events = self._events(detect, worn)
            if self._reference is None:
                self._reference = events
            averages = (metrics.average_event(worn, times) for times in (excerpt.marks, events))
            trial = Trial(
                *(self._fold + 1, self._method, distance_cm, count),
                *self._scores(events),
                detections=len(events),
                spike_rms_uv=float(spike_rms[:count].mean()),
                noise_rms_uv=float(noise_rms[:count].mean()),
                snr=float(spike_rms[:count].mean() / noise_rms[:count].mean()),
                correlation=weighted_correlation(*averages),
                electrodes=" ".join("-".join(pair) for pair in pairs),
            )
            yield trial, pairs, worn, detect

    def costs(
        self, trial: Trial, pairs: list[Pair], signals: Signals, detect: Detect
    ) -> Iterator[Cost]:
        setup = (trial.fold, trial.method, trial.distance_cm, trial.units)
        for impairment in LEVELS:
            yield Cost(*setup, impairment, 0.0, trial.kappa, trial.sensitivity, trial.false_per_min)
        rng = np.random.default_rng([self._fold, *self._subject.name.encode(errors="replace")])
        cap, head = self._excerpt.signals, self._subject.head
        for impairment, level, changed in impaired(signals, pairs, cap, head, rng):
            yield Cost(*setup, impairment, level, *self._scores(self._events(detect, changed)))

    def _events(self, detect: Detect, signals: Signals) -> Samples:
        return self._excerpt.within(detect(signals))

    def _scores(self, events: Samples) -> tuple[float, float, float]:
        """Kappa against the baseline, then sensitivity and false rate against the marks."""
        assert self._reference is not None
        excerpt, shared = self._excerpt, metrics.count_shared(events, self._reference)
        kappa = metrics.cohens_kappa(shared, len(events), len(self._reference), excerpt.buckets)
        found = metrics.count_shared(events, excerpt.marks)
        return kappa, found / len(excerpt.marks), (len(events) - found) / excerpt.minutes


def _average_spikes(subject: Included, folds: Sequence[_FoldResults]) -> AverageSpikes:
    """Every fold's detections, on the channels that the first fold chose."""
    signals = unit_signals(subject.training.signals, subject.weights(folds[0].baseline_pairs))
    detected = np.concatenate([fold.baseline_events for fold in folds])
    both = subject.training.marks, detected
    epochs = (metrics.average_event(signals, events) for events in both)
    seconds: list[Floats] = [metrics.average_event(signals, events, RATE_HZ) for events in both]
    return AverageSpikes(
        folds[0].baseline.method,
        len(detected),
        weighted_correlation(*epochs),
        *(second.round(2).tolist() for second in seconds),
    )


def _profile(subject: Included, pairs_offered: list[int]) -> Profile:
    lengths_cm = subject.head.distances_cm()[np.triu_indices(len(subject.head.names), 1)]
    return Profile(
        float((subject.training.folds >= 0).sum()) / RATE_HZ / 60,
        subject.mark_count,
        len(subject.training.marks),
        len(subject.head.names),
        subject.reference,
        pairs_offered,
        np.bincount(np.round(lengths_cm / HISTOGRAM_STEP_CM).astype(int)).tolist(),
        subject.notes,
    )
