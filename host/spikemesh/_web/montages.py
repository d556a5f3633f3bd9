"""The ways in which the review page can lay out a page of EEG."""

from collections.abc import Callable, Collection
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from spikemesh._eeg.derive import bipolar
from spikemesh._eeg.head import Head
from spikemesh._eeg.source import ArraySource, EegSource, Floats
from spikemesh._eeg.ten_five import standard_directions
from spikemesh._errors import SpikemeshError
from spikemesh._placement.plan import Plan
from spikemesh._qeeg.montages import SOURCE_MONTAGES, remontage


class Rows(NamedTuple):
    labels: list[str]
    sides: list[str | None]
    """`left` or `right`, or None for a row on the midline, across it, or at an unknown place."""
    block_uv: Floats


Montage = Callable[[EegSource], Rows]
"""Is given one filtered page, with the channels as they were recorded."""

_CLINIC_MONTAGES = {
    "Bipolar": "bipolar",
    "Transverse": "transverse",
    "Average": "average",
    "AFz": "afz",
    "Source 25s": "source-25s",
    "Source 25r": "source-25r",
}
_ROWS_ON_A_SCREEN = 40
_MIDLINE = 0.05


def units_montage(plan: Plan) -> Montage:
    def rows(page: EegSource) -> Rows:
        units = _as_recorded(bipolar(page, plan.pairs), plan.head)
        return units._replace(labels=[f"{n}  {label}" for n, label in enumerate(units.labels, 1)])

    return rows


def clinic_montages(
    source: EegSource, head: Head | None, bad: Collection[str] = ()
) -> dict[str, Montage]:
    """The montages that `source` allows, by label. Those that fit on a screen come first."""
    montages: dict[str, Montage] = {
        label: partial(_remontaged, name=name, head=head, bad=bad)
        for label, name in _CLINIC_MONTAGES.items()
    } | {"As recorded": partial(_as_recorded, head=head)}
    blank = ArraySource(np.zeros((len(source.channels), 100)), source.rate_hz, source.channels)
    is_tall = {}
    for label, montage in montages.items():
        with suppress(SpikemeshError):
            is_tall[label] = len(montage(blank).labels) > _ROWS_ON_A_SCREEN
    return {label: montages[label] for label in sorted(is_tall, key=is_tall.__getitem__)}


def _as_recorded(page: EegSource, head: Head | None) -> Rows:
    places = standard_directions()
    if head is not None:
        places = places | dict(zip(head.names, head.directions, strict=True))
    # A reference that every row shares says nothing about a row's side.
    is_shared = len({channel.reference for channel in page.channels}) == 1
    sides: list[str | None] = []
    for channel in page.channels:
        sites = [channel.electrode] if is_shared else [channel.electrode, channel.reference]
        right = sum(places[site][0] for site in sites if site in places)
        sides.append(None if abs(right) < _MIDLINE else "left" if right < 0 else "right")
    return Rows([channel.name for channel in page.channels], sides, page.read(0, page.sample_count))


def _remontaged(page: EegSource, name: str, head: Head | None, bad: Collection[str]) -> Rows:
    def positions() -> Head:
        if head is None:
            raise SpikemeshError("A source montage needs positions. Give them with --electrodes.")
        return head

    view = remontage(page, name, positions, bad=bad, page_s=(0, page.duration_s))
    rows = _as_recorded(view, head)
    # Sources count inward, so turning them over keeps a surface-negative spike pointing up.
    return rows._replace(block_uv=-rows.block_uv) if name in SOURCE_MONTAGES else rows
