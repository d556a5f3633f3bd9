"""Drivers for a bench's relay board and signal generator, both on serial ports."""

from spikemesh._eeg.text import one_line
from spikemesh._errors import SpikemeshError
from spikemesh._flashing.ports import close_port, open_port

_REPLY_WITHIN_S = 10.0
_LCUS_START = 0xA0


class RelayBoard:
    """An LCUS-type USB relay board. A command is A0, the relay, its state and their sum."""

    def __init__(self, port: str, baud: int) -> None:
        self._serial = open_port(port, baud, _REPLY_WITHIN_S)

    def energize(self, relay: int, on: bool) -> None:
        command = [_LCUS_START, relay, int(on)]
        self._serial.write(bytes([*command, sum(command) & 0xFF]))
        self._serial.flush()

    def close(self) -> None:
        close_port(self._serial)


class ScpiGenerator:
    """A function generator that speaks the SCPI of Agilent's 33250A."""

    def __init__(self, port: str, baud: int) -> None:
        self._serial = open_port(port, baud, _REPLY_WITHIN_S)
        try:
            self.name = self._ask("*IDN?")
            self._tell("*RST", "*CLS", "OUTP:LOAD INF", "VOLT:UNIT VPP")
        except SpikemeshError:
            close_port(self._serial)
            raise

    def sine(self, frequency_hz: float, peak_v: float, offset_v: float) -> None:
        # One command, so that no mix of old and new settings is ever out of range.
        self._tell(f"APPL:SIN {frequency_hz:.9g},{2 * peak_v:.9g},{offset_v:.9g}", "OUTP ON")

    def off(self) -> None:
        self._tell("OUTP OFF")

    def close(self) -> None:
        close_port(self._serial)

    def _tell(self, *commands: str) -> None:
        for command in commands:
            self._serial.write(f"{command}\n".encode())
            error = self._ask("SYST:ERR?")
            if error.partition(",")[0].lstrip("+") != "0":
                raise SpikemeshError(
                    f"The generator on {self._serial.port} refused {command!r}: {error}. Check "
                    "attenuation and largest_volts in the bench file."
                )

    def _ask(self, query: str) -> str:
        self._serial.write(f"{query}\n".encode())
        reply = self._serial.readline()
        if not reply.endswith(b"\n"):
            raise SpikemeshError(
                f"The generator on {self._serial.port} did not answer {query}. Switch it on, and "
                "check its cable and the baud rate in the bench file."
            )
        return one_line(reply.decode(errors="replace"))
