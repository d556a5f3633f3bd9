"""The boot loader. It runs the firmware in the slot that the file `slot` names.

An update fills the other slot and then replaces that file, so a power cut leaves the old firmware
or the new one. A new firmware is on trial until it says that it is healthy. If it cannot be
imported, or keeps failing on trial, the loader goes back to the other slot.
"""

import gc
import io
import os
import sys
import time

import machine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_MOST_TRIES = 3
_PROVEN = "proven"
_IMPORT_GARBAGE_BYTES = 4096  # collecting this often leaves the heap in one piece


def read(path: str) -> str:
    try:
        with open(path) as file:
            return file.read().strip()
    except OSError:
        return ""


def write(path: str, text: str) -> None:
    with open(path + ".new", "w") as file:
        file.write(text)
    os.rename(path + ".new", path)


def fall_back(slot: str) -> bool:
    other = "b" if slot == "a" else "a"
    if not read(other + "/build.json"):
        return False
    write("slot", other)
    if read(slot + "/build.json"):
        os.remove(slot + "/build.json")  # so that there is no way back to it
    return True


def describe(error: Exception) -> str:
    """The last two lines of the traceback, which say what happened and where."""
    trace: Any = io.StringIO()  # the stubs leave its methods out
    sys.print_exception(error, trace)
    print(trace.getvalue())
    lines = [line.strip() for line in trace.getvalue().strip().split("\n")]
    return lines[-1] + " (" + lines[-2] + ")"


def count_try(slot: str) -> int | None:
    """How often this slot has been started on trial, or None if it is proven."""
    tried, _, count = read("tries").partition(" ")
    if tried == slot and count == _PROVEN:
        return None
    tries = int(count) if tried == slot and count.isdigit() else 0
    if machine.reset_cause() != machine.PWRON_RESET:  # losing power is not the firmware's fault
        tries += 1
        write("tries", f"{slot} {tries}")
    return tries


def run(slot: str) -> None:
    tries = count_try(slot)
    if tries is not None and tries > _MOST_TRIES and fall_back(slot):
        machine.reset()

    def on_healthy() -> None:
        if tries is not None:
            write("tries", f"{slot} {_PROVEN}")

    sys.path.insert(0, slot)
    app = None
    try:
        gc.threshold(_IMPORT_GARBAGE_BYTES)
        from unit import app

        gc.threshold(-1)
        app.run(slot, on_healthy)
    except KeyboardInterrupt:
        # Some ports report any deliberate reset as the watchdog's. Empty words say that it is not.
        write("last_words", read("last_words"))
        if read("tries") != f"{slot} {_PROVEN}":
            write("tries", f"{slot} 0")
    except Exception as error:
        try:
            write("last_words", describe(error))
            if app is None:
                fall_back(slot)
        finally:
            time.sleep_ms(1000)  # room for Ctrl-C when every boot fails
            machine.reset()


if read("slot"):
    run(read("slot"))
