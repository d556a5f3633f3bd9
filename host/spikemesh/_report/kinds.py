"""What the pages call each kind of spike."""

import numpy as np

from spikemesh._placement.plan import AVERAGE_REACH, Kind, Plan
from spikemesh._qeeg.regions import spike_region

_AROUND_PEAK = slice(AVERAGE_REACH - 3, AVERAGE_REACH + 4)


def kind_names(plan: Plan) -> list[str]:
    """Each kind by its region, and by its number too if there are several."""
    places = [_place(plan, kind) for kind in plan.kinds]
    if len(places) == 1:
        return [f"{places[0]} spike".strip().capitalize()]
    return [f"Kind {number}, {place}".strip(", ") for number, place in enumerate(places, 1)]


def largest_electrode(kind: Kind) -> str | None:
    if not kind.electrodes:
        return None
    return kind.electrodes[int(np.abs(kind.scalp_uv[:, AVERAGE_REACH]).argmax())]


def _place(plan: Plan, kind: Kind) -> str:
    region = spike_region(plan.head, kind.electrodes, kind.scalp_uv[:, _AROUND_PEAK])
    return region.description if region else ""
