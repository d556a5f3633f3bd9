"""The BLE peripheral. Its interrupt handler only stores what happened."""

import struct

import bluetooth
from micropython import const

from . import wire
from .clock import ticks_us

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_IRQ_CENTRAL_CONNECT = const(1)
_IRQ_CENTRAL_DISCONNECT = const(2)
_IRQ_GATTS_WRITE = const(3)
_IRQ_PERIPHERAL_DISCONNECT = const(8)  # BTstack's word for it, once it has forgotten the role
_IRQ_MTU_EXCHANGED = const(21)

_READ = const(0x02)
_WRITE_WITHOUT_RESPONSE = const(0x04)
_NOTIFY = const(0x10)

_AD_FLAGS = b"\x02\x01\x06"  # discoverable, and low energy only
_AD_SERVICES = const(0x07)
_AD_MANUFACTURER = const(0xFF)
_ADVERTISING_US = const(250_000)

# Longer than any command, so that the stack cannot cut an oversized write down to a valid one.
_COMMAND_BUFFER_BYTES = const(32)
_MOST_COMMANDS = const(48)


class Radio:
    def __init__(self, unit_id: int) -> None:
        self.connection: int | None = None
        self.is_idle = True  # neither advertising nor connected
        self.mtu = wire.SMALLEST_MTU
        self.commands: list[tuple[int, bytes]] = []  # with the ticks at which each came
        self.dropped_commands = 0
        self._advertisement = _advertisement(unit_id)
        self._ble: Any = bluetooth.BLE()  # the stubs reject valid calls of `gatts_notify`
        self._ble.active(True)
        self._ble.config(gap_name="spikemesh")
        self._ble.config(mtu=wire.LARGEST_MTU)
        characteristics = (
            (bluetooth.UUID(wire.HELLO_UUID), _READ),
            (bluetooth.UUID(wire.COMMAND_UUID), _WRITE_WITHOUT_RESPONSE),
            (bluetooth.UUID(wire.REPLY_UUID), _READ),
            (bluetooth.UUID(wire.STREAM_UUID), _NOTIFY),
        )
        service = (bluetooth.UUID(wire.SERVICE_UUID), characteristics)
        (handles,) = self._ble.gatts_register_services((service,))
        self._hello, self._command, self._reply, self._stream = handles
        self._ble.gatts_set_buffer(self._command, _COMMAND_BUFFER_BYTES)
        self._ble.irq(self._on_event)

    def advertise(self, hello: bytes) -> None:
        """Wait for one connection."""
        self.commands.clear()
        self._ble.gatts_write(self._hello, hello)
        self.reply(b"\0")
        self.is_idle = False
        try:
            self._ble.gap_advertise(_ADVERTISING_US, adv_data=self._advertisement)
        except OSError:  # the stack is still tidying up after the last connection
            self.is_idle = True

    def reply(self, value: bytes) -> None:
        self._ble.gatts_write(self._reply, value)

    def notify(self, packet: bytes) -> bool:
        """False if the stack has no room just now (ENOMEM), or the connection has gone."""
        connection = self.connection
        if connection is None:
            return False
        try:
            self._ble.gatts_notify(connection, self._stream, packet)
        except (OSError, MemoryError):
            return False
        return True

    def hang_up(self) -> None:
        connection = self.connection
        try:
            if connection is not None:
                self._ble.gap_disconnect(connection)
        except OSError:  # it is going already
            pass

    def switch_off(self) -> None:
        self._ble.active(False)

    def _on_event(self, event: int, data: "Any") -> None:
        if event == _IRQ_GATTS_WRITE and data[1] == self._command:
            ticks = ticks_us()
            if len(self.commands) < _MOST_COMMANDS:
                self.commands.append((ticks, self._ble.gatts_read(self._command)))
            else:
                self.dropped_commands += 1
        elif event == _IRQ_CENTRAL_CONNECT:
            self.connection = data[0]
        elif event == _IRQ_MTU_EXCHANGED:  # which may be reported before the connection is
            self.mtu = min(data[1], wire.LARGEST_MTU)
        elif event in (_IRQ_CENTRAL_DISCONNECT, _IRQ_PERIPHERAL_DISCONNECT):
            self.connection = None
            self.mtu = wire.SMALLEST_MTU
            self.is_idle = True


def _advertisement(unit_id: int) -> bytes:
    service = bytes(reversed(bytes.fromhex(wire.SERVICE_UUID.replace("-", ""))))
    maker = struct.pack("<H", wire.COMPANY_ID) + wire.pack_advertisement(wire.VERSION, unit_id)
    return (
        _AD_FLAGS
        + bytes((1 + len(service), _AD_SERVICES))
        + service
        + bytes((1 + len(maker), _AD_MANUFACTURER))
        + maker
    )
