"""Outputs that appear whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from spikemesh._errors import SpikemeshError


@contextmanager
def new_file(path: Path, *, private: bool = False) -> Iterator[Path]:
    """Yield a scratch path with `path`'s suffix, which replaces `path` if the block succeeds.

    A `private` file is readable by its owner only.
    """
    if path.is_dir():
        raise SpikemeshError(f"{path} is a folder. Give the name of a file to write.")
    target = path.resolve()
    scratch = _beside(target)
    with _naming_failures(path):
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch.touch(0o600 if private else 0o666, exist_ok=False)
    try:
        yield scratch
        with _naming_failures(path):
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            if target.exists() and not target.is_file():
                # A device or a pipe, such as /dev/null, is written to and never replaced.
                with scratch.open("rb") as written, target.open("wb") as device:
                    shutil.copyfileobj(written, device)
            else:
                scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def new_folder(path: Path, *, marker: str) -> Iterator[Path]:
    """Yield a scratch folder, whose entries move into `path` if the block succeeds.

    A `path` that is not empty must hold the file `marker`, which shows that an earlier run made
    it. Entries that the block did not write are left alone. The marker moves last.
    """
    check_folder(path, marker=marker)
    target = path.resolve()
    scratch = _beside(target / "new" if target.is_dir() else target)
    with _naming_failures(path):
        scratch.mkdir(parents=True)
    try:
        yield scratch
        with _naming_failures(path):
            if not target.exists():
                scratch.rename(target)
                return
            for entry in sorted(scratch.iterdir(), key=lambda entry: entry.name == marker):
                if entry.is_dir():
                    shutil.rmtree(target / entry.name, ignore_errors=True)
                entry.replace(target / entry.name)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def check_folder(path: Path, *, marker: str) -> None:
    """Refuse, before long work starts, a folder that `new_folder` would refuse after it."""
    if path.exists() and not path.is_dir():
        raise SpikemeshError(f"{path} is a file. Give the name of a folder to write.")
    in_use = path.is_dir() and any(not entry.name.startswith(".") for entry in path.iterdir())
    if in_use and not (path / marker).exists():
        raise SpikemeshError(f"{path} already holds other files. Give a new or empty folder.")


def check_not_an_input(output: Path, *inputs: Path | None) -> None:
    """Refuse an output that would overwrite what the same command reads."""
    for given in inputs:
        if given is not None and given.exists() and output.exists() and output.samefile(given):
            raise SpikemeshError(f"{output} is also an input. Give another name for the output.")


def _beside(target: Path) -> Path:
    return target.with_name(f".partial-{secrets.token_hex(4)}{target.suffix}")


@contextmanager
def _naming_failures(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SpikemeshError(
            f"Cannot write {path}: {error.strerror}. Choose another place."
        ) from error
