from contextlib import closing

import pytest

from spikemesh._errors import SpikemeshError
from spikemesh._rig.usb.bench import VirtualBench
from spikemesh._rig.usb.terminal import Terminal
from spikemesh.hil import _instruments
from spikemesh.hil._instruments import RelayBoard, ScpiGenerator


def test_relay_commands_are_those_of_the_lcus_boards():
    with closing(Terminal()) as terminal, closing(RelayBoard(terminal.port, 9600)) as relays:
        relays.energize(1, True)
        relays.energize(2, False)

        assert terminal.receive() == bytes.fromhex("A0 01 01 A2  A0 02 00 A2")


def test_what_a_generator_refuses_is_reported():
    with VirtualBench([]) as bench:
        port = bench.add_generator(attenuation=1, largest_v=5)
        bench.serve_in_background()
        with closing(ScpiGenerator(port, 9600)) as generator:
            generator.sine(10, 4, 1)
            with pytest.raises(SpikemeshError, match=r"refused 'APPL:SIN 10,8,2'.*out of range"):
                generator.sine(10, 4, 2)


def test_a_generator_that_is_off(monkeypatch):
    monkeypatch.setattr(_instruments, "_REPLY_WITHIN_S", 0.05)

    with closing(Terminal()) as terminal, pytest.raises(SpikemeshError, match="Switch it on"):
        ScpiGenerator(terminal.port, 9600)
