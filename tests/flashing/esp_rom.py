"""As much of an ESP32-S3's serial boot loader, and of esptool's stub, as writing flash takes."""

import hashlib
import struct
import zlib

MEM_END, SYNC, WRITE_REG, READ_REG = 0x06, 0x08, 0x09, 0x0A
DEFLATED_BEGIN, DEFLATED_DATA, MD5, SECURITY_INFO, ERASE_ALL = 0x10, 0x11, 0x13, 0x14, 0xD0
SPI_DATA, WATCHDOG = 0x60002058, 0x60008098
UART_DIVIDER, JEDEC_ID_OF_4_MB = 0x60000014, 0x1640EF


class EspRom:
    def __init__(self, terminal, on_reset):
        self.flash = bytearray(b"\xa5" * (4 << 20))
        self._terminal, self._on_reset = terminal, on_reset
        self._unread, self._is_armed = b"", False

    def serve(self):
        *packets, self._unread = (self._unread + self._terminal.receive()).split(b"\xc0")
        for packet in packets:
            packet = packet.replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb")
            if len(packet) >= 8 and packet[0] == 0:
                self._obey(packet[1], packet[8:])

    def _obey(self, operation, data):
        words = struct.unpack_from(f"<{min(len(data) // 4, 4)}I", data)
        value, answer = 1, b""
        if operation == READ_REG:
            value = {SPI_DATA: JEDEC_ID_OF_4_MB, UART_DIVIDER: 347}.get(words[0], 0)
        elif operation == SECURITY_INFO:
            answer = struct.pack("<I8xII", 0, 9, 0)
        elif operation == DEFLATED_BEGIN:
            self._address, self._inflater = words[3], zlib.decompressobj()
        elif operation == DEFLATED_DATA:
            chunk = self._inflater.decompress(data[16:])
            self.flash[self._address : self._address + len(chunk)] = chunk
            self._address += len(chunk)
        elif operation == MD5:
            answer = hashlib.md5(self.flash[words[0] : words[0] + words[1]]).digest()
        elif operation == ERASE_ALL:
            self.flash[:] = b"\xff" * len(self.flash)
        reply = struct.pack("<BBHI", 1, operation, len(answer) + 2, value) + answer + b"\0\0"
        for _ in range(8 if operation == SYNC else 1):
            self._send(reply)
        if operation == MEM_END:
            self._send(b"OHAI")
        if operation == WRITE_REG:
            self._follow_watchdog(*words[:2])

    def _follow_watchdog(self, address, value):
        """It fires after one more write, which locks it."""
        if self._is_armed:
            self._on_reset()
        self._is_armed = address == WATCHDOG and bool(value >> 31)

    def _send(self, packet):
        escaped = packet.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc")
        self._terminal.send(b"\xc0" + escaped + b"\xc0")
