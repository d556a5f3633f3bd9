"""The boot loader, crashes and the count of boots, on the rig."""

import json
import shutil

import pytest

from spikemesh_protocol import FrameKind, ResetCause


@pytest.fixture
def client(bench):
    return bench(may_crash=True, powered=False, flash_bytes=0, board="pico2_w")


def install_update(client, app_source=None):
    """Put the firmware in slot b, perhaps with another `app`, and switch to it."""
    files = client.unit.filesystem
    shutil.copytree(files / "a", files / "b")
    (files / "b/build.json").write_text(json.dumps({"firmware": "new"}))
    if app_source:
        (files / "b/unit/app.py").write_text(app_source)
    (files / "slot").write_text("b")


def boot(client, seconds):
    client.unit.power_on()
    client.rig.wait(seconds)
    return client.connect().status


@pytest.mark.parametrize(
    ("app_source", "crash"),
    [
        ("def run(:", "SyntaxError"),
        (
            "def run(*_):\n  1 / 0",
            'ZeroDivisionError: divide by zero (File "b/unit/app.py", line 2',
        ),
        (
            "import machine, time\ndef run(*_):\n  machine.WDT(timeout=500)\n  time.sleep_ms(9000)",
            "",
        ),
    ],
)
def test_falls_back_from_an_update_that_cannot_run(client, app_source, crash):
    install_update(client, app_source)
    status = boot(client, 12)
    assert status.firmware.startswith("0.")
    assert crash in status.last_crash
    assert (client.unit.filesystem / "slot").read_text() == "a"


def test_keeps_a_good_update_through_power_cuts_and_later_resets(client):
    install_update(client)
    for _ in range(4):
        client.unit.power_on()
        client.rig.wait(1.5)
        client.unit.power_off()
    client.unit.power_on()
    client.rig.wait(12)
    for _ in range(4):
        client.unit.reboot()
        client.rig.wait(1.5)
    assert client.connect().status.firmware == "new"


def test_the_reason_for_a_crash_reaches_the_host_and_is_kept(client):
    (client.unit.filesystem / "last_words").write_text("OSError: 5 (somewhere)")
    status = boot(client, 2)
    client.catch_up()
    (event,) = client.events(FrameKind.BOOT)
    assert event.detail == status.reset_cause == ResetCause.CRASH
    assert event.text == status.last_crash == "boot 0: OSError: 5 (somewhere)"
    client.unit.power_off()
    later = boot(client, 3)
    assert (later.reset_cause, later.last_crash) == (ResetCause.POWER_ON, status.last_crash)


def test_the_watchdog_ends_a_hang(client):
    boot(client, 2)
    client.unit.stall_processor(20)
    client.rig.wait(24)
    status = client.connect().status
    assert (status.boot, status.reset_cause) == (2, ResetCause.WATCHDOG)
    assert "watchdog" in status.last_crash


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("boots", None),
        ("boots", ""),
        ("boots", "-1"),
        ("identity.json", "{"),
        ("identity.json", '{"version": 2}'),
    ],
)
def test_makes_no_nonce_without_its_identity_and_count_of_boots(client, name, content):
    path = client.unit.filesystem / name
    path.unlink() if content is None else path.write_text(content)
    client.unit.power_on()
    client.rig.wait(3)
    assert "Run `spikemesh flash`" in client.unit.console_text()
    assert client.unit.link.advertisement is None


def test_damaged_orders_are_as_good_as_none(client):
    (client.unit.filesystem / "orders.json").write_text('{"recording": false, "profile": 7')
    assert boot(client, 2).assignment == 0
