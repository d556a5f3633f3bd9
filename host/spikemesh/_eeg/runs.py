"""Unbroken stretches in a row of flags."""

import numpy as np
from numpy.typing import NDArray


def runs(mask: NDArray[np.bool]) -> NDArray[np.intp]:
    """The start and the stop of each stretch that is true, shaped (stretch, 2)."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
