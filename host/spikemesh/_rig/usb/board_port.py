"""A virtual board's USB socket, as a serial port."""

from spikemesh._rig.rig import Rig
from spikemesh._rig.unit import VirtualUnit
from spikemesh._rig.usb.terminal import Terminal

_DEAF_S = 2.0
_USB_FRAME_S = 0.001
_EXECUTE = b"\x04"
_PROMPT = b">"


class BoardPort:
    """A board that `resets_on_open` also drops all input for 2 s, as behind a serial bridge."""

    def __init__(self, rig: Rig, unit: VirtualUnit, resets_on_open: bool) -> None:
        self.unit = unit
        self.terminal = Terminal()
        self.is_awaited = False
        """The host has sent a command to the raw REPL, and can only wait for it to end."""
        self._rig = rig
        self._resets_on_open = resets_on_open
        self._deaf_until_s = 0.0
        unit.usb.listen(self._on_output)

    def serve(self) -> None:
        was_open = self.terminal.is_open
        received = self.terminal.receive()
        if (received or self.terminal.is_open) and not was_open and self._resets_on_open:
            self.unit.reboot()
            self._deaf_until_s = self._rig.now_s + _DEAF_S
        if received and self._rig.now_s >= self._deaf_until_s:
            self.is_awaited = received.endswith(_EXECUTE)
            self.unit.usb.write(received)
            self._rig.wait(_USB_FRAME_S)
        # Asking whether the board runs also brings it up to the present, with its output.
        is_live = self.terminal.is_open and self.unit.is_running
        self.is_awaited &= is_live

    def pull_cable(self) -> None:
        """Cut the power, and take the port from under its user. It comes back under a new name."""
        self.unit.power_off()
        pulled, self.terminal = self.terminal, Terminal()
        pulled.close()

    def _on_output(self, output: bytes) -> None:
        self.is_awaited &= not output.endswith(_PROMPT)
        self.terminal.send(output)
