import asyncio
import threading
import time
from datetime import datetime, timedelta, timezone

import pytest

from spikemesh._rig.rig import Rig

START = datetime(2026, 3, 29, 1, 59, tzinfo=timezone(timedelta(hours=1)))


@pytest.fixture
def rig():
    with Rig(None, 0, start=START) as rig:
        yield rig


def test_a_week_passes_on_every_clock(rig):
    before_s = rig.clock.monotonic_s()
    rig.wait(7 * 86400)
    assert rig.now_s == rig.clock.monotonic_s() - before_s == 7 * 86400
    assert rig.clock.wall() == START + timedelta(days=7)


def test_a_stall_holds_up_the_program_and_not_the_world(rig):
    happened = []
    rig.at(1, lambda: rig.host.stall(5))
    rig.at(3, lambda: happened.append(rig.now_s))
    rig.wait(2)
    assert (happened, rig.now_s) == ([3], 6)


def test_timers_stand_still_in_a_suspend_while_the_clocks_run_on(rig):
    epoch, before_s = rig.clock.epoch(), rig.clock.monotonic_s()
    rig.at(1, lambda: rig.host.suspend(100))
    rig.wait(2)
    assert rig.clock.monotonic_s() - before_s == pytest.approx(102)
    assert rig.clock.epoch() == epoch


def test_a_reboot_starts_a_new_epoch(rig):
    epoch, before_s = rig.clock.epoch(), rig.clock.monotonic_s()
    rig.host.reboot(60)
    rig.wait(1)
    assert rig.clock.epoch() != epoch
    assert rig.clock.monotonic_s() < before_s
    assert rig.host.true_s(rig.clock.monotonic_s()) == pytest.approx(61)
    assert rig.clock.wall() == START + timedelta(seconds=61)


def test_daylight_saving_changes_the_offset_and_a_step_changes_the_instant(rig):
    rig.wait(60)
    rig.host.set_utc_offset(2)
    assert rig.clock.wall().isoformat() == "2026-03-29T03:00:00+02:00"
    rig.host.step_wall(-30)
    assert rig.clock.wall() == START + timedelta(seconds=30)


def test_jobs_for_threads_run_in_line_and_wait_for_a_stalled_disk(rig):
    rig.host.stall_disk(2)
    assert rig.run(asyncio.to_thread(threading.get_ident)) == threading.get_ident()
    assert rig.now_s == pytest.approx(2, abs=0.01)
    with pytest.raises(ZeroDivisionError):
        rig.run(asyncio.to_thread(divmod, 1, 0))


def test_a_paced_rig_is_never_ahead_of_real_time():
    with Rig(None, 0, speed=10) as rig:
        rig.at(1, lambda: rig.host.stall(1.5))
        began_s = time.monotonic()
        rig.wait(3)
        assert time.monotonic() - began_s >= 0.299


def test_another_thread_can_submit_work(rig):
    done = asyncio.Event()

    async def finish():
        await asyncio.sleep(5)
        done.set()

    thread = threading.Thread(target=lambda: rig.submit(finish()).result())
    thread.start()
    rig.run(done.wait())
    rig.wait(0)
    thread.join()
    assert rig.now_s == 5
