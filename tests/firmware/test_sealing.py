"""The firmware's AES-CCM and its end of a session, in MicroPython."""

import pytest
from cryptography.hazmat.primitives.ciphers.aead import AESCCM
from hypothesis import given
from hypothesis import strategies as st

from spikemesh_protocol import Session

KEY = bytes(range(0xC0, 0xD0))
UNIT = (7, KEY.hex(), 3, 1)  # id, key, boot, connection


def exactly(size):
    return st.binary(min_size=size, max_size=size)


@pytest.mark.parametrize(
    ("vector", "header_bytes", "sealed"),
    [
        (1, 8, "588c979a61c663d2f066d0c2c0f989806d5f6b61dac38417e8d12cfdf926e0"),
        (2, 8, "72c91a36e135f8cf291ca894085c87e3cc15c439c9e43a3ba091d56e10400916"),
        (3, 8, "51b1e5f44a197d1da46b0f8e2d282ae871e838bb64da8596574adaa76fbd9fb0c5"),
        (4, 12, "a28c6865939a9a79faaa5c4c2a9d4a91cdac8c96c861b9c9e61ef1"),
        (5, 12, "dcf1fb7b5d9e23fb9d4e131253658ad86ebdca3e51e83f077d9c2d93"),
        (6, 12, "6fc1b011f006568b5171a42d953d469b2570a4bd87405a0443ac91cb94"),
    ],
)
def test_rfc_3610_section_8_vectors_1_to_6(micropython, vector, header_bytes, sealed):
    nonce = bytes([0, 0, 0, *range(vector + 2, vector - 2, -1), *range(0xA0, 0xA6)]).hex()
    length = header_bytes + len(sealed) // 2 - 8
    header, body = bytes(range(header_bytes)).hex(), bytes(range(header_bytes, length)).hex()
    assert micropython("seal", KEY.hex(), nonce, header, body) == header + sealed
    assert micropython("unseal", KEY.hex(), nonce, header, sealed) == body


@given(
    exactly(16),
    exactly(13),
    st.binary(min_size=1, max_size=20),
    st.integers(0, 560).flatmap(exactly),
)
def test_agrees_with_cryptography(micropython, key, nonce, header, body):
    rest = AESCCM(key, 8).encrypt(nonce, body, header)
    common = key.hex(), nonce.hex(), header.hex()
    assert micropython("seal", *common, body.hex()) == (header + rest).hex()
    assert micropython("unseal", *common, rest.hex()) == body.hex()


@pytest.fixture
def session(micropython):
    return Session(KEY, bytes.fromhex(micropython("hello", *UNIT)))


def accepted(micropython, packets, unit=UNIT):
    opened = micropython("open_commands", *unit, [packet.hex() for packet in packets])
    return [each is not None for each in opened]


def test_refuses_a_command_with_any_bit_changed_or_any_byte_missing(micropython, session):
    opening, command = session.open().packet, session.start(5).packet
    for earlier, packet in (([], opening), ([opening], command)):
        number = int.from_bytes(packet)
        flipped = [(number ^ 1 << bit).to_bytes(len(packet)) for bit in range(8 * len(packet))]
        spoiled = [*flipped, *(packet[:end] for end in range(len(packet))), packet + b"\0"]
        outcome = accepted(micropython, [*earlier, *spoiled, packet])[len(earlier) :]
        assert outcome == [False] * len(spoiled) + [True]


def test_refuses_replays_and_commands_before_the_opening(micropython, session):
    opening, stop, start = session.open().packet, session.stop().packet, session.start(1).packet
    order = [stop, opening, opening, stop, stop, start, stop, opening]
    assert accepted(micropython, order) == [False, True, False, True, False, True, False, False]


@pytest.mark.parametrize("later", [(3, 2), (4, 1)])
def test_refuses_a_whole_session_played_to_a_later_connection_or_boot(micropython, session, later):
    packets = [session.open().packet, session.stop().packet]
    assert accepted(micropython, packets, UNIT[:2] + later) == [False, False]


def test_counts_commands_past_16_bits(micropython, session):
    packets = [session.open().packet]
    for counter in (30_000, 60_000, 65_540):
        session._counter = counter
        packets.append(session.stop().packet)
    opened = micropython("open_commands", *UNIT, [packet.hex() for packet in packets])
    assert [counter for _, counter, _ in opened] == [0, 30_001, 60_001, 65_541]


@given(st.lists(st.binary(max_size=40), max_size=20))
def test_refuses_any_bytes_and_carries_on(micropython, junk):
    session = Session(KEY, bytes.fromhex(micropython("hello", *UNIT)))
    packets = [*junk, session.open().packet, *junk, session.stop().packet]
    assert accepted(micropython, packets) == ([False] * len(junk) + [True]) * 2
