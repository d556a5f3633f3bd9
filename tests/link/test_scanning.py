import asyncio

import pytest
from bleak.exc import BleakBluetoothNotAvailableError, BleakDBusError
from bleak.exc import BleakBluetoothNotAvailableReason as Reason

from spikemesh._link.scanning import RadioError, scan
from spikemesh._rig.rig import Rig
from tests.link.radios import radio_that_raises


def test_units_in_range_are_heard_and_a_wanted_one_ends_the_scan():
    with Rig(None, 2) as rig:
        near, _ = rig.registered
        rig.units[1].link.leave_range()
        assert list(rig.run(scan(rig.radio, 5))) == [near.id]
        assert near.id in rig.run(scan(rig.radio, 60, until=[near.id]))
        assert rig.now_s < 10


@pytest.mark.parametrize(
    ("error", "remedy"),
    [
        (BleakBluetoothNotAvailableError("", Reason.NO_BLUETOOTH), "Plug in"),
        (BleakBluetoothNotAvailableError("", Reason.POWERED_OFF), "Turn it on"),
        (BleakBluetoothNotAvailableError("", Reason.DENIED_BY_USER), "privacy settings"),
        (BleakDBusError("org.freedesktop.DBus.Error.ServiceUnknown", []), "systemctl start"),
        (FileNotFoundError(2, "No such file or directory"), "systemctl start"),
    ],
)
def test_a_radio_that_cannot_be_used_gets_its_remedy(error, remedy):
    with pytest.raises(RadioError, match=remedy):
        asyncio.run(scan(radio_that_raises(error), 1))
