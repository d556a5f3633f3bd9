"""A virtual board without the firmware, driven over its raw REPL."""

import ast
import asyncio
from contextlib import contextmanager
from textwrap import dedent

from spikemesh._rig.boards import BOARDS
from spikemesh._rig.rig import Rig
from spikemesh._rig.setup import UnitSetup

_WIRING = """
import machine, time
from array import array
from machine import SPI, Pin

class Chip:
    def __init__(self, wiring, cs, phase, baudrate=2_000_000):
        bus, sck, mosi, miso = wiring
        pins = dict(sck=Pin(sck), mosi=Pin(mosi), miso=Pin(miso))
        self.spi = SPI(bus, baudrate=baudrate, polarity=0, phase=phase, **pins)
        self.cs = Pin(cs, Pin.OUT, value=1)

    def __call__(self, *sent, read=0):
        answer = bytearray(read)
        self.cs(0)
        self.spi.write(bytes(sent))
        self.spi.readinto(answer)
        self.cs(1)
        return bytes(answer)

ADC_SPI, ADC_CS, DRDY, RESET = {0.adc_spi}, {0.adc_cs}, {0.adc_drdy}, {0.adc_reset}
adc = Chip(ADC_SPI, ADC_CS, 1)
nor = Chip({0.flash_spi}, {0.flash_cs}, 0)
"""


class BareBoard:
    def __init__(self, rig):
        self.rig = rig
        self.unit = rig.units[0]
        self._printed = bytearray()
        self.unit.usb.listen(self._printed.extend)
        self.attach()

    def attach(self):
        """After a boot."""
        self.rig.wait(1)
        self.unit.usb.write(b"\x03\x01")
        self.rig.wait(0.2)
        self.run(_WIRING.format(BOARDS[self.unit.setup.board]))

    def begin(self, source):
        self._printed.clear()
        self.unit.usb.write(dedent(source).encode() + b"\x04")

    def finish(self):
        """What the code printed, and its traceback."""

        async def prompt():
            async with asyncio.timeout(120):
                while not self._printed.endswith(b"\x04>"):
                    await asyncio.sleep(0.05)

        self.rig.run(prompt())
        return self._printed[2:-2].decode().split("\x04")

    def run(self, source):
        self.begin(source)
        printed, failure = self.finish()
        assert not failure, failure
        return printed

    def value(self, expression):
        return ast.literal_eval(self.run(f"print(repr(({expression})))"))


@contextmanager
def bare_board(folder, source=None, seed=0, **setup):
    with Rig(source, [UnitSetup(filesystem=folder, **setup)], seed=seed) as rig:
        yield BareBoard(rig)
