"""Putting MicroPython on a board. Neither way erases the files, so a unit keeps its key."""

import getpass
import os
import re
import string
import subprocess
import sys
import time
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import TypeVar

from spikemesh._eeg.text import one_line
from spikemesh._errors import SpikemeshError
from spikemesh._flashing.boards import PICO_2_W
from spikemesh._flashing.images import Image
from spikemesh._flashing.ports import only_port, usb_ports
from spikemesh._progress import Progress

APPEAR_WITHIN_S = 20.0
_STEP = "Installing MicroPython"
_T = TypeVar("_T")


def install_micropython(image: Image, port: str | None, progress: Progress) -> str:
    """Write the image to a board that is in its boot loader, and return the board's port.

    `port` is where the board was last seen, or a Pico's drive. A board's own USB port changes
    its name when the program behind it changes.
    """
    progress(_STEP, 0)
    others = {found.device for found in usb_ports()} - {port}

    def our_port() -> str | None:
        if port is not None and os.path.exists(port) and not os.path.isdir(port):
            return port
        return next((found.device for found in usb_ports() if found.device not in others), None)

    if image.board is PICO_2_W:
        _copy_to_drive(image, Path(port) if port and os.path.isdir(port) else _only_drive())
    else:
        _run_esptool(image, _wait_for(our_port) or only_port(), progress)
    if (found := _wait_for(our_port)) is None:
        raise SpikemeshError(
            "MicroPython is installed, but the board's port has not appeared. Press its reset "
            "button or plug it in again, and run `spikemesh flash` without --image."
        )
    return found


def boot_drives() -> list[Path]:
    """The drives of Picos that were plugged in with BOOTSEL held."""
    return [drive for drive in _mounted_drives() if _is_boot_drive(drive)]


def _mounted_drives() -> list[Path]:
    if os.name == "nt":
        return [Path(f"{letter}:/") for letter in string.ascii_uppercase]
    user = getpass.getuser()
    parents = ("/Volumes", "/media", f"/media/{user}", f"/run/media/{user}")
    return [drive for parent in parents for drive in sorted(Path(parent).glob("*"))]


def _is_boot_drive(drive: Path) -> bool:
    try:
        return b"Board-ID: RP2350" in (drive / "INFO_UF2.TXT").read_bytes()
    except OSError:
        return False


def _only_drive() -> Path:
    drives = _wait_for(boot_drives)
    if not drives:
        raise SpikemeshError(
            "No drive of a Pico 2 W was found. Hold its BOOTSEL button while you plug it in. If "
            "this computer does not mount the drive RP2350, mount it and give it as --port."
        )
    if len(drives) > 1:
        listed = ", ".join(map(str, drives))
        raise SpikemeshError(f"Several Picos wait for an image: {listed}. Choose one with --port.")
    return drives[0]


def _copy_to_drive(image: Image, drive: Path) -> None:
    if not _is_boot_drive(drive):
        raise SpikemeshError(
            f"{drive} is not the drive of a Pico 2 W. Hold BOOTSEL while you plug the board in, "
            "and give the drive called RP2350."
        )
    try:
        with (drive / "micropython.uf2").open("wb") as copy:
            copy.write(image.path.read_bytes())
            copy.flush()
            os.fsync(copy.fileno())
    except OSError as error:
        # The board restarts on the last block, often before the computer has closed the file.
        if _is_boot_drive(drive):
            raise SpikemeshError(
                f"Cannot copy the image to {drive}: {error.strerror}. Mount the drive so that "
                "you can write to it, and try again."
            ) from error


def _run_esptool(image: Image, port: str, progress: Progress) -> None:
    if find_spec("esptool") is None:
        raise SpikemeshError(
            "Installing MicroPython on an ESP32-S3 needs esptool: pip install esptool."
        )
    command = [sys.executable, "-m", "esptool", "--chip", "esp32s3", f"--port={port}"]
    # A chip that was put in its loader by hand stays there after a reset through the USB lines.
    command += ["--baud", "460800", "--after", "watchdog-reset"]
    command += ["write-flash", "0", str(image.path.resolve())]
    said: list[str] = []
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace"
    ) as esptool:
        for line in esptool.stdout or ():
            said.append(one_line(line))
            if done := re.search(r"([\d.]+)%", line):
                progress(_STEP, float(done[1]) / 100)
    if esptool.returncode:
        cause = next((line for line in said if "error" in line.lower()), "no reason given")
        raise SpikemeshError(
            f"esptool could not write the image to {port} ({cause}). Hold the board's BOOT "
            "button, press and release its reset button, and run the command again."
        )


def _wait_for(look: Callable[[], _T]) -> _T:
    deadline = time.monotonic() + APPEAR_WITHIN_S
    while not (found := look()) and time.monotonic() < deadline:
        time.sleep(0.2)
    return found
