"""The whole unit: its parts, its state, and what it does on a host's request."""

import gc
from binascii import crc32

from micropython import const

from . import files, panel, wire
from .acquisition import Acquisition
from .backlog import Backlog
from .clock import Clock
from .hardware import Hardware
from .link import Link
from .radio import Radio
from .sampler import Sampler
from .sealing import Seal, derive
from .selftest import Selftest

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

_COLLECT_EVERY_S = const(5)
_LAST_CALL_S = const(30)
_PRESS_SHOWN_MS = const(1000)
_BARE_REQUESTS = (
    wire.OPCODE_OPEN,
    wire.OPCODE_GET_STATUS,
    wire.OPCODE_STOP,
    wire.OPCODE_RUN_SELFTEST,
    wire.OPCODE_GET_SELFTEST,
)


class Unit:
    def __init__(self, identity: files.Identity, boot: int, firmware: str) -> None:
        self._identity = identity
        self._boot = boot
        self._firmware = firmware.encode()
        self._reset_cause, crash = files.examine_reset(boot)
        self._last_crash = files.last_crash()
        self._orders = files.Orders()
        self._clock = Clock()
        frame_key = derive(identity.key, wire.PURPOSE_FRAME)
        self._seal = Seal(frame_key)
        self._hardware = hardware = Hardware(identity.board)
        self._radio = Radio(identity.id)
        self._sampler = Sampler(hardware.adc, self._clock)
        self._acquisition = Acquisition(
            self._sampler, hardware.battery, self._orders, identity.mains_hz, self._log
        )
        self._selftest = Selftest(hardware, self._sampler)
        self._testing: Iterator[None] | None = None
        self._seconds = self._low_for_s = self._free_heap = 0
        self._follow_orders()  # first: the sampler's ring lasts while the flash is searched
        fingerprint = crc32(derive(identity.key, wire.PURPOSE_FINGERPRINT))
        self._backlog = Backlog(hardware.flash, fingerprint)
        self._storage = self._backlog.storage
        self._link = Link(self._radio, identity, boot, self._backlog, self._clock, self._obey)
        self._log_event(wire.FRAME_KIND_BOOT, self._reset_cause, crash)

    @property
    def is_spent(self) -> bool:
        """Whether the battery is low, and staying awake for the host no longer helps."""
        if self._low_for_s < _LAST_CALL_S:
            return False
        return self._hardware.battery.is_empty or self._backlog.acknowledged == self._backlog.next

    def work(self) -> bool:
        """One pass over every part. True if the next should come soon."""
        self._clock.advance()
        self._acquisition.work()
        if self._testing is not None:
            self._continue_selftest(self._testing)
        if self._hardware.button.is_newly_pressed():
            self._log_event(wire.FRAME_KIND_BUTTON)
            self._hardware.led.show_for(panel.STEADY, _PRESS_SHOWN_MS)
        is_held_up = self._link.work()
        self._backlog.work()  # after the link, which cannot read while the chip is busy
        self._hardware.led.work()
        return is_held_up

    def each_second(self) -> None:
        self._watch_battery()
        if self._backlog.storage != self._storage:
            self._storage = self._backlog.storage
            self._log_event(wire.FRAME_KIND_STORAGE_FAILED)
        self._hardware.led.pattern = self._led_pattern()
        if self._seconds % _COLLECT_EVERY_S == 0:
            self._sampler.wait_for_edge()
            gc.collect()
            self._free_heap = gc.mem_free()
        self._seconds += 1

    def shut_down(self) -> None:
        """Keep every sample so far, and switch everything off."""
        hardware = self._hardware
        try:
            self._acquisition.stop(wire.GAP_CAUSE_BOOT)
            self._backlog.flush()
        finally:
            hardware.adc.power_down()
            hardware.flash.sleep()
            hardware.led.light(False)
            self._radio.switch_off()

    def _state(self) -> int:
        if self._testing is not None:
            return wire.STATE_TESTING
        if self._hardware.battery.is_low:
            return wire.STATE_BATTERY_LOW
        if not self._orders.is_recording:
            return wire.STATE_STOPPED
        return wire.STATE_RECORDING if self._acquisition.has_adc else wire.STATE_NO_ADC

    def _led_pattern(self) -> tuple[int, int]:
        state = self._state()
        if state == wire.STATE_STOPPED:
            return panel.DARK
        if state == wire.STATE_RECORDING and not self._acquisition.contact:
            return panel.ALL_WELL
        return panel.STEADY if state == wire.STATE_TESTING else panel.NEEDS_ATTENTION

    def _follow_orders(self) -> None:
        state = self._state()
        if state in (wire.STATE_RECORDING, wire.STATE_NO_ADC):
            self._acquisition.start()
        elif state != wire.STATE_TESTING:
            is_low = state == wire.STATE_BATTERY_LOW
            self._acquisition.stop(wire.GAP_CAUSE_LOW_BATTERY if is_low else wire.GAP_CAUSE_COMMAND)
            self._hardware.adc.power_down()

    def _watch_battery(self) -> None:
        battery = self._hardware.battery
        battery.measure()
        if battery.is_low != bool(self._low_for_s):
            self._follow_orders()
            if battery.is_low:
                self._log_event(wire.FRAME_KIND_LOW_BATTERY, battery.mv)
        self._low_for_s = self._low_for_s + 1 if battery.is_low else 0

    def _continue_selftest(self, steps: "Iterator[None]") -> None:
        for _ in steps:
            return
        self._testing = None
        self._follow_orders()

    def _log(self, body: bytes) -> None:
        sequence = self._backlog.next
        nonce = wire.pack_nonce(wire.PURPOSE_FRAME, self._boot, sequence, 0)
        frame = self._seal.close(nonce, wire.pack_frame_header(self._boot), body)
        self._backlog.add(frame)
        self._link.offer(sequence, frame)

    def _log_event(self, kind: int, detail: int = 0, text: bytes = b"") -> None:
        self._log(wire.pack_event(kind, self._orders.assignment, self._clock.now(), detail, text))

    def _obey(self, opcode: int, body: bytes) -> tuple[int, bytes]:
        if opcode == wire.OPCODE_START:
            self._start(*wire.unpack_start(body))
        elif opcode == wire.OPCODE_BLINK:
            self._hardware.led.show_for(panel.IDENTIFY, 1000 * wire.unpack_blink(body)[0])
        elif body or opcode not in _BARE_REQUESTS:
            raise ValueError("unknown request")
        elif opcode == wire.OPCODE_STOP:
            self._orders.is_recording = False
            self._follow_orders()
            self._orders.save()
        elif opcode == wire.OPCODE_RUN_SELFTEST and self._testing is None:
            self._acquisition.stop(wire.GAP_CAUSE_SELFTEST)
            self._selftest.result = None
            self._testing = self._selftest.steps()
        elif opcode == wire.OPCODE_GET_SELFTEST and self._selftest.result is not None:
            return wire.ANSWER_KIND_SELFTEST, self._selftest.result
        return wire.ANSWER_KIND_STATUS, self._status()

    def _start(self, assignment: int, profile: int, source: int) -> None:
        if not files.is_profile(profile) or source > wire.SOURCE_TEST_SIGNAL:
            raise ValueError("unknown profile or source")
        orders = self._orders
        if (profile, source) != (orders.profile, orders.source):
            self._acquisition.stop(wire.GAP_CAUSE_COMMAND)
        orders.assignment, orders.profile, orders.source = assignment, profile, source
        orders.is_recording = True
        orders.save()
        self._follow_orders()

    def _status(self) -> bytes:
        orders, backlog = self._orders, self._backlog
        return wire.pack_status(
            self._state(),
            backlog.storage,
            orders.profile,
            orders.source,
            self._identity.mains_hz,
            self._acquisition.contact,
            self._reset_cause,
            self._radio.mtu,
            self._hardware.battery.mv,
            self._clock.now(),
            self._boot,
            orders.assignment,
            backlog.acknowledged,
            backlog.oldest,
            backlog.next,
            backlog.capacity_bytes,
            self._free_heap,
            self._acquisition.missed,
            self._link.refused_commands,
            self._firmware,
            self._last_crash,
        )
