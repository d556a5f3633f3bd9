"""The unit as a host sees it: one connection after another, and the commands on each."""

from . import wire
from .clock import ticks_add, ticks_diff, ticks_ms
from .radio import Radio
from .sender import Sender
from .session import Session

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .backlog import Backlog
    from .clock import Clock
    from .files import Identity


class Link:
    def __init__(
        self,
        radio: Radio,
        identity: Identity,
        boot: int,
        backlog: Backlog,
        clock: Clock,
        obey: "Callable[[int, bytes], tuple[int, bytes]]",
    ) -> None:
        """`obey` gives a request's reply as its kind and body, or raises ValueError."""
        self._radio = radio
        self._identity = identity
        self._boot = boot
        self._backlog = backlog
        self._clock = clock
        self._obey = obey
        self._refused = 0
        self._sessions = 0
        self._begin_session()

    @property
    def refused_commands(self) -> int:
        return self._refused + self._radio.dropped_commands

    def offer(self, sequence: int, frame: bytes) -> None:
        if self._session.is_open:
            self._sender.offer(sequence, frame)

    def work(self) -> bool:
        """True if something is waiting to be sent."""
        radio = self._radio
        if radio.is_idle:
            self._begin_session()
        if radio.connection is None:
            return False
        if self._deadline_ms is None:
            self._allow(wire.OPEN_WITHIN_MS)
        for _ in range(len(radio.commands)):  # not those that come meanwhile: they may never end
            if not self._accept(*radio.commands.pop(0)):
                self._refused += 1
        if self._is_overdue() or self._sender.is_unheard:
            radio.hang_up()
            return False
        return self._sender.work()

    def _begin_session(self) -> None:
        self._sessions += 1
        self._session = Session(self._identity.id, self._identity.key, self._boot, self._sessions)
        self._sender = Sender(self._radio, self._session, self._backlog, self._clock)
        self._deadline_ms = None
        self._radio.advertise(self._session.hello)

    def _allow(self, duration_ms: int) -> None:
        self._deadline_ms = ticks_add(ticks_ms(), duration_ms)

    def _is_overdue(self) -> bool:
        deadline_ms = self._deadline_ms
        return deadline_ms is not None and ticks_diff(ticks_ms(), deadline_ms) > 0

    def _accept(self, ticks: int, packet: bytes) -> bool:
        command = self._session.open_command(packet)
        if command is None:
            return False
        self._allow(wire.SILENCE_LIMIT_MS)
        try:
            return self._carry_out(ticks, *command)
        except ValueError:
            return False

    def _carry_out(self, ticks: int, opcode: int, counter: int, body: bytes) -> bool:
        if opcode == wire.OPCODE_FETCH:
            return self._sender.request(counter, *wire.unpack_fetch(body))
        if opcode == wire.OPCODE_REPAIR:
            sequence, fragments = wire.unpack_repair(body)
            return self._sender.request(counter, sequence, 1, fragments)
        if opcode == wire.OPCODE_POLL:
            acknowledged, heard = wire.unpack_poll(body)
            self._backlog.acknowledge(acknowledged)
            self._sender.poll(counter, ticks, heard)
        else:
            kind, reply = self._obey(opcode, body)
            self._radio.reply(self._session.close_answer(kind, counter, reply))
        return True
