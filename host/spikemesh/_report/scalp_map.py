"""The voltage over the scalp at one moment, as filled contours on the head from above."""

from collections.abc import Sequence
from dataclasses import dataclass

import contourpy
import numpy as np
from scipy.interpolate import RBFInterpolator

from spikemesh._eeg.head import angle_between
from spikemesh._eeg.source import Floats
from spikemesh._eeg.ten_five import LANDMARK_POLAR_DEG
from spikemesh._report.charts import line
from spikemesh._report.head_views import from_above

# From most negative to most positive.
COLOURS = (
    *("#3b7cb8", "#6aa3cf", "#9cc5e0", "#c6deed", "#e4eff6"),
    "#fbfbfa",
    *("#fcebe1", "#fad2bb", "#f3ad8d", "#e3836a", "#cc5547"),
)
_FEWEST_ELECTRODES = 6
_REACH_DEG = 45
"""The map is blank where no electrode is this near."""


@dataclass(frozen=True)
class ScalpMap:
    bands: Sequence[tuple[str, str]]
    """A colour and an SVG path for each range of voltage."""
    electrodes: Sequence[Sequence[float]]
    limit_uv: float


def scalp_map(directions: Floats, voltages_uv: Floats) -> ScalpMap | None:
    """None if there are too few electrodes to draw one."""
    limit_uv = float(np.abs(voltages_uv).max(initial=0))
    if len(directions) < _FEWEST_ELECTRODES or not limit_uv > 0:
        return None
    polar, azimuth = np.meshgrid(
        np.radians(np.linspace(0, LANDMARK_POLAR_DEG, 40)), np.linspace(0, 2 * np.pi, 97)
    )
    grid = np.stack(
        [np.sin(polar) * np.sin(azimuth), np.sin(polar) * np.cos(azimuth), np.cos(polar)], axis=-1
    )
    # Without a linear term or smoothing, electrodes in one plane or place would have no solution.
    spline = RBFInterpolator(
        directions, voltages_uv, kernel="multiquadric", epsilon=3, degree=0, smoothing=1e-3
    )
    field = spline(grid.reshape(-1, 3)).reshape(polar.shape).clip(-limit_uv, limit_uv)
    unmeasured = angle_between(grid[:, :, None], directions).min(axis=-1) > np.radians(_REACH_DEG)
    x, y = np.moveaxis(from_above(grid), -1, 0)
    contours = contourpy.contour_generator(
        x, y, np.ma.array(field, mask=unmeasured), fill_type="ChunkCombinedOffset"
    )
    levels = np.linspace(-1.001 * limit_uv, 1.001 * limit_uv, len(COLOURS) + 1)
    bands = [
        (colour, "".join(line(*ring.T) for ring in np.split(points, np.asarray(offsets)[1:-1])))
        for colour, ([points], [offsets], *_) in zip(
            COLOURS, contours.multi_filled(levels), strict=True
        )
        if points is not None
    ]
    return ScalpMap(bands, from_above(directions).round(1).tolist(), limit_uv)
