"""A study's report.html."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from markupsafe import Markup

from spikemesh._pages.figures import embed, figure_style
from spikemesh._pages.render import render, write_page
from spikemesh._placement.candidates import POOL_SIZE
from spikemesh._study import figures
from spikemesh._study.bayes import AGREEMENT, LIMITS
from spikemesh._study.design import BASELINE_CHANNELS, FEWEST_PAIRS
from spikemesh._study.impairments import LEVELS
from spikemesh._study.outcome import Outcome
from spikemesh._study.summary import CONFIDENCE, TOLERABLE_LOSS, Summary, median


@dataclass(frozen=True)
class _Length:
    cm: float
    subjects: int
    fewest_pairs: int
    most_pairs: int


def write_report(summary: Summary, cohort_name: str, path: Path) -> None:
    design, outcomes = summary.design, summary.outcomes
    pairs = np.array([outcome.profile.pairs_offered for outcome in outcomes])
    lengths = [
        _Length(cm, summary.offering(cm), int(counts.min()), int(counts.max()))
        for cm, counts in zip(design.distances_cm, pairs.T, strict=True)
    ]
    example = _typical(summary)
    with figure_style():
        drawn = _drawn(summary, example)
    page = render(
        "spikemesh._study",
        "report.html",
        cohort=cohort_name,
        summary=summary,
        design=design,
        lengths=lengths,
        example=example,
        correlations={
            method: median([outcome.averages[index] for outcome in outcomes], "correlation")
            for index, method in enumerate(design.methods)
        },
        figures=drawn,
        names=figures.METHOD_NAMES,
        levels=LEVELS,
        agreement=AGREEMENT,
        confidence=CONFIDENCE,
        limits=LIMITS,
        tolerable=TOLERABLE_LOSS,
        baseline_channels=BASELINE_CHANNELS,
        fewest_pairs=FEWEST_PAIRS,
        pool_size=POOL_SIZE,
    )
    write_page(path, page)


def _typical(summary: Summary) -> Outcome:
    """The subject with the middle correlation, so that the example is not a chosen best."""
    found = [outcome.averages[0].correlation for outcome in summary.outcomes]
    return summary.outcomes[np.argsort(np.nan_to_num(found, nan=-1))[len(found) // 2]]


def _drawn(summary: Summary, example: Outcome) -> dict[str, list[Markup]]:
    caps = Counter(tuple(outcome.profile.pair_lengths) for outcome in summary.outcomes)
    commonest_cap = max(caps, key=lambda cap: (caps[cap], sum(cap)))
    drawn = {
        "lengths": [
            embed(figures.pair_lengths(summary, commonest_cap), "Pairs of electrodes by distance")
        ],
        "averages": [
            embed(figures.average_spikes(example.averages[0]), "Marked and detected averages"),
            embed(figures.correlations(summary), "Histogram of the averages' correlation"),
        ],
    }
    if not summary.set_ups:
        return drawn
    for name, draw, description in (
        ("probabilities", figures.probabilities, "probability of passing, by length and count"),
        ("kappas", figures.kappas, "kappa by length and count"),
        ("marks", figures.against_marks, "sensitivity and false rate by count"),
    ):
        drawn[name] = [
            embed(draw(summary, method), f"{figures.METHOD_NAMES[method]}: {description}")
            for method in summary.design.methods
        ]
    drawn["amplitudes"] = [
        embed(figures.amplitudes(summary, measure, label), f"{label} by length")
        for measure, label in (("spike_rms_uv", "Spike rms (µV)"), ("snr", "Spike rms / noise rms"))
    ]
    drawn["costs"] = [embed(figures.costs(summary), "Change in kappa with each impairment")]
    return drawn
