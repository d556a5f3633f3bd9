"""Faulty boards, which show that the tests of a unit can fail."""

from typing import Any

from spikemesh._errors import SpikemeshError

# Changes to a `UnitSetup`. The wrong gain is the amplifier's next setting down, 12 for 24.
FAULTS: dict[str, dict[str, Any]] = {
    "noisy-adc": {"noise_factor": 3.0},
    "wrong-gain": {"gain_factor": 0.5},
    "dead-flash": {"flash_dead": True},
}


def check_fault(name: str) -> None:
    if name not in FAULTS:
        raise SpikemeshError(f"{name!r} is not a fault. Use {', '.join(FAULTS)}.")
