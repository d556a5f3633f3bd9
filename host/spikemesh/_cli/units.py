"""`spikemesh units`: the units in the registry, on USB and in range."""

from typing import TYPE_CHECKING, Annotated

import typer

from spikemesh._cli.unit_options import AdapterOption
from spikemesh._errors import SpikemeshError

if TYPE_CHECKING:
    from spikemesh._flashing.inventory import Listed

_LONGEST_SCAN_S = 120
_HEADINGS = ("Name", "ID", "Board", "Firmware", "Mains", "Registry", "USB", "In range")


def command(
    ports: Annotated[
        list[str] | None,
        typer.Option(
            "--port",
            metavar="PORT",
            help="Ask this board who it is, which restarts it. Repeatable.",
        ),
    ] = None,
    scan: Annotated[
        float, typer.Option(metavar="S", help="Seconds to listen on Bluetooth. 0 does not.")
    ] = 4,
    adapter: AdapterOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the list as JSON.")] = False,
) -> None:
    """List the units in the registry, on USB and in range."""
    import json
    from dataclasses import asdict

    from spikemesh._flashing.inventory import ask_board, take_inventory
    from spikemesh._flashing.ports import usb_ports
    from spikemesh._link.registry import Registry

    if not 0 <= scan <= _LONGEST_SCAN_S:
        raise SpikemeshError(f"--scan must be from 0 to {_LONGEST_SCAN_S} seconds, not {scan:g}.")
    registered = Registry().units()
    asked = [ask_board(port) for port in dict.fromkeys(ports or ())]
    listed = take_inventory(registered, usb_ports(), asked, _listen(scan, adapter) if scan else {})
    if as_json:
        print(json.dumps([asdict(unit) for unit in listed], indent=2))
    elif listed:
        _print_table([_HEADINGS, *map(_cells, listed)])
    else:
        print(
            "No units. Plug a board in and run `spikemesh flash`, or `spikemesh registry import`."
        )


def _listen(seconds: float, adapter: str | None) -> dict[int, int]:
    import asyncio

    from spikemesh._cli.terminal import warn
    from spikemesh._link.radio import Radio
    from spikemesh._link.scanning import RadioError, scan

    try:
        heard = asyncio.run(scan(Radio(adapter=adapter), seconds))
    except RadioError as error:
        warn([f"Units in range are not shown. {error}"])
        return {}
    return {unit_id: unit.rssi_dbm for unit_id, unit in heard.items()}


def _cells(unit: "Listed") -> tuple[str, ...]:
    cells = (
        unit.name,
        unit.id and f"{unit.id:08x}",
        unit.board,
        unit.firmware,
        unit.mains_hz and f"{unit.mains_hz} Hz",
        "yes" if unit.registered else "no" if unit.id else None,
        unit.port,
        None if unit.rssi_dbm is None else f"{unit.rssi_dbm} dBm",
    )
    return tuple(cell or "-" for cell in cells)


def _print_table(rows: list[tuple[str, ...]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
