"""Scalp potentials of current dipoles, from MNE's four-shell sphere."""

from functools import cache
from typing import Any

import numpy as np

from spikemesh._eeg.source import Floats

BRAIN_RADIUS = 0.9
"""The innermost shell of MNE's default sphere, as a part of the scalp's radius."""
_SCALP_RADIUS_M = 0.09


def lead_fields(electrodes: Floats, sources: Floats) -> Floats:
    """Volts for each ampere-metre, against infinity, shaped (electrode, source, axis).

    `electrodes` are unit vectors, (electrode, 3). `sources` are in scalp radii, (source, 3), and
    lie inside `BRAIN_RADIUS`.
    """
    import mne

    names = [str(index) for index in range(len(electrodes))]
    positions = dict(zip(names, electrodes * _SCALP_RADIUS_M, strict=True))
    with mne.use_log_level("error"):
        info = mne.create_info(names, 1.0, "eeg")
        info.set_montage(mne.channels.make_dig_montage(positions, coord_frame="head"))
        upright = np.tile([0.0, 0.0, 1.0], (len(sources), 1))
        points: Any = {"rr": sources * _SCALP_RADIUS_M, "nn": upright}
        space = mne.setup_volume_source_space(pos=points)
        forward: Any = mne.make_forward_solution(info, None, space, _sphere(), meg=False)
    return forward["sol"]["data"].reshape(len(electrodes), len(sources), 3)


@cache
def _sphere() -> Any:
    import mne

    return mne.make_sphere_model((0.0, 0.0, 0.0), _SCALP_RADIUS_M)
