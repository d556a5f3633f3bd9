"""`spikemesh flash`: make a unit of a board, or update one."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    port: Annotated[
        str | None,
        typer.Option(
            "--port",
            metavar="PORT",
            help="Serial port, or a Pico's RP2350 drive. Default: the one board on USB.",
        ),
    ] = None,
    board: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="esp32_s3 or pico2_w. Default: ask the board."),
    ] = None,
    image: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="MicroPython .bin or .uf2, to install if it is missing or too old."
        ),
    ] = None,
    name: Annotated[
        str | None,
        typer.Option("--name", metavar="NAME", help="Default: as it is, or unit-1, unit-2..."),
    ] = None,
    mains: Annotated[
        int | None,
        typer.Option(metavar="HZ", help="50 or 60. Default: as it is, as the last unit's, or 50."),
    ] = None,
    new_key: Annotated[
        bool, typer.Option("--new-key", help="Replace a key that has leaked. It voids the backlog.")
    ] = False,
) -> None:
    """Put the firmware on a board, and register the unit.

    An update keeps the unit's name, key and backlog, even if the cable is pulled.
    """
    from spikemesh._cli.terminal import progress_shown
    from spikemesh._flashing.flash import FlashOptions, flash
    from spikemesh._link.registry import Registry

    with progress_shown() as progress:
        flashed = flash(
            port, FlashOptions(board, image, name, mains, new_key), Registry(), progress
        )
    unit = flashed.unit
    print(
        f"{unit.name} is ready: {unit.board}, firmware {unit.firmware}, "
        f"MicroPython {flashed.micropython}, mains {unit.mains_hz} Hz."
    )
    for note in flashed.notes:
        print(note)
    print(f"Check it with `spikemesh selftest --port {flashed.port}`. Unplug it before it is worn.")
