"""Where the firmware's source is, in a checkout and in an installed wheel."""

from pathlib import Path


def firmware_folder() -> Path:
    package = Path(__file__).resolve().parent
    packaged = package / "_firmware"
    return packaged if packaged.is_dir() else package.parents[1] / "firmware"
