"""A unit's side of the wire, written from docs/protocol.md without the protocol package."""

import struct

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESCCM

KEY = bytes(range(16))
UNIT_ID = 0x12345678
CHALLENGE = bytes.fromhex("c0c1c2c3c4c5c6c7")
HOST_NONCE = bytes.fromhex("a0a1a2a3a4a5a6")


def derive(purpose, context=b""):
    block = (bytes([purpose]) + context).ljust(16, b"\0")
    return Cipher(algorithms.AES(KEY), modes.ECB()).encryptor().update(block)


def seal(key, purpose, boot, counter, header, body):
    nonce = struct.pack("<BIII", purpose, boot, counter, 0)
    return header + AESCCM(key, 8).encrypt(nonce, body, header)


HELLO = struct.pack("<BI", 1, UNIT_ID) + CHALLENGE + derive(6, CHALLENGE)[:4]
SESSION_KEY = derive(4, CHALLENGE + HOST_NONCE)


def answer(kind, counter, body):
    return seal(SESSION_KEY, 3, 0, counter, struct.pack("<BH", kind, counter & 0xFFFF), body)


def clock(counter, received_us=0, held=0, sending=0):
    return answer(
        16, counter, received_us.to_bytes(6, "little") + struct.pack("<HB", held, sending)
    )


def gone(counter, first, end, cause=1):
    return answer(17, counter, struct.pack("<IIB", first, end, cause))


def status(counter, acknowledged=0, next_sequence=0, mtu=247):
    fixed = struct.pack("<8BH", 1, 0, 0, 0, 50, 0, 1, mtu, 3900) + (10**7).to_bytes(6, "little")
    numbers = struct.pack("<9I", 3, 7, acknowledged, 0, next_sequence, 16769024, 60000, 0, 0)
    return answer(1, counter, fixed + numbers + b"0.1.0".ljust(32, b"\0"))


def frame(sequence, boot, body):
    return seal(derive(1), 1, boot, sequence, struct.pack("<I", boot), body)


def fragments(sequence, sealed, mtu, asked=False):
    parts = [sealed[at : at + mtu - 5] for at in range(0, len(sealed), mtu - 5)]
    flags = [0x80] * (len(parts) - 1) + [0xC0]
    return [
        bytes([flag | asked << 5 | position, sequence % 256]) + part
        for position, (flag, part) in enumerate(zip(flags, parts, strict=True))
    ]


def read_command(packet):
    """The opcode, counter and body of any command but the first."""
    opcode, counter = struct.unpack_from("<BH", packet)
    nonce = struct.pack("<BIII", 2, 0, counter, 0)
    return opcode, counter, AESCCM(SESSION_KEY, 8).decrypt(nonce, packet[3:], packet[:3])


def unpack_samples(packed, count):
    shift, samples = packed[0], [int.from_bytes(packed[1:4], "little", signed=True)]
    split = 4 + ((count - 1) * shift + 7) // 8
    low, unary = (int.from_bytes(part, "little") for part in (packed[4:split], packed[split:]))
    for _ in range(count - 1):
        zeros = (unary & -unary).bit_length() - 1
        code = zeros << shift | low & (1 << shift) - 1
        low, unary = low >> shift, unary >> zeros + 1
        samples.append(samples[-1] + (-(code + 1) // 2 if code % 2 else code // 2))
    return samples
