"""Getting every frame out of a unit's log, however many notifications are lost. It does no I/O.

A unit sends each new frame once, unasked. The host asks for the rest, far enough ahead that the
link is never idle. The answer to a poll says which commands the unit has finished. Whatever has not
come of those was lost on the way, and is asked for again.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice

from ._answers import Clock, Lost, Status
from ._asked import Asked
from ._fragments import Fragment, PartialFrame, fragment_bytes, is_fragment, parse_fragment
from ._frames import Frame, parse_frame
from ._layouts import LABEL_MASK, MASK_BITS
from ._parsing import ProtocolError
from ._ranges import Ranges
from ._session import Command, Session

_USUAL_FRAME_BYTES = 240
_PACKETS_ASKED = 240
_PACKETS_A_FETCH = 24
_COMMANDS_ASKED = 32  # as many as the unit queues
_LIVE_FRAMES = 8
_LATEST_LIVE_FRAMES = 32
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
        self._proven_next = status.next_sequence  # `_next` also believes unsealed labels
        self._fragment_bytes = fragment_bytes(status.mtu)
        self._asked = Asked()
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
        self._proven_next = max(self._proven_next, status.next_sequence)
        self._fragment_bytes = fragment_bytes(status.mtu)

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
        """What to ask for now. There is nothing while the unit has enough to do."""
        return list(islice(self._ask_for(self._wanted()), _COMMANDS_ASKED - len(self._asked)))

    def _receive_fragment(self, packet: bytes) -> list[Frame | Lost | Clock]:
        fragment = parse_fragment(packet)
        sequence = self._sequence_of(fragment)
        if sequence in self._received:
            self.counts["duplicates"] += 1
            return []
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

    def _sequence_of(self, fragment: Fragment) -> int:
        """A wrong guess does no harm: the frame's tag covers its number."""
        if fragment.was_asked:
            return self._asked.sequence_of(fragment.label)
        earliest = max(self._proven_next - _LATEST_LIVE_FRAMES, 0)
        return earliest + (fragment.label - earliest & LABEL_MASK)

    def _open(self, sequence: int, sealed: bytes) -> Frame:
        boot, body = self._session.frame_seal.open(sequence, sealed)
        self._received.add(sequence, sequence + 1)
        self._proven_next = max(self._proven_next, sequence + 1)
        try:
            content = parse_frame(body)
        except ProtocolError:
            self.counts["refused"] += 1
            return Frame(sequence, boot, body, None)
        self.counts["frames"] += 1
        return Frame(sequence, boot, body, content)

    def _receive_clock(self, clock: Clock) -> list[Frame | Lost | Clock]:
        self._heard = max(self._heard, clock.counter)
        self._asked.finish(clock.counter - clock.sending)
        self._sent_before = max(self._sent_before, self._next - bool(clock.sending))
        return [clock]

    def _give_up(self, lost: Lost) -> list[Frame | Lost | Clock]:
        holes = list(self._received.holes(lost.first, lost.end))
        for hole in holes:
            self._received.add(hole.start, hole.stop)
        return [Lost(hole.start, hole.stop, lost.cause) for hole in holes]

    def _wanted(self) -> Iterator[int]:
        """Missing frames: those of the last few seconds, then the rest from the oldest on."""
        live = max(self._sent_before - _LIVE_FRAMES, 0)
        holes = chain(self._received.holes(live, self._sent_before), self._received.holes(0, live))
        soonest = islice(chain.from_iterable(holes), LABEL_MASK + 1)
        return (sequence for sequence in soonest if self._asked.is_free(sequence))

    def _ask_for(self, wanted: Iterator[int]) -> Iterator[Command]:
        """Top up what the unit has been asked for. A fetch is kept small, as it ends as a whole."""
        whole_frame = -(-_USUAL_FRAME_BYTES // self._fragment_bytes)
        fetching: list[int] = []
        for sequence in wanted:
            if self._asked.packets + len(fetching) * whole_frame >= _PACKETS_ASKED:
                break
            partial = self._worth_repair(sequence) if whole_frame > 1 else None
            is_large = len(fetching) * whole_frame >= _PACKETS_A_FETCH
            if fetching and (partial or is_large or not 0 < sequence - fetching[0] < MASK_BITS):
                yield self._fetch(fetching, whole_frame)
                fetching = []
            if not self._asked.is_free(sequence):  # that fetch may have taken its label
                continue
            if partial:
                yield self._repair(sequence, partial.missing_mask(), whole_frame)
            else:
                fetching.append(sequence)
        if fetching:
            yield self._fetch(fetching, whole_frame)

    def _fetch(self, sequences: list[int], whole_frame: int) -> Command:
        first = sequences[0]
        command = self._session.fetch(first, sum(1 << (each - first) for each in sequences))
        self._asked.add(command.counter, sequences, len(sequences) * whole_frame)
        return command

    def _repair(self, sequence: int, fragments: int, whole_frame: int) -> Command:
        command = self._session.repair(sequence, fragments)
        self._asked.add(command.counter, [sequence], (fragments % (1 << whole_frame)).bit_count())
        return command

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
