"""A virtual unit's files, as `spikemesh flash` would leave them."""

import json
import shutil
from functools import cache
from pathlib import Path

from spikemesh._firmware_files import firmware_folder
from spikemesh._flashing.boards import BOARDS
from spikemesh._flashing.build import PACKAGE, build_firmware, firmware_name
from spikemesh._flashing.contents import encode_identity
from spikemesh._link.registry import RegisteredUnit
from spikemesh._rig.interpreter import find_interpreter

_SLOT = "a"


def provision(filesystem: Path, unit: RegisteredUnit) -> None:
    slot = filesystem / _SLOT
    if (mpy := find_interpreter().mpy) is None:
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(firmware_folder() / PACKAGE, slot / PACKAGE, ignore=ignored)
    else:
        for name, module in _compiled(unit.board, mpy).items():
            (slot / name).parent.mkdir(parents=True, exist_ok=True)
            (slot / name).write_bytes(module)
    (slot / "build.json").write_text(json.dumps({"firmware": firmware_name()}))
    shutil.copyfile(firmware_folder() / "main.py", filesystem / "main.py")
    (filesystem / "slot").write_text(_SLOT)
    (filesystem / "boots").write_text("0")
    (filesystem / "identity.json").write_bytes(encode_identity(unit))


@cache
def _compiled(board_name: str, mpy: int) -> dict[str, bytes]:
    (board,) = (board for board in BOARDS if board.name == board_name)
    return build_firmware(board, mpy, lambda *_: None).modules
