"""Which parts of the clinic's recordings are held in memory, and reading them."""

from collections.abc import Callable, Sequence

import numpy as np

from spikemesh._eeg.source import Floats
from spikemesh._spikes.background import evenly
from spikemesh._spikes.band import RATE_HZ, Signals
from spikemesh._spikes.spectra import Samples

Read = Callable[[int, int], Floats]
Spans = np.ndarray
"""Rows of (start, stop), in samples and in order. Joined, each is followed by one NaN."""

_MOST_VALUES = 200_000_000
_MOST_SAMPLES = 3 * 3600 * RATE_HZ
_PIECE = 20 * RATE_HZ
_BLOCK_VALUES = 500_000


def spans_to_read(lengths: Sequence[int], marks: Sequence[Samples], channels: int) -> list[Spans]:
    """All of each recording if that fits. Else pieces with marks, and others from all through."""
    room = min(_MOST_VALUES // channels, _MOST_SAMPLES)
    if sum(lengths) <= room:
        return [np.array([[0, length]]) for length in lengths]
    firsts = np.cumsum([0, *(-(-length // _PIECE) for length in lengths)])
    pieces = [first + own // _PIECE for first, own in zip(firsts, marks, strict=False)]
    marked = evenly(np.unique(np.concatenate(pieces)), room // _PIECE * 3 // 4)
    others = evenly(np.setdiff1d(np.arange(firsts[-1]), marked), room // _PIECE - len(marked))
    chosen = np.isin(np.arange(firsts[-1]), np.r_[marked, others])
    spans = []
    for own, length in zip(np.split(chosen, firsts[1:-1]), lengths, strict=True):
        edges = np.flatnonzero(np.diff(own, prepend=False, append=False))
        spans.append(np.minimum(edges * _PIECE, length).reshape(-1, 2))
    return spans


def join_length(spans: Spans) -> int:
    return int(_starts(spans)[-1])


def places_in(spans: Spans, samples: Samples) -> Samples:
    """Where those of `samples` that the spans hold lie, once the spans are joined."""
    span, held = np.divmod(np.searchsorted(spans.ravel(), samples, "right"), 2)
    span, samples = span[held == 1], samples[held == 1]
    return _starts(spans)[span] + samples - spans[span, 0]


def read_spans(read: Read, spans: Spans, joined: Signals, report: Callable[[float], None]) -> None:
    """Fill `joined` (channel, sample)."""
    step = max(_BLOCK_VALUES // len(joined) // RATE_HZ, 10) * RATE_HZ
    for (start, stop), place in zip(spans.tolist(), _starts(spans).tolist(), strict=False):
        for first in range(start, stop, step):
            report((place + first - start) / joined.shape[1])
            block = read(first, min(first + step, stop))
            joined[:, place + first - start :][:, : block.shape[1]] = block
        joined[:, place + stop - start] = np.nan


def _starts(spans: Spans) -> Samples:
    return np.r_[0, np.cumsum(spans[:, 1] - spans[:, 0] + 1)]
