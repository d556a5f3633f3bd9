"""Options of the commands that reach one unit, over USB or Bluetooth."""

from typing import Annotated

import typer

from spikemesh._errors import SpikemeshError

UnitArgument = Annotated[
    str | None,
    typer.Argument(metavar="[NAME]", help="A registered unit, to reach over Bluetooth."),
]
PortOption = Annotated[
    str | None,
    typer.Option("--port", metavar="PORT", help="Serial port. Default: the one board on USB."),
]
AdapterOption = Annotated[
    str | None, typer.Option(metavar="HCI", help="Bluetooth adapter on Linux, such as hci1.")
]


def check_one_way(name: str | None, port: str | None) -> None:
    if name is not None and port is not None:
        raise SpikemeshError("Give a unit's name for Bluetooth or --port for USB, not both.")
