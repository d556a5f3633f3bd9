"""Options that `montage`, `clean` and the stroke commands share."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

SignalsOutput = Annotated[
    Path, typer.Option("--output", "-o", metavar="FILE", help="The .edf or .bdf file to write.")
]
BadOption = Annotated[
    list[str] | None,
    typer.Option("--bad", metavar="NAMES", help="Electrodes to leave out, as T7,O1."),
]
EpochLimitOption = Annotated[
    float,
    typer.Option("--limit", metavar="UV", help="Leave out a channel's epochs that pass this size."),
]


def split_names(given: Iterable[str] | None) -> list[str]:
    return [name.strip() for names in given or () for name in names.split(",") if name.strip()]
