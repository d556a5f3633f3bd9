"""One connection's notifications: answers to polls, then live frames, then frames asked for.

One BLE stack refuses a notification when it is full. The other queues it on the heap without
limit, and neither says when one has left. So the sender stays within a window beyond the last
answer that the host says it has heard. It sends at most half of that between two answers, so the
host hears of one half while the other keeps the radio busy.
"""

from micropython import const

from . import wire
from .clock import ticks_diff, ticks_us

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .backlog import Backlog
    from .clock import Clock
    from .radio import Radio
    from .session import Session

_WINDOW_BYTES = const(8192)
_BYTES_A_QUEUE_ENTRY = const(64)
_MOST_UNHEARD = const(64)
_MOST_POLLS = const(4)
_MOST_LIVE = const(4)
_MOST_REQUESTS = const(32)
_ALL_FRAGMENTS = const(-1)


class Sender:
    def __init__(self, radio: Radio, session: Session, backlog: Backlog, clock: Clock) -> None:
        self._radio = radio
        self._session = session
        self._backlog = backlog
        self._clock = clock
        self._polls: list[tuple[int, int]] = []  # counter, ticks
        self._live: list[tuple[int, bytes]] = []
        self._requests: list[list[int]] = []  # counter, first, mask of frames, mask of fragments
        self._answer: bytes | None = None
        self._packets: list[bytes] = []
        self._in_flight = self._since_answer = 0
        self._unheard: list[list[int]] = []  # a poll's counter, and what was in flight before it

    @property
    def is_unheard(self) -> bool:
        """Whether so many answers have gone missing that only a new connection will help."""
        return len(self._unheard) > _MOST_UNHEARD

    def offer(self, sequence: int, frame: bytes) -> None:
        """A live frame that has to give way is still in the backlog, where the host will ask."""
        self._live.append((sequence, frame))
        if len(self._live) > _MOST_LIVE:
            self._live.pop(0)

    def poll(self, counter: int, ticks: int, heard: int) -> None:
        if len(self._polls) < _MOST_POLLS:
            self._polls.append((counter, ticks))
        for index, (answered, before) in enumerate(self._unheard):
            if answered & 0xFFFF == heard:
                self._in_flight -= before
                self._unheard = [
                    [later, size - before] for later, size in self._unheard[index + 1 :]
                ]
                break

    def request(
        self, counter: int, first: int, frames: int, fragments: int = _ALL_FRAGMENTS
    ) -> bool:
        if len(self._requests) == _MOST_REQUESTS:
            return False
        self._requests.append([counter, first, frames, fragments])
        return True

    def work(self) -> bool:
        """Send what can be sent. True if the stack or the flash chip is holding something up."""
        while True:
            if self._answer is None and self._polls:
                self._answer_poll(*self._polls.pop(0))
            if self._answer is not None:
                if not self._notify(self._answer):
                    return True
                self._answer = None
            elif self._in_flight > _WINDOW_BYTES or self._since_answer > _WINDOW_BYTES // 2:
                return False
            elif self._packets:
                if not self._notify(self._packets[0]):
                    return True
                self._packets.pop(0)
            elif self._live:
                sequence, frame = self._live.pop(0)
                self._split(sequence, frame, 0, _ALL_FRAGMENTS)
            elif not self._requests:
                return False
            elif not self._serve_request():
                return True

    def _notify(self, packet: bytes) -> bool:
        if not self._radio.notify(packet):
            return False
        cost = len(packet) + _BYTES_A_QUEUE_ENTRY
        self._in_flight += cost
        self._since_answer += cost
        return True

    def _answer_poll(self, counter: int, ticks: int) -> None:
        sending = 1 if self._packets or self._live else 0
        if self._requests:
            sending = max(1, min(counter - self._requests[0][0], 0xFF))
        received_us = self._clock.at(ticks)
        held = ticks_diff(ticks_us(), ticks) // wire.HOLD_STEP_US
        body = wire.pack_clock(received_us, max(0, min(held, 0xFFFF)), sending)
        self._answer = self._session.close_answer(wire.ANSWER_KIND_CLOCK, counter, body)
        self._unheard.append([counter, self._in_flight])
        self._since_answer = 0

    def _serve_request(self) -> bool:
        """Go one frame further with the oldest request. False if the flash chip is busy."""
        request = self._requests[0]
        counter, sequence, frames, fragments = request
        if not frames:  # it stays queued until its last fragment has left
            self._requests.pop(0)
        elif frames & 1 and sequence < self._backlog.next:
            if not self._backlog.can_read(sequence):
                return False
            frame = self._backlog.read(sequence)
            if frame is None:
                body = wire.pack_gone(sequence, *self._backlog.loss_at(sequence))
                self._answer = self._session.close_answer(wire.ANSWER_KIND_GONE, counter, body)
                frames = 0  # a command has only one answer, so the host must ask again
            else:
                self._split(sequence, frame, wire.ASKED_BIT, fragments)
        request[1], request[2] = sequence + 1, frames >> 1
        return True

    def _split(self, sequence: int, frame: bytes | bytearray, flags: int, wanted: int) -> None:
        size = self._radio.mtu - wire.ATT_HEADER_BYTES - wire.FRAGMENT_HEADER_BYTES
        last = (len(frame) - 1) // size
        for position in range(last + 1):
            if wanted >> position & 1:
                flags |= wire.FRAGMENT_BIT | (wire.LAST_FRAGMENT_BIT if position == last else 0)
                header = wire.pack_fragment_header(flags | position, sequence & wire.LABEL_MASK)
                self._packets.append(header + frame[position * size : (position + 1) * size])
