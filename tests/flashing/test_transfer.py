"""`spikemesh registry`."""

import io
import re
import stat
from dataclasses import replace
from pathlib import Path

import pytest

from spikemesh._link.registry import RegisteredUnit, Registry

LEFT = RegisteredUnit("left", 77, bytes(range(16)), 60, "pico2_w", "0011", "0.1.0+00000000")
RIGHT = RegisteredUnit("right", 78, b"sixteen byte key", 60, "esp32_s3", "0022")
STORED_CODE = "YRMZ-MVV8-GSE9-35MP-KJTR"


@pytest.fixture
def exported(cli, registry, tmp_path, monkeypatch):
    """Export from the clinic's registry, and move to an empty one at home."""

    def export(*names):
        registry.enter(LEFT)
        registry.enter(RIGHT)
        printed = cli("registry", "export", *names, "-o", tmp_path / "keys").stdout
        monkeypatch.setenv("SPIKEMESH_HOME", str(tmp_path / "at home"))
        return tmp_path / "keys", re.search(r"Code: (\S+)", printed)[1]

    return export


def test_units_move_in_a_private_file_that_shows_nothing(cli, exported):
    path, code = exported()

    cli("registry", "import", path, "--code", code)

    assert Registry().units() == (LEFT, RIGHT)
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert not re.search(b"sixteen|right|" + RIGHT.key.hex().encode(), path.read_bytes())


def test_only_the_named_units_move_and_the_code_may_be_typed_loosely(cli, exported, monkeypatch):
    path, code = exported("Right")
    typed = code.lower().replace("-", " ").replace("0", "O").replace("1", "l")
    monkeypatch.setattr("sys.stdin", io.StringIO(f" {typed}\n"))

    cli("registry", "import", path)

    assert Registry().units() == (RIGHT,)


def test_importing_keeps_other_units_and_follows_renames(cli, exported):
    path, code = exported()
    own = RegisteredUnit("own", 5, bytes(16), 50, "pico2_w")
    for unit in (own, replace(LEFT, name="right"), replace(RIGHT, name="left")):
        Registry().enter(unit)

    cli("registry", "import", path, "--code", code)

    assert Registry().units() == (own, LEFT, RIGHT)


def test_a_clash_of_names_imports_nothing(cli, exported):
    path, code = exported()
    Registry().enter(own := RegisteredUnit("right", 5, bytes(16), 50, "pico2_w"))

    outcome = cli("registry", "import", path, "--code", code, status=2)

    assert "registry forget right" in outcome.stderr
    assert Registry().units() == (own,)


def test_an_old_export_does_not_bring_back_a_key_that_was_replaced(cli, exported):
    path, code = exported()
    Registry().enter(LEFT)
    Registry().enter(renewed := replace(LEFT, id=99, key=bytes(16)))

    printed = cli("registry", "import", path, "--code", code).stdout

    assert Registry().units() == (renewed, RIGHT)
    assert "left has a newer key here" in printed


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda content: content[:-1], "does not open"),
        (lambda content: content[:20], "not an exported registry"),
        (lambda content: content[:19] + b"\x02" + content[20:], "newer spikemesh"),
        (lambda _: b"{}", "not an exported registry"),
    ],
)
def test_a_damaged_file(cli, exported, damage, words):
    path, code = exported()
    path.write_bytes(damage(path.read_bytes()))

    assert words in cli("registry", "import", path, "--code", code, status=2).stderr


def test_a_wrong_code(cli, exported):
    outcome = cli("registry", "import", exported()[0], "--code", "ABCD", status=2)

    assert "That code does not open" in outcome.stderr
    assert not Registry().path.exists()


def test_an_export_never_overwrites_the_registry(cli, registry):
    registry.enter(LEFT)

    cli("registry", "export", "-o", registry.path, status=2)

    assert registry.units() == (LEFT,)


def test_an_export_of_version_1(cli):
    cli("registry", "import", Path(__file__).parent / "stored" / "export-1", "--code", STORED_CODE)

    assert Registry().units() == (LEFT, RIGHT)


def test_a_forgotten_unit_can_be_restored(cli, registry):
    registry.enter(LEFT)

    cli("registry", "forget", "left")
    assert registry.units() == ()
    cli("registry", "restore", "left")

    assert registry.units() == (LEFT,)
    assert "Forgotten units: none" in cli("registry", "restore", "left", status=2).stderr
