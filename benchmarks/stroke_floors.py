"""What the stroke features give for white noise, whose true asymmetry and coupling are 0.

The baseline is theory for 9 independent windows. Ours overlap, so they count for a little less.
"""

import math

import numpy as np

from spikemesh._eeg.source import ArraySource, Channel
from spikemesh._qeeg.stroke.derivations import SUBHAIRLINE, Derivations
from spikemesh._qeeg.stroke.epochs import RATE_HZ
from spikemesh._qeeg.stroke.features import SIDES, StrokeOptions, stroke_features

WINDOWS = 9


def main() -> None:
    rng = np.random.default_rng(0)
    channels = [Channel(*pair) for pair in Derivations("subhairline", SUBHAIRLINE).pairs]
    noise_uv = rng.normal(0, 10, (len(channels), round(180 * RATE_HZ)))
    found = stroke_features(ArraySource(noise_uv, RATE_HZ, channels), StrokeOptions())
    # An imaginary cross-spectrum of independent noises follows Laplace's distribution.
    lags = rng.laplace(size=(WINDOWS, 100_000))
    expected = {
        "pdbsi": math.comb(2 * WINDOWS, WINDOWS) / 4**WINDOWS,
        "coherence": 1 / WINDOWS,
        "wpli": np.mean(np.abs(lags.sum(0)) / np.abs(lags).sum(0)),
    }
    for name, theory in expected.items():
        sides = [found.by_side[side].get(f"{name}_broad", found.pdbsi["broad"]) for side in SIDES]
        print(f"{name}, 1 to 18 Hz: {np.array(sides).mean():.2f}, and {theory:.2f} in theory")


if __name__ == "__main__":
    main()
