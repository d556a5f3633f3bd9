"""Signals as the pages' scripts read them."""

import base64

from spikemesh._eeg.source import Floats

_LEAST_RATE_HZ = 200


def packed(block_uv: Floats, rate_hz: float) -> dict[str, object]:
    """A block (row, sample) that is already low-passed for display, thinned if it is very fast."""
    step = max(int(rate_hz // _LEAST_RATE_HZ), 1)
    samples = base64.b64encode(block_uv[:, ::step].astype("<f4").tobytes()).decode()
    return {"samples": samples, "rows": len(block_uv), "rate": rate_hz / step}
