"""AES-CCM (RFC 3610) with a 13-byte nonce and an 8-byte tag, built on `cryptolib`'s ECB and CBC."""

import struct

from cryptolib import aes
from micropython import const

from . import wire
from .kernels import xor_into

_ECB = const(1)
_CBC = const(2)
_BLOCK = const(16)
_COUNTER_FLAGS = b"\x01"  # a length field of 2 bytes
_MAC_FLAGS = b"\x59"  # that, a tag of 8 bytes, and a header


def derive(unit_key: bytes, purpose: int, context: bytes = b"") -> bytes:
    return aes(unit_key, _ECB).encrypt(_padded(bytes((purpose,)) + context))


class Seal:
    """A sealed message is a clear header, then the ciphertext, then a tag that covers both."""

    def __init__(self, key: bytes) -> None:
        self._key = key
        self._cipher = aes(key, _ECB)

    def close(self, nonce: bytes, header: bytes, body: bytes) -> bytes:
        mixed = self._mix(nonce, self._mac(nonce, header, body), body)
        return header + mixed[_BLOCK : _BLOCK + len(body)] + mixed[: wire.TAG_BYTES]

    def open(self, nonce: bytes, header: bytes, rest: bytes) -> bytes | None:
        """The body, or None if anything was altered."""
        length = len(rest) - wire.TAG_BYTES
        if length < 0:
            return None
        mixed = self._mix(nonce, rest[length:], rest[:length])
        body = bytes(mixed[_BLOCK : _BLOCK + length])
        xor_into(mixed, bytearray(self._mac(nonce, header, body)), wire.TAG_BYTES // 4)
        # A sum takes the same time wherever the tags differ.
        return None if sum(mixed[: wire.TAG_BYTES]) else body

    def _mac(self, nonce: bytes, header: bytes, body: bytes) -> bytes:
        first = _MAC_FLAGS + nonce + struct.pack(">HH", len(body), len(header)) + header
        blocks = _padded(first) + _padded(body)
        return aes(self._key, _CBC, bytes(_BLOCK)).encrypt(blocks)[-_BLOCK:]

    def _mix(self, nonce: bytes, tag: bytes, data: bytes) -> bytearray:
        """The key stream, with `tag` mixed into its first block and `data` into the others."""
        mixed = bytearray(_padded(tag) + _padded(data))  # a new bytearray is aligned for words
        blocks = len(mixed) // _BLOCK
        stream = bytearray((_COUNTER_FLAGS + nonce + b"\0\0") * blocks)
        for counter in range(1, blocks):
            stream[_BLOCK * counter + _BLOCK - 1] = counter
        self._cipher.encrypt(stream, stream)
        xor_into(mixed, stream, len(mixed) // 4)
        return mixed


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % _BLOCK)
