"""Which MicroPython the rig runs."""

import importlib.util
import os
import shlex
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

from spikemesh._errors import SpikemeshError

# The Pico 2 W's: architecture 7, version 6.3.
_ARMV7EMSP_MPY = 7 << 10 | 3 << 8 | 6
# The wheel's own `micropython` script would go through `site`, which takes several times as long.
_RUN_WHEEL = (
    "import sys; sys.path.append(sys.argv.pop(1)); import micropython_run;"
    "sys.exit(micropython_run.run_main(sys.argv))"
)


@dataclass(frozen=True)
class Interpreter:
    command: tuple[str, ...]
    heap_bytes: int
    mpy: int | None = None
    """If set, units get the firmware compiled for this `sys.implementation._mpy`."""


def find_interpreter() -> Interpreter:
    if command := os.environ.get("SPIKEMESH_ARM_MICROPYTHON"):
        return Interpreter(tuple(shlex.split(command)), 128 * 1024, _ARMV7EMSP_MPY)
    wheel = importlib.util.find_spec("micropython_run")
    if wheel and wheel.origin:
        folder = str(Path(wheel.origin).parent)
        return Interpreter((sys.executable, "-I", "-S", "-c", _RUN_WHEEL, folder), 256 * 1024)
    if program := shutil.which("micropython"):
        return Interpreter((program,), 256 * 1024)
    raise SpikemeshError(
        "The virtual rig needs MicroPython, and none is packaged for this system. "
        "Install its unix port, version 1.25 or later, as `micropython` on the PATH."
    )
