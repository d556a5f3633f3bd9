"""The host's end of one connection: sealing commands and opening answers. It does no I/O."""

import hmac
import secrets
from typing import NamedTuple

from ._answers import (
    Clock,
    Lost,
    Selftest,
    Status,
    parse_clock,
    parse_gone,
    parse_hello,
    parse_selftest,
    parse_status,
)
from ._layouts import (
    BLINK,
    FETCH,
    HOST_NONCE_BYTES,
    PACKET_HEADER,
    POLL,
    REPAIR,
    START,
    AnswerKind,
    Opcode,
    Profile,
    Purpose,
    Source,
)
from ._parsing import ProtocolError, WrongKeyError, parse
from ._sealing import FrameSeal, Seal, derive

_HEADER_BYTES = PACKET_HEADER.sizeof()
_ANSWERS_AWAITED = 256


class Command(NamedTuple):
    """Write `packet` to COMMAND, without response. Write commands in the order they were made."""

    counter: int
    packet: bytes


class Session:
    """Made from what HELLO reads as. Send `open()` first.

    `open`, `get_status`, `start`, `stop`, `blink`, `run_selftest` and `get_selftest` are requests:
    after writing one, read REPLY until `reply` accepts it. The other commands are a Download's.
    """

    def __init__(self, unit_key: bytes, hello: bytes, host_nonce: bytes | None = None) -> None:
        greeting = parse_hello(hello)
        expected = derive(unit_key, Purpose.KEY_CHECK, greeting.challenge)
        if not hmac.compare_digest(expected[: len(greeting.key_check)], greeting.key_check):
            raise WrongKeyError(
                "The unit has another key than the registry. Bring the registry from the computer "
                "that flashed it, or run `spikemesh flash` on the unit."
            )
        self.unit_id = greeting.unit_id
        self.frame_seal = FrameSeal(unit_key)
        self._host_nonce = host_nonce or secrets.token_bytes(HOST_NONCE_BYTES)
        self._seal = Seal(derive(unit_key, Purpose.SESSION, greeting.challenge + self._host_nonce))
        self._counter = -1
        self._awaited: dict[int, int] = {}

    def open(self) -> Command:
        return self._command(Opcode.OPEN, clear=self._host_nonce)

    def get_status(self) -> Command:
        return self._command(Opcode.GET_STATUS)

    def start(
        self,
        assignment: int,
        profile: Profile = Profile.WIDE_BAND,
        source: Source = Source.ELECTRODES,
    ) -> Command:
        """Record, now and after any reboot, and mark the frames from now on with `assignment`."""
        body = START.build({"assignment": assignment, "profile": profile, "source": source})
        return self._command(Opcode.START, body)

    def stop(self) -> Command:
        """Stop sampling until the next `start`, reboots or not. The backlog can be fetched."""
        return self._command(Opcode.STOP)

    def blink(self, seconds: int) -> Command:
        return self._command(Opcode.BLINK, BLINK.build({"seconds": seconds}))

    def run_selftest(self) -> Command:
        """Pause any recording for about 10 s, during which the state is TESTING."""
        return self._command(Opcode.RUN_SELFTEST)

    def get_selftest(self) -> Command:
        """Its reply is the last Selftest, or a Status while there is none to give."""
        return self._command(Opcode.GET_SELFTEST)

    def poll(self, acknowledged: int, heard: int) -> Command:
        body = POLL.build({"acknowledged": acknowledged, "heard": heard & 0xFFFF})
        return self._command(Opcode.POLL, body)

    def fetch(self, first: int, frames: int) -> Command:
        return self._command(Opcode.FETCH, FETCH.build({"first": first, "frames": frames}))

    def repair(self, sequence: int, fragments: int) -> Command:
        body = REPAIR.build({"sequence": sequence, "fragments": fragments})
        return self._command(Opcode.REPAIR, body)

    def reply(self, request: Command, value: bytes) -> Status | Selftest | None:
        """Open what REPLY reads as. None means that it does not answer `request` yet."""
        try:
            _, counter = self._header(value)
            if counter != request.counter:
                return None
            kind, _, body = self._open(value)
        except ProtocolError:
            return None  # the value changed in the middle of a long read
        if kind == AnswerKind.STATUS:
            return parse_status(body)
        if kind == AnswerKind.SELFTEST:
            return parse_selftest(body)
        raise ProtocolError(f"{kind} is not a known kind of reply")

    def answer(self, packet: bytes) -> Clock | Lost:
        """Open a notification that is not a fragment. Each is accepted only once."""
        kind, counter, body = self._open(packet)
        if kind == AnswerKind.CLOCK:
            return parse_clock(counter, body)
        if kind == AnswerKind.GONE:
            return parse_gone(body)
        raise ProtocolError(f"{kind} is not a known kind of answer")

    def _command(self, opcode: Opcode, body: bytes = b"", clear: bytes = b"") -> Command:
        self._counter += 1
        low_bits = self._counter & 0xFFFF
        self._awaited[low_bits] = self._counter
        self._awaited.pop((self._counter - _ANSWERS_AWAITED) & 0xFFFF, None)
        header = PACKET_HEADER.build({"kind": opcode, "counter": low_bits}) + clear
        packet = self._seal.close(Purpose.COMMAND, 0, self._counter, header, body)
        return Command(self._counter, packet)

    def _header(self, packet: bytes) -> tuple[int, int]:
        header = parse(PACKET_HEADER, packet[:_HEADER_BYTES])
        if header["counter"] not in self._awaited:
            raise ProtocolError("no command is waiting for this answer")
        return header["kind"], self._awaited[header["counter"]]

    def _open(self, packet: bytes) -> tuple[int, int, bytes]:
        kind, counter = self._header(packet)
        header, rest = packet[:_HEADER_BYTES], packet[_HEADER_BYTES:]
        body = self._seal.open(Purpose.ANSWER, 0, counter, header, rest)
        del self._awaited[counter & 0xFFFF]
        return kind, counter, body
