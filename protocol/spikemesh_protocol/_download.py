"""Getting every frame out of a unit's log, however many notifications are lost. It does no I/O.

A unit sends each new frame once, unasked. The host asks for the rest in rounds. The answer to a
poll says whether the unit is still sending; once it is not, whatever has not come was lost on the
way, and the next round asks for it.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice

from ._answers import Clock, Lost, Status
from ._fragments import PartialFrame, is_fragment, parse_fragment
from ._frames import Frame, parse_frame
from ._layouts import ATT_HEADER_BYTES, MASK_BITS
from ._parsing import ProtocolError
from ._ranges import Ranges
from ._session import Command, Session

_USUAL_FRAME_BYTES = 240
_PACKETS_A_ROUND = 80
_COMMANDS_A_ROUND = 16
_LIVE_FRAMES = 8
_FARTHEST_AHEAD = 256  # a fragment's header is not sealed, so it is believed only so far
_MOST_PARTIAL_FRAMES = 512
_MOST_REPAIRS = 12


class Download:
    """One connection's download, begun from the Status that answered `Session.open`.

    Give every notification to `receive`. Call `stored` for each Frame and Lost once it is on disk.
    Write `commands()` whenever a Clock has come, and a `poll()` about once a second, or several
    times a second while `is_behind`.
    """

    def __init__(self, session: Session, status: Status) -> None:
        self.counts: Counter[str] = Counter()  # "frames", "duplicates" and "refused"
        self._session = session
        self._received = Ranges(status.acknowledged)
        self._stored = Ranges(status.acknowledged)
        self._partial: dict[int, PartialFrame] = {}
        self._next = self._sent_before = status.next_sequence
        self._packet_bytes = status.mtu - ATT_HEADER_BYTES
        self._round_ends_after: int | None = None
        self._heard = 0

    @property
    def frames_to_come(self) -> int:
        return sum(map(len, self._received.holes(0, self._next)))

    @property
    def is_behind(self) -> bool:
        return self._received.first_missing < self._next

    @property
    def acknowledged(self) -> int:
        """The next poll lets the unit forget every frame before this one."""
        return self._stored.first_missing

    def update(self, status: Status) -> None:
        """Learn of the newest frames, which matters when no later frame will reveal their loss."""
        self._next = max(self._next, status.next_sequence)
        self._packet_bytes = status.mtu - ATT_HEADER_BYTES

    def receive(self, packet: bytes) -> list[Frame | Lost | Clock]:
        """What a notification completes. Bad ones are counted, and nothing comes out twice."""
        try:
            if is_fragment(packet):
                return self._receive_fragment(packet)
            answer = self._session.answer(packet)
        except ProtocolError:
            self.counts["refused"] += 1
            return []
        return self._receive_clock(answer) if isinstance(answer, Clock) else self._give_up(answer)

    def stored(self, item: Frame | Lost) -> None:
        if isinstance(item, Lost):
            self._stored.add(item.first, item.end)
        else:
            self._stored.add(item.sequence, item.sequence + 1)

    def poll(self) -> Command:
        """Acknowledge what is stored, and ask for the unit's clock."""
        return self._session.poll(self.acknowledged, self._heard)

    def commands(self) -> list[Command]:
        """The next round's commands, or none while the unit is working on the last round's."""
        if self._round_ends_after is not None:
            return []
        commands = list(islice(self._ask_for(self._wanted()), _COMMANDS_A_ROUND))
        if commands:
            self._round_ends_after = commands[-1].counter
        return commands

    def _receive_fragment(self, packet: bytes) -> list[Frame | Lost | Clock]:
        fragment = parse_fragment(packet)
        sequence = fragment.sequence
        if sequence in self._received:
            self.counts["duplicates"] += 1
            return []
        if sequence > self._next + _FARTHEST_AHEAD:
            raise ProtocolError("the unit cannot have made this frame yet")
        self._next = max(self._next, sequence + 1)
        # Taken out first, so that a frame which fails starts afresh.
        partial = self._partial.pop(sequence, None) or PartialFrame()
        sealed = partial.add(fragment)
        if sealed is not None:
            return [self._open(sequence, sealed)]
        self._partial[sequence] = partial
        if len(self._partial) > _MOST_PARTIAL_FRAMES:
            del self._partial[next(iter(self._partial))]
        return []

    def _open(self, sequence: int, sealed: bytes) -> Frame:
        boot, body = self._session.frame_seal.open(sequence, sealed)
        self._received.add(sequence, sequence + 1)
        try:
            content = parse_frame(body)
        except ProtocolError:
            self.counts["refused"] += 1
            return Frame(sequence, boot, body, None)
        self.counts["frames"] += 1
        return Frame(sequence, boot, body, content)

    def _receive_clock(self, clock: Clock) -> list[Frame | Lost | Clock]:
        self._heard = max(self._heard, clock.counter)
        if not clock.sending and clock.counter > (self._round_ends_after or 0):
            self._round_ends_after = None
            self._sent_before = self._next
        return [clock]

    def _give_up(self, lost: Lost) -> list[Frame | Lost | Clock]:
        holes = list(self._received.holes(lost.first, lost.end))
        for hole in holes:
            self._received.add(hole.start, hole.stop)
        return [Lost(hole.start, hole.stop, lost.cause) for hole in holes]

    def _wanted(self) -> Iterator[int]:
        """Missing frames: those of the last few seconds, then the rest from the oldest on."""
        live = max(self._sent_before - _LIVE_FRAMES, 0)
        return chain(*self._received.holes(live, self._sent_before), *self._received.holes(0, live))

    def _ask_for(self, wanted: Iterator[int]) -> Iterator[Command]:
        """Ask for about a round's worth of packets."""
        whole_frame = -(-_USUAL_FRAME_BYTES // self._packet_bytes)
        packets = first = frames = 0
        for sequence in wanted:
            partial = self._worth_repair(sequence) if whole_frame > 1 else None
            if frames and (partial or not first <= sequence < first + MASK_BITS):
                yield self._session.fetch(first, frames)
                frames = 0
            if partial:
                yield self._session.repair(sequence, partial.missing_mask())
                packets += min(partial.missing_mask().bit_count(), whole_frame)
            else:
                first = first if frames else sequence
                frames |= 1 << (sequence - first)
                packets += whole_frame
            if packets >= _PACKETS_A_ROUND:
                break
        if frames:
            yield self._session.fetch(first, frames)

    def _worth_repair(self, sequence: int) -> PartialFrame | None:
        """A false fragment, or one from before the MTU changed, can leave a frame past repair."""
        partial = self._partial.get(sequence)
        if partial is None:
            return None
        partial.repairs += 1
        if partial.repairs <= _MOST_REPAIRS:
            return partial
        del self._partial[sequence]
        return None
