"""`units` and `blink`."""

import json
from itertools import pairwise

import pytest

from spikemesh._link.registry import RegisteredUnit


def listed(cli, *options):
    return json.loads(cli("units", "--json", *options).stdout)


def test_a_unit_in_the_registry_on_usb_and_in_range_is_one_row(cli, desk, plug, registry):
    board = desk(flashed=True)
    registry.enter(RegisteredUnit("away", 9, bytes(16), 60, "esp32_s3", "0a0b"))
    plug(board.port, serial=board.unit.unique_id.hex().upper() + "0000")
    plug("/dev/blank", vid=0x303A, product="USB JTAG/serial debug unit")
    boots = board.do(lambda _: len(board.unit.boots))

    here, away, blank = listed(cli)

    assert (here["name"], here["port"], here["registered"]) == ("unit-1", board.port, True)
    assert -100 < here["rssi_dbm"] < 0
    assert (away["name"], away["port"], away["rssi_dbm"]) == ("away", None, None)
    assert (blank["name"], blank["port"]) == (None, "/dev/blank")
    assert board.do(lambda _: len(board.unit.boots)) == boots


def test_another_computers_unit_is_named_only_over_usb_and_no_key_is_shown(cli, desk, registry):
    board = desk(flashed=True)
    key = registry.find("unit-1").key
    registry.path.unlink()

    (heard,) = listed(cli)
    table = cli("units", "--port", board.port).stdout

    assert (heard["name"], heard["id"], heard["registered"]) == (None, 1234, False)
    name, unit_id, kind, _, *rest = table.splitlines()[1].split()
    assert (name, unit_id, kind) == ("unit-1", "000004d2", "pico2_w")
    assert rest[:4] == ["50", "Hz", "no", board.port]
    assert key.hex() not in table
    assert key.decode() not in table


def test_the_list_comes_without_bluetooth_too(cli, desk):
    desk(flashed=True).do(lambda rig: rig.host.set_bluetooth(False))

    outcome = cli("units")

    assert "unit-1" in outcome.stdout
    assert "Bluetooth is off" in outcome.stderr


def test_an_empty_list_says_how_to_start(cli):
    assert "spikemesh flash" in cli("units", "--scan", 0).stdout


@pytest.mark.parametrize("way", ["usb", "radio"])
def test_blink(cli, desk, way):
    board = desk(flashed=True)
    since_s = board.do(lambda rig: rig.now_s)

    where = ["--port", board.port] if way == "usb" else ["unit-1"]
    assert "unit-1 is blinking" in cli("blink", *where, "--seconds", 4).stdout

    board.do(lambda _: None, then_wait_s=5)
    changes = board.do(lambda _: board.unit.led_changes())
    flashes_s = [time_s for time_s, is_lit in changes if is_lit and time_s > since_s]
    # Two and a half flashes a second, where a healthy unit gives one in five seconds.
    assert sum(later - earlier < 0.6 for earlier, later in pairwise(flashes_s)) in range(8, 13)


@pytest.mark.parametrize(
    "words",
    ["blink --seconds 0", "blink --seconds 256", "units --scan -1", "units --scan nan"],
)
def test_a_time_out_of_range(cli, words):
    assert "must be from" in cli(*words.split(), status=2).stderr
