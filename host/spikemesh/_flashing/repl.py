"""A board's raw REPL, through mpremote's transport, with the board's watchdog kept fed."""

import errno
import io
import struct
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any

from mpremote.transport import TransportError, TransportExecError
from mpremote.transport_serial import SerialTransport

from spikemesh._eeg.text import one_line
from spikemesh._errors import SpikemeshError
from spikemesh._flashing.ports import await_return, close_port, open_port

WAKE_WITHIN_S = 12.0
REPLY_WITHIN_S = 20.0
_BAUD = 115200
_KNOCK_EVERY_S = 0.25
_RAW_PROMPT = b"raw REPL; CTRL-B to exit\r\n>"
# A watchdog cannot be stopped, outlives a soft reset, and gives no sign that it runs. So one is
# always started, near the RP2's longest time. It also restarts a unit that the host abandons.
_TAKE_WATCHDOG = "import machine\nfeed = machine.WDT(timeout=8000).feed"
_LINE_FAULTS = (TransportError, OSError, struct.error)
_STOPPED = (
    "stopped answering. Check its cable, close any terminal that has the port open, and run the "
    "command again: a unit keeps its firmware, its key and its backlog."
)
_FILE_REMEDIES: dict[int | None, str] = {
    errno.ENOSPC: "has no room for the firmware. Delete other files from it with `mpremote rm`.",
    errno.ENODEV: (
        "has no file system, as another program's data is in its place. Erase the board (on an "
        "ESP32-S3, `esptool erase-flash`), and run `spikemesh flash --image FILE`."
    ),
}


class NoAnswerError(SpikemeshError):
    """The port opened, and no MicroPython answered on it."""


class Repl(SerialTransport):
    def __init__(self, device: str) -> None:
        # The base class opens the port itself, and hides the reason when it cannot.
        self.serial = open_port(device, _BAUD, REPLY_WITHIN_S)
        self.device_name = device
        self.is_pty = self._is_pty_device(device)
        self.use_raw_paste = True
        self.in_raw_repl = False

    def take_over(self) -> None:
        """Stop whatever runs, and leave a clean interpreter in which `feed()` is defined."""
        deadline = time.monotonic() + WAKE_WITHIN_S
        while time.monotonic() < deadline:
            try:
                if self._knock() and self._start_afresh():
                    return
            except OSError:
                self._reopen()
        raise NoAnswerError(
            f"No MicroPython answers on {self.device_name}. Close any terminal that has the port "
            "open, press the board's reset button and try again. If it has no MicroPython yet, "
            "download the image for your board from micropython.org, and run "
            "`spikemesh flash --image FILE`."
        )

    def exec_raw(
        self,
        command: str,
        timeout: float = REPLY_WITHIN_S,
        data_consumer: Callable[[bytes], Any] | None = None,
    ) -> tuple[bytes, bytes]:
        self.exec_raw_no_follow(f"feed()\n{command}")
        return self.follow(timeout, data_consumer)

    def run(self, command: str, within_s: float) -> str:
        """Execute a command that takes long, and feeds the watchdog itself."""
        printed, traceback = self.exec_raw(command, within_s)
        if traceback:
            raise TransportExecError(printed, traceback.decode(errors="replace"))
        return printed.decode(errors="replace")

    def value(self, expression: str) -> Any:
        """Evaluate an expression whose value is a literal."""
        try:
            return self.eval(expression)
        except (ValueError, SyntaxError):
            raise TransportError("garbled") from None

    def leave(self, how: str = "reset") -> None:
        """Call a function of `machine` that does not return. The port may vanish at once."""
        if self.in_raw_repl:
            self.in_raw_repl = False
            with suppress(*_LINE_FAULTS):
                # The pause lets the acknowledgement out.
                self.exec_raw_no_follow(f"import machine, time\ntime.sleep_ms(50)\nmachine.{how}()")

    def close(self) -> None:
        # On Windows DTR would fall first, which resets an ESP32. A port that is gone has no lines.
        with suppress(OSError):
            self.serial.rts = False
            self.serial.dtr = False
        close_port(self.serial)

    def _start_afresh(self) -> bool:
        """False if the watchdog fires before it is taken. mpremote prints what it then reads."""
        with suppress(TransportError, struct.error), redirect_stdout(io.StringIO()):
            self.enter_raw_repl(soft_reset=False)
            super().exec_raw(_TAKE_WATCHDOG)
            self.enter_raw_repl(soft_reset=True)
            # A late answer to an earlier knock can make mpremote give up on flow control.
            self.use_raw_paste = True
            super().exec_raw(_TAKE_WATCHDOG)
            return True
        return False

    def _reopen(self) -> None:
        """A port that the microcontroller itself provides is gone while it resets."""
        close_port(self.serial)
        time.sleep(_KNOCK_EVERY_S)
        with suppress(SpikemeshError):
            self.serial = open_port(self.device_name, _BAUD, REPLY_WITHIN_S)

    def _knock(self) -> bool:
        """A board that has just been reset drops its input, so knock until it answers."""
        self.serial.write(b"\r\x03\r\x01")
        self.serial.timeout = _KNOCK_EVERY_S
        try:
            return self.serial.read_until(_RAW_PROMPT).endswith(_RAW_PROMPT)
        finally:
            self.serial.timeout = REPLY_WITHIN_S


@contextmanager
def open_repl(device: str) -> Iterator[Repl]:
    """Yield the board's REPL, and restart the board afterwards so that its firmware runs."""
    repl = Repl(device)
    try:
        repl.take_over()
        yield repl
    except TransportExecError as error:
        raise SpikemeshError(
            f"The board on {device} reported {last_line(error)!r}. Press its reset button, and "
            "run `spikemesh flash` on it."
        ) from None
    except _LINE_FAULTS as error:
        # mpremote raises a board's file errors as this computer's, and quotes in its own errors
        # what it was reading, which may be a key.
        remedy = _FILE_REMEDIES.get(getattr(error, "errno", None))
        repl.in_raw_repl = remedy is not None
        raise SpikemeshError(f"The board on {device} {remedy or _STOPPED}") from None
    except KeyboardInterrupt:
        # A command may be half sent. The watchdog restarts the board.
        repl.in_raw_repl = False
        raise
    finally:
        is_restarted = repl.in_raw_repl
        repl.leave()
        repl.close()
        if is_restarted and not repl.is_pty:
            await_return(device)


def last_line(error: TransportExecError) -> str:
    """The exception that the board raised, without its traceback."""
    return one_line(error.error_output.strip().rpartition("\n")[2])
