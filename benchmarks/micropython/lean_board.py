"""Runs in MicroPython: the firmware on stand-ins that cost about as little as a board's C drivers.

    lean_board.py firmware|baseline SECONDS

The working folder holds a unit's files, `readings` (6 bytes a conversion) and `commands` (one a
second, in hex). The baseline only reads the ADC at each edge.
"""

import io
import sys

with open("readings", "rb") as file:
    readings = io.BytesIO(file.read())
with open("commands") as file:
    commands = [bytes.fromhex(line) for line in file.read().split()]

now_us = edge_us = notifications = 0
command_us = 1_000_000
end_us = int(sys.argv[2]) * 1_000_000


class Board:
    """Stands for `machine`, `bluetooth` and `time`, and for the simpler objects that they make."""

    OUT = IN = PULL_UP = IRQ_FALLING = PWRON_RESET = WDT_RESET = 0
    on_edge = on_event = None

    def __getattr__(self, name: str) -> object:
        return lambda *_, **__: self

    def __call__(self, *_: object, **__: object) -> object:
        return self

    def irq(self, on_event: object = None, handler: object = None, **_: object) -> None:
        if on_event:
            self.on_event = on_event
        else:
            self.on_edge = handler

    def read_u16(self) -> int:
        return 39000

    def gatts_register_services(self, _: object) -> tuple:
        return ((1, 2, 3, 4),)

    def gatts_read(self, _: int) -> bytes:
        return commands.pop(0)

    def gatts_notify(self, connection: int, handle: int, value: bytes) -> None:
        global notifications
        notifications += 1


class Pin:
    OUT, IN, PULL_UP, IRQ_FALLING = range(4)

    def __new__(cls, number: int, mode: int = -1, pull: int = -1, value: int = 0) -> object:
        return bool if mode == Pin.OUT else board


class Adc:
    def __init__(self) -> None:
        self.registers = bytearray(b"\x3c" + bytes(31))
        self.address = 0
        self.readinto = self.read_register

    def write(self, command: bytes) -> None:
        self.address = command[0] & 0x1F
        if command[0] & 0x40:
            self.registers[self.address] = command[2]
        if command[0] in (0x10, 0x11):
            self.readinto = readings.readinto if command[0] == 0x10 else self.read_register

    def read_register(self, into: bytearray) -> None:
        into[0] = self.registers[self.address]


class Flash:
    """A chip of 128 KB that is never busy, and reads back whatever it was last given."""

    def __init__(self) -> None:
        self.command = self.page = bytes(24)

    def write(self, command: bytes) -> None:
        self.command = command
        if command[0] == 0x02:
            self.page = command

    def readinto(self, into: bytearray) -> None:
        if self.command[0] == 0x03:
            into[:] = self.page[4:24]
        elif self.command[0] == 0x9F:
            into[:] = b"\xef\x40\x11"


def sleep_us(duration_us: int) -> None:
    global now_us, edge_us, command_us, end_us
    wake_us, on_edge = now_us + duration_us, board.on_edge
    while edge_us <= wake_us:
        now_us = edge_us
        edge_us += 4003
        if on_edge:
            on_edge(board)
    now_us = wake_us
    if now_us > command_us and board.on_event:
        board.on_event(1, (0,))
        board.on_event(21, (0, 247))
        board.on_event(3, (0, 2))
        command_us += 1_000_000
    if now_us > end_us:
        print(notifications)
        end_us = 1 << 29  # so that the firmware can shut down
        sys.exit()


def read_and_discard(_: object) -> None:
    readings.readinto(reading)


board, reading = Board(), bytearray(6)
board.Pin = Pin
board.SPI = lambda number, **_: Flash() if number else Adc()
board.ticks_us = lambda: now_us
board.ticks_ms = lambda: now_us // 1000
board.ticks_add, board.ticks_diff = __import__("time").ticks_add, __import__("time").ticks_diff
board.sleep_us = sleep_us
board.sleep_ms = lambda duration_ms: sleep_us(1000 * duration_ms)
sys.modules.update(machine=board, bluetooth=board, time=board)

if sys.argv[1] == "baseline":
    board.on_edge = read_and_discard
    while True:
        sleep_us(50_000)

sys.path.insert(0, "a")
__import__("unit.app").app.run("a", lambda: None)
