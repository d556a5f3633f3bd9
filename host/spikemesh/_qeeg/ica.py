"""Infomax ICA on arrays, for signals that may be linearly dependent."""

from dataclasses import dataclass

import numpy as np

from spikemesh._eeg.source import Floats

# A direction this much weaker than the strongest is a dependent channel's rounding error.
_RANK_TOLERANCE = 1e-7
_FIT_SAMPLES_PER_WEIGHT = 200
_MOST_FIT_SAMPLES = 60_000
_FEWEST_FIT_SAMPLES = 15_000


@dataclass(frozen=True)
class Components:
    """Activations are `unmixing @ signals`. Signals are `mixing @ activations`, plus the rest."""

    mixing: Floats
    unmixing: Floats


def infomax(signals: Floats, *, extended: bool, most: int = 32) -> Components:
    """Components of zero-mean `signals` (channel, sample), strongest first, of unit variance."""
    from mne.preprocessing import infomax as mne_infomax

    wanted = _FIT_SAMPLES_PER_WEIGHT * min(len(signals), most) ** 2
    count = min(max(wanted, _FEWEST_FIT_SAMPLES), _MOST_FIT_SAMPLES, signals.shape[1])
    # Drawn at random, since a fixed stride could lock onto a rhythm.
    drawn = np.sort(np.random.default_rng(0).choice(signals.shape[1], count, replace=False))
    fitted = signals[:, drawn].astype(float)
    variances, vectors = np.linalg.eigh(fitted @ fitted.T / count)
    kept = np.flatnonzero(variances > _RANK_TOLERANCE * variances[-1])[-most:]
    unmixing = (vectors[:, kept] / np.sqrt(variances[kept])).T
    if len(kept) > 1:
        rotation = mne_infomax(
            (unmixing @ fitted).T, extended=extended, w_change=1e-7, rng=0, verbose="error"
        )
        unmixing = rotation @ unmixing
    unmixing /= (unmixing @ fitted).std(axis=1, keepdims=True)
    mixing = np.linalg.pinv(unmixing)
    order = np.argsort(-np.linalg.norm(mixing, axis=0))
    return Components(mixing[:, order], unmixing[order])
