"""A relay board and a signal generator, as their serial ports show them."""

from collections.abc import Callable

from spikemesh._rig.usb.terminal import Terminal

_NO_ERROR = '+0,"No error"'
_SETTINGS_OF_A_RESET = (1000.0, 0.1, 0.0)


class VirtualRelayBoard:
    """An LCUS-type board, which ignores a command with a wrong sum and never answers."""

    def __init__(self, switch: Callable[[int, bool], None]) -> None:
        self.terminal = Terminal()
        self._switch = switch
        self._unread = b""

    def serve(self) -> None:
        self._unread += self.terminal.receive()
        while len(self._unread) >= 4:
            start, relay, state, total = self._unread[:4]
            valid = start == 0xA0 and state < 2 and total == (start + relay + state) & 0xFF
            self._unread = self._unread[4 if valid else 1 :]
            if valid:
                self._switch(relay, bool(state))


class VirtualGenerator:
    """A sine generator with a 50 Ω output. `drive` gets its hertz, peak volts and offset volts."""

    def __init__(self, drive: Callable[[float, float, float], None], largest_v: float) -> None:
        self.terminal = Terminal()
        self._drive = drive
        self._largest_v = largest_v
        self._unread = b""
        self._errors: list[str] = []
        self._reset()

    def serve(self) -> None:
        *lines, self._unread = (self._unread + self.terminal.receive()).split(b"\n")
        for line in lines:
            self._obey(line.decode(errors="replace").strip().upper())

    def _reset(self) -> None:
        self._settings = _SETTINGS_OF_A_RESET
        self._on = False
        # It expects a 50 Ω load until told otherwise, and gives an open circuit twice as much.
        self._scale = 2

    def _obey(self, command: str) -> None:
        match command.split(maxsplit=1):
            case ["*IDN?"]:
                self.terminal.send(b"spikemesh,virtual generator,0,1\n")
            case ["SYST:ERR?"]:
                error = self._errors.pop(0) if self._errors else _NO_ERROR
                self.terminal.send(f"{error}\n".encode())
            case ["*CLS"]:
                self._errors.clear()
            case ["VOLT:UNIT", "VPP"]:
                pass
            case words:
                self._change_output(words)
                frequency_hz, peak_to_peak_v, offset_v = self._settings
                scale = self._scale if self._on else 0
                self._drive(frequency_hz, scale * peak_to_peak_v / 2, scale * offset_v)

    def _change_output(self, words: list[str]) -> None:
        match words:
            case ["*RST"]:
                self._reset()
            case ["OUTP:LOAD", "INF"]:
                self._scale = 1
            case ["OUTP", ("ON" | "OFF") as state]:
                self._on = state == "ON"
            case ["APPL:SIN", values]:
                self._apply_sine(values)
            case _:
                self._errors.append('-113,"Undefined header"')

    def _apply_sine(self, values: str) -> None:
        try:
            frequency_hz, peak_to_peak_v, offset_v = map(float, values.split(","))
        except ValueError:
            self._errors.append('-102,"Syntax error"')
            return
        reach_v = self._scale * (peak_to_peak_v / 2 + abs(offset_v))
        if frequency_hz > 0 and peak_to_peak_v > 0 and reach_v <= self._largest_v:
            self._settings = (frequency_hz, peak_to_peak_v, offset_v)
            self._on = True
        else:
            self._errors.append('-222,"Data out of range"')
