"""Channels that are weighted sums of a source's channels."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spikemesh._eeg.source import Channel, DerivedSource, EegSource, Floats


class Mixed(DerivedSource):
    """`weights` (channel, source's channel) @ the source. A gap reaches only the sums it is in."""

    def __init__(self, source: EegSource, channels: Sequence[Channel], weights: Floats) -> None:
        super().__init__(source, channels)
        self._weights = weights
        gaps = []
        for gap in source.gaps:
            users = None if gap.channel is None else np.flatnonzero(weights[:, gap.channel])
            rows = [None] if users is None or len(users) == len(weights) else users.tolist()
            gaps += [replace(gap, channel=row) for row in rows]
        self.gaps = tuple(dict.fromkeys(gaps))

    def read(self, start: int, stop: int, channels: Sequence[int] | None = None) -> Floats:
        weights = self._weights if channels is None else self._weights[list(channels)]
        block = self._source.read(start, stop)
        missing = np.isnan(block)
        if not missing.any():
            return weights @ block
        sums = weights @ np.where(missing, 0, block)
        sums[(np.abs(weights) @ missing > 0) | missing.all(axis=0)] = np.nan
        return sums
