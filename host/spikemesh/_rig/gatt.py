"""bumble's host stack at both ends of a connection, with the rig's link layer as its controller.

bumble's own virtual controller has no connection interval, loss or delay.
"""

import logging
from collections.abc import Callable, Sequence

from bumble import att, gatt, hci
from bumble.device import Connection, Device
from bumble.host import Host

Send = Callable[[int, bytes], None]
"""Takes an L2CAP channel and its payload."""
ServiceTable = Sequence[tuple[str, Sequence[tuple[str, int, int]]]]
"""Each service's UUID, with the UUID, flags and firmware's handle of each characteristic."""

_HANDLE = 1
_FREQUENT_OPCODES = (att.Opcode.ATT_HANDLE_VALUE_NOTIFICATION, att.Opcode.ATT_WRITE_COMMAND)

# bumble warns of things that are ordinary here, such as a notification with no subscriber.
logging.getLogger("bumble").setLevel(logging.ERROR)


class _LinkedHost(Host):
    def __init__(self, send: Send) -> None:
        super().__init__()
        self._send = send

    def send_l2cap_pdu(self, connection_handle: int, cid: int, pdu: bytes) -> None:
        self._send(cid, pdu)


def _frequent(channel: int, payload: bytes) -> att.ATT_PDU | None:
    """Notifications and write commands, which go past bumble's dispatcher.

    It formats every packet for its log, which is most of what a packet costs.
    """
    if channel == att.ATT_CID and payload[0] in _FREQUENT_OPCODES:
        return att.ATT_PDU.from_bytes(payload)
    return None


class Stack:
    """A bumble device with one open connection."""

    def __init__(self, role: hci.Role, send: Send) -> None:
        self.device = Device(host=_LinkedHost(send))
        self.device.connect_own_address_type = hci.OwnAddressType.PUBLIC
        self.device.on_le_connection(_HANDLE, hci.Address.ANY, None, None, role, 24, 0, 200)
        self.connection: Connection = self.device.connections[_HANDLE]

    def receive(self, channel: int, payload: bytes) -> None:
        self.device.l2cap_channel_manager.on_pdu(self.connection, channel, payload)

    def close(self) -> None:
        self.device.on_disconnection(_HANDLE, hci.HCI_ErrorCode.CONNECTION_TIMEOUT_ERROR)


class CentralStack(Stack):
    def __init__(self, send: Send) -> None:
        super().__init__(hci.Role.CENTRAL, send)
        self.gatt = self.connection.gatt_client

    def receive(self, channel: int, payload: bytes) -> None:
        if isinstance(packet := _frequent(channel, payload), att.ATT_Handle_Value_Notification):
            self.gatt.on_att_handle_value_notification(packet)
        else:
            super().receive(channel, payload)

    def write_command(self, handle: int, value: bytes) -> None:
        self.gatt.send_gatt_pdu(bytes(att.ATT_Write_Command(handle, value)))


class PeripheralStack(Stack):
    """Serves the table that the firmware registered."""

    def __init__(
        self,
        send: Send,
        services: ServiceTable,
        mtu: int,
        read: Callable[[int], bytes],
        write: Callable[[int, bytes], None],
    ) -> None:
        super().__init__(hci.Role.PERIPHERAL, send)
        self.device.gatt_server.max_mtu = mtu
        self._write = write
        self._characteristics: dict[int, gatt.Characteristic[bytes]] = {}
        for service, members in services:
            for uuid, flags, handle in members:
                value = gatt.CharacteristicValue(
                    read=lambda _, handle=handle: read(handle),
                    write=lambda _, data, handle=handle: write(handle, data),
                )
                permissions = att.Attribute.READABLE | att.Attribute.WRITEABLE
                self._characteristics[handle] = gatt.Characteristic(
                    uuid, gatt.Characteristic.Properties(flags), permissions, value
                )
            characteristics = [self._characteristics[handle] for _, _, handle in members]
            self.device.add_service(gatt.Service(service, characteristics))

    def receive(self, channel: int, payload: bytes) -> None:
        if not isinstance(packet := _frequent(channel, payload), att.ATT_Write_Command):
            super().receive(channel, payload)
            return
        for handle, characteristic in self._characteristics.items():
            if characteristic.handle == packet.attribute_handle:
                self._write(handle, packet.attribute_value)

    def notification(self, handle: int, value: bytes) -> tuple[int, bytes]:
        """The channel and payload that carry it."""
        attribute = self._characteristics[handle].handle
        return att.ATT_CID, bytes(att.ATT_Handle_Value_Notification(attribute, value))
