"""An update is atomic."""

import json
import shutil

import pytest

from spikemesh._errors import SpikemeshError
from spikemesh._firmware_files import firmware_folder
from spikemesh._flashing import build
from spikemesh._flashing.flash import FlashOptions, flash
from spikemesh._flashing.repl import Repl
from spikemesh_protocol import State, Storage
from tests.flashing.watching import (
    before_each_command,
    files_in,
    key_in,
    put_files,
    status_of,
    watch_states,
)


@pytest.fixture
def new_release(tmp_path, monkeypatch):
    """Make `flash` carry a firmware in which every file differs."""
    folder = shutil.copytree(firmware_folder(), tmp_path / "firmware")
    monkeypatch.setattr(build, "firmware_folder", lambda: folder)

    def release(name):
        for path in folder.rglob("*.py"):
            path.write_text(f"{path.read_text()}\nRELEASE = {name!r}\n")
        return folder

    return release


def slot_files(files, slot):
    return {name: content for name, content in files.items() if name.startswith(f"{slot}/")}


def test_pulled_at_every_step_the_unit_boots_the_old_or_the_new(
    desk, registry, new_release, monkeypatch
):
    board = desk(flashed=True)
    new_release("old")
    old = flash(board.port, FlashOptions(), registry).unit
    backlog = status_of(board, old).next_sequence
    new_release("new")
    with monkeypatch.context() as patch:
        states = watch_states(patch, lambda: files_in(board.files))
        new = flash(board.port, FlashOptions(name="renamed"), registry).unit

    assert len(states) > 80
    whole = [slot_files(state, slot) for state in (states[0], states[-1]) for slot in "ab"]
    booted = []
    for state in states:
        for slot in "ab":
            assert f"{slot}/build.json" not in state or slot_files(state, slot) in whole
        board.do(lambda _: board.unit.power_off())
        put_files(board.files, state)
        board.do(lambda _: board.unit.power_on(), then_wait_s=1)
        status = status_of(board, old)
        assert (status.state, status.storage) == (State.RECORDING, Storage.FLASH)
        assert status.oldest == 0 < backlog <= status.next_sequence
        booted.append(status.firmware)
    switched = booted.index(new.firmware)
    assert booted == [old.firmware] * switched + [new.firmware] * (len(booted) - switched)


@pytest.mark.parametrize("words", ["unit/link.mpy','wb'", "'incoming', 'slot'"])
def test_a_pulled_cable_is_named_and_the_same_command_finishes_the_job(
    desk, registry, new_release, monkeypatch, words
):
    board = desk(flashed=True)
    before = registry.find("unit-1")
    new_release("new")

    def pull(command):
        if words in command:
            board.do(lambda _: board.socket.pull_cable())

    with monkeypatch.context() as patch:
        before_each_command(patch, pull)
        with pytest.raises(SpikemeshError, match=r"stopped answering.*keeps its firmware"):
            flash(board.port, FlashOptions(), registry)
    board.do(lambda _: board.unit.power_on())
    after = flash(board.port, FlashOptions(), registry).unit

    assert (after.id, after.key) == (before.id, before.key)
    assert status_of(board, before).firmware == after.firmware == build.firmware_name()


def test_a_first_flash_never_leaves_a_key_on_the_unit_alone(desk, registry, monkeypatch):
    board = desk()
    with monkeypatch.context() as patch:
        states = watch_states(patch, lambda: (files_in(board.files), registry.units()))
        flash(board.port, FlashOptions(), registry)

    with_identity = [state for state in states if "identity.json" in state[0]]
    for files, units in with_identity:
        assert [key_in(files)] == [unit.key for unit in units]
    without_counter, with_counter = (
        next(files for files, _ in with_identity if ("boots" in files) == has) for has in (0, 1)
    )
    for files in (with_counter, without_counter):
        board.do(lambda _: board.unit.power_off())
        put_files(board.files, files)
        board.do(lambda _: board.unit.power_on())
        unit = flash(board.port, FlashOptions(), registry).unit
        assert registry.units() == (unit,)
        assert unit.name == "unit-1"
        assert status_of(board, unit).state == State.RECORDING


def test_a_file_that_arrives_damaged_is_sent_again(desk, registry, monkeypatch):
    board, write, sent = desk(), Repl.fs_writefile, []

    def damage_once(repl, path, content, chunk_bytes):
        sent.append(path)
        is_first = path == "a/unit/link.mpy" and sent.count(path) == 1
        write(repl, path, content[:-1] + b"?" if is_first else content, chunk_bytes)

    monkeypatch.setattr(Repl, "fs_writefile", damage_once)
    unit = flash(board.port, FlashOptions(), registry).unit

    assert sent.count("a/unit/link.mpy") == 2
    assert status_of(board, unit).firmware == unit.firmware


def test_a_file_that_never_arrives_whole_is_never_booted(desk, registry, new_release, monkeypatch):
    board, write = desk(flashed=True), Repl.fs_writefile
    new_release("new")
    monkeypatch.setattr(Repl, "fs_writefile", lambda repl, path, *_: write(repl, path, b"noise"))

    with pytest.raises(SpikemeshError, match="differs from what was sent"):
        flash(board.port, FlashOptions(), registry)

    assert (board.files / "slot").read_text() == "a"
    assert not (board.files / "b" / "build.json").exists()


def test_firmware_that_the_board_cannot_import_is_never_booted(desk, registry, new_release):
    board = desk(flashed=True)
    (new_release("new") / "unit" / "app.py").write_text("import no_such_module\n")

    with pytest.raises(SpikemeshError, match=r"cannot load .*unit.app.*no_such_module"):
        flash(board.port, FlashOptions(), registry)

    assert (board.files / "slot").read_text() == "a"
    assert status_of(board, registry.find("unit-1")).state == State.RECORDING


def test_the_same_firmware_is_not_copied_again_unless_a_file_has_rotted(desk, registry):
    board = desk(flashed=True)

    flash(board.port, FlashOptions(), registry)
    assert not (board.files / "b").exists()

    (board.files / "a" / "unit" / "usb.mpy").write_bytes(b"rot")
    unit = flash(board.port, FlashOptions(), registry).unit
    assert (board.files / "slot").read_text() == "b"
    assert json.loads((board.files / "b" / "build.json").read_text())["firmware"] == unit.firmware
