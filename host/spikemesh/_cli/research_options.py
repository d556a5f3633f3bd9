"""Options that `montage`, `clean` and the stroke commands share."""

from pathlib import Path
from typing import Annotated

import typer

SignalsOutput = Annotated[
    Path, typer.Option("--output", "-o", metavar="FILE", help="The .edf or .bdf file to write.")
]
EpochLimitOption = Annotated[
    float,
    typer.Option("--limit", metavar="UV", help="Leave out a channel's epochs that pass this size."),
]
