"""No test here sees this computer's own serial ports, drives or Bluetooth."""

import asyncio
import json
from contextlib import ExitStack
from functools import cache
from types import SimpleNamespace

import pytest
from serial.tools import list_ports

from spikemesh._flashing import interpreter, repl
from spikemesh._flashing.boards import board_named
from spikemesh._flashing.build import build_firmware
from spikemesh._link import radio
from spikemesh._link.registry import RegisteredUnit, Registry
from spikemesh._progress import no_progress
from spikemesh._rig.interpreter import find_interpreter
from spikemesh._rig.provisioning import provision
from spikemesh._rig.setup import UnitSetup
from spikemesh._rig.usb.bench import VirtualBench, VirtualBoard
from tests.flashing.watching import put_files


@pytest.fixture(autouse=True)
def plug(monkeypatch):
    """Make a device appear in pyserial's list: `plug(port, vendor, product, serial)`."""
    devices = []

    def add(device, vid=0x2E8A, product="Board in FS mode", serial=None):
        devices.append(
            SimpleNamespace(device=device, vid=vid, product=product, serial_number=serial)
        )

    monkeypatch.setattr(list_ports, "comports", lambda: list(devices))
    return add


@pytest.fixture(autouse=True)
def drives(monkeypatch):
    mounted = []
    monkeypatch.setattr(interpreter, "_mounted_drives", lambda: list(mounted))
    return mounted


@pytest.fixture(autouse=True)
def _no_real_radio_and_no_hurry(monkeypatch):
    monkeypatch.setattr(radio, "Radio", lambda **_: pytest.fail("asked for the real radio"))
    monkeypatch.setattr(repl, "WAKE_WITHIN_S", 200)
    monkeypatch.setattr(repl, "REPLY_WITHIN_S", 200)


@pytest.fixture(autouse=True)
def registry(tmp_path, monkeypatch):
    monkeypatch.setenv("SPIKEMESH_HOME", str(tmp_path / "home"))
    return Registry()


@cache
def compiled_slot(board):
    build = build_firmware(board_named(board), find_interpreter().mpy, no_progress)
    return build.modules | {"build.json": json.dumps({"firmware": build.firmware}).encode()}


class Desk:
    """One virtual board on a cable."""

    def __init__(self, bench):
        self.bench, self.socket = bench, bench.ports[0]
        self.unit = self.socket.unit
        self.files = self.unit.filesystem

    @property
    def port(self):
        return self.socket.terminal.port

    def run(self, coroutine):
        with self.bench.held() as rig:
            return rig.run(coroutine)

    def do(self, action, then_wait_s=0):
        with self.bench.held() as rig:
            result = action(rig)
            rig.wait(then_wait_s)
            return result


@pytest.fixture
def desk(registry, monkeypatch):
    """Make a Desk. A `flashed` board is the registry's unit-1. Commands get the rig's radio."""

    def make(board="pico2_w", *, flashed=False, seed=0, fault=None, resets=False, **setup):
        described = VirtualBoard(UnitSetup(board, **setup), fault, resets)
        made = Desk(stack.enter_context(VirtualBench([described], seed=seed)))
        if flashed:
            serial = made.unit.unique_id.hex()
            unit = RegisteredUnit("unit-1", 1234, bytes(range(65, 81)), 50, board, serial)
            made.unit.power_off()
            provision(made.files, unit)
            put_files(made.files / "a", compiled_slot(board))
            registry.enter(unit)
            made.do(lambda _: made.unit.power_on(), then_wait_s=3)
        made.radio = made.do(lambda rig: rig.radio)
        monkeypatch.setattr(radio, "Radio", lambda **_: made.radio)
        monkeypatch.setattr(asyncio, "run", made.run)
        made.bench.serve_in_background()
        return made

    with ExitStack() as stack:
        yield make
