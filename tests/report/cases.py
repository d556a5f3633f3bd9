"""One virtual patient's plan and home recording, made once for all the pages' tests."""

from datetime import datetime, timedelta, timezone
from functools import cache

import numpy as np

from spikemesh._eeg.derive import bipolar
from spikemesh._eeg.head import Head
from spikemesh._eeg.source import ArraySource
from spikemesh._patient.patient import VirtualPatient
from spikemesh._placement.planning import MarkedEeg, PlanOptions, make_plan
from spikemesh._qeeg.regions import STANDARD_81

MARKUP = '<img src=x onerror="alert(1)"> & {{ 7*7 }} 癫痫'
START = datetime(2026, 3, 29, 1, 58, tzinfo=timezone(timedelta(hours=1)))


@cache
def patient():
    head = Head.standard(STANDARD_81)
    return VirtualPatient(head, seed=1, foci=2, median_peak_uv=90, spikes_per_minute=15)


@cache
def plan():
    clinic = patient().visit(5)
    marked = MarkedEeg(clinic.eeg, clinic.marks_s)
    return make_plan([marked], patient().head, PlanOptions(units=3))


@cache
def home_visit():
    return patient().visit(4, number=1)


@cache
def _home_uv():
    units = bipolar(home_visit().eeg, plan().pairs)
    return units.read(0, units.sample_count), units.channels


def home(missing=()):
    """What the units saw, but for the (units, start, stop) that are `missing`."""
    signals_uv, channels = _home_uv()
    signals_uv = signals_uv.copy()
    for units, start_s, stop_s in missing:
        signals_uv[units, start_s * 250 : stop_s * 250] = np.nan
    return ArraySource(signals_uv, 250, channels, start=START)
