"""Listening for units, and saying what to do when there is no radio to listen with."""

import asyncio
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass

from bleak import BleakScanner
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData
from bleak.exc import BleakBluetoothNotAvailableError, BleakError
from bleak.exc import BleakBluetoothNotAvailableReason as Reason

from spikemesh._errors import SpikemeshError
from spikemesh._link.radio import Radio
from spikemesh_protocol import SERVICE_UUID, advertised_unit

_ADAPTER_PATIENCE_S = 20.0
_REMEDIES = {
    Reason.NO_BLUETOOTH: "No Bluetooth adapter was found. Plug in one for Bluetooth 4.2 or later.",
    Reason.NO_BLE_CENTRAL_ROLE: (
        "This Bluetooth adapter cannot connect to Low Energy devices. "
        "Plug in a Bluetooth 4.2 or later adapter."
    ),
    Reason.POWERED_OFF: (
        "Bluetooth is off. Turn it on in the system's settings "
        "(on Linux: `rfkill unblock bluetooth`, then `bluetoothctl power on`)."
    ),
}
_DENIED = "This program may not use Bluetooth. Allow it in the system's privacy settings."


class RadioError(SpikemeshError):
    """This computer's Bluetooth cannot be used."""


@dataclass(frozen=True)
class Heard:
    unit_id: int
    rssi_dbm: int
    device: BLEDevice


async def scan(radio: Radio, seconds: float, until: Collection[int] = ()) -> dict[int, Heard]:
    """The units heard in `seconds`, by id. Hearing any id in `until` ends the scan early."""
    heard: dict[int, Heard] = {}
    found = asyncio.Event()

    def note(device: BLEDevice, advertisement: AdvertisementData) -> None:
        unit_id = advertised_unit(advertisement.manufacturer_data)
        if unit_id is not None:
            heard[unit_id] = Heard(unit_id, advertisement.rssi, device)
            if unit_id in until:
                found.set()

    try:
        scanner = BleakScanner(
            note,
            [SERVICE_UUID],
            bluez={"adapter": radio.adapter} if radio.adapter else {},
            backend=radio.scanner_backend,
        )
        async with asyncio.timeout(seconds + _ADAPTER_PATIENCE_S), scanner:
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await found.wait()
    except BleakBluetoothNotAvailableError as error:
        raise RadioError(_REMEDIES.get(error.reason, _DENIED)) from error
    except (BleakError, OSError, EOFError) as error:
        raise RadioError(
            f"Bluetooth does not answer ({str(error) or 'timed out'}). Check that this computer "
            "has an adapter and that its service runs (on Linux: `systemctl start bluetooth`)."
        ) from error
    return heard
