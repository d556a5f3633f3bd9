"""Sample entropy and Higuchi's fractal dimension."""

import numpy as np

from spikemesh._eeg.source import Floats

_TOLERANCE = 0.2
_LONGEST_STEP = 10
_BLOCK = 256
_PLACES = np.arange(_BLOCK)
_BITS = np.packbits(np.eye(_BLOCK, dtype=bool), axis=1).view(np.uint64)
"""Row k is the set that holds only a block's place k."""
_BEFORE = np.packbits(np.arange(_BLOCK + 1)[:, None] > _PLACES, axis=1).view(np.uint64)
"""Row k is the set of a block's places before k."""


def sample_entropy(samples: Floats) -> float:
    """−ln(A / B) with m = 2 and r = 0.2 standard deviations (Richman and Moorman, 2000).

    B counts the pairs of stretches of 2 samples that agree within r, and A those of 3. The count
    is exact, but made 64 pairs at a time. Stretches are sorted by their first sample and cut into
    blocks. Those of a block that agree with a given stretch are a set of bits, and since the
    samples near a value are a range of ranks, each such set is the XOR of two prefixes.
    """
    order = np.argsort(samples)
    ranked = samples[order]
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    beyond = np.searchsorted(ranked, ranked + _TOLERANCE * samples.std(), "right")
    lowest = np.bincount(beyond).cumsum()[: len(order)]

    is_start = order < len(order) - 2
    starts = order[is_start]
    reach = is_start.cumsum()[beyond[is_start] - 1]
    stretches, blocks = _meetings(reach)
    agreeing = _BEFORE.take(reach[stretches] - blocks * _BLOCK, axis=0, mode="clip")
    agreeing ^= _BEFORE.take(stretches + 1 - blocks * _BLOCK, axis=0, mode="clip")
    pairs = []
    for ahead in (1, 2):
        ranks = rank[starts + ahead]
        prefixes, rows = _prefixes(ranks, len(order))
        asked, block_rows = ranks[stretches], blocks * (len(order) + 1)
        near = prefixes.take(rows.take(block_rows + lowest[asked]), axis=0)
        near ^= prefixes.take(rows.take(block_rows + beyond[asked]), axis=0)
        agreeing &= near
        pairs.append(int(np.bitwise_count(agreeing).sum(dtype=np.uint32)))
    return float(np.log(pairs[0] / pairs[1])) if pairs[1] else np.nan


def _meetings(reach: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each stretch with each block from its own to the one where its `reach` ends."""
    own = np.arange(len(reach)) // _BLOCK
    counts = (reach - 1) // _BLOCK - own + 1
    stretches = np.repeat(np.arange(len(reach)), counts)
    return stretches, np.arange(len(stretches)) + (own - counts.cumsum() + counts)[stretches]


def _prefixes(ranks: np.ndarray, rank_count: int) -> tuple[np.ndarray, np.ndarray]:
    """The sets of each block's k lowest `ranks`, and for each (block, rank) the row below it."""
    block_count = -(-len(ranks) // _BLOCK)
    padded = np.full((block_count, _BLOCK), rank_count)
    padded.flat[: len(ranks)] = ranks
    ascending, places = np.divmod(np.sort(padded * _BLOCK + _PLACES, axis=1), _BLOCK)
    prefixes = np.zeros((block_count, _BLOCK + 1, _BITS.shape[1]), np.uint64)
    np.bitwise_or.accumulate(_BITS.take(places, axis=0), axis=1, out=prefixes[:, 1:])
    spans = np.diff(ascending, axis=1, prepend=-1, append=rank_count).ravel()
    return prefixes.reshape(len(spans), -1), np.repeat(np.arange(len(spans)), spans)


def higuchi_dimension(epochs: Floats) -> Floats:
    """The slope of ln L(k) against ln(1 / k) for k = 1 to 10, along the last axis."""
    length = epochs.shape[-1]
    steps = np.arange(1, _LONGEST_STEP + 1)
    curve_lengths = []
    for step in steps:
        start = np.arange(length - step) % step
        weights = (length - 1) / ((length - 1 - start) // step) / step**3
        curve_lengths.append(np.abs(epochs[..., step:] - epochs[..., :-step]) @ weights)
    centred = np.log(1 / steps) - np.log(1 / steps).mean()
    return np.tensordot(centred, np.log(curve_lengths), 1) / (centred @ centred)
