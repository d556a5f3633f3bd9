import sys
import time

import pytest

from spikemesh._link.radio import HostClock


@pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's clocks")
def test_the_hosts_clock_counts_sleep_and_ignores_slewing(monkeypatch):
    clocks = {time.CLOCK_MONOTONIC_RAW: 100.0, time.CLOCK_BOOTTIME: 101.0}
    clock = HostClock()

    def reading(raw_s, slewed_s, asleep_s):
        clocks.update({time.CLOCK_MONOTONIC_RAW: raw_s, time.CLOCK_BOOTTIME: slewed_s + asleep_s})
        with monkeypatch.context() as patch:
            patch.setattr(time, "clock_gettime", clocks.get)
            patch.setattr(time, "monotonic", lambda: slewed_s)
            return clock.monotonic_s()

    assert [reading(100, 101, 0), reading(110, 111.5, 0), reading(120, 121, 60)] == [100, 110, 180]
