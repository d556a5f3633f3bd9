"""Small virtual patients in a 10-10 cap, and plans for them, made once for all tests."""

from functools import cache

from spikemesh._eeg.head import Head
from spikemesh._eeg.source import ArraySource
from spikemesh._patient.patient import VirtualPatient
from spikemesh._placement.planning import MarkedEeg, PlanOptions, make_plan

CAP = (
    "Fp1 Fp2 AF7 AF3 AF4 AF8 F9 F7 F3 Fz F4 F8 F10 FT9 FT7 FC5 FC1 FC2 FC6 FT8 FT10 T7 C3 Cz C4 T8 "
    "TP9 TP7 CP5 CP1 CP2 CP6 TP8 TP10 P7 P3 Pz P4 P8 O1 O2 Nz"
)
HEAD = Head.standard(CAP.split())


@cache
def visit(number=0, foci=1, rate_hz=128, minutes=3, **more):
    """A visit, with its EEG in memory."""
    patient = VirtualPatient(HEAD, 3, foci=foci, median_peak_uv=90, spikes_per_minute=16)
    made = patient.visit(minutes, number=number, rate_hz=rate_hz, **more)
    return made, ArraySource(made.eeg.read(0, made.eeg.sample_count), rate_hz, made.eeg.channels)


def changed(source, change):
    """A copy of `source`, after `change(rows by name)` has worked on it."""
    data = source.read(0, source.sample_count)
    change({channel.electrode: row for channel, row in zip(source.channels, data, strict=True)})
    return ArraySource(data, source.rate_hz, source.channels)


def plan_from(source=None, marks_s=None, head=HEAD, **options):
    made, eeg = visit()
    marked = MarkedEeg(source or eeg, made.marks_s if marks_s is None else marks_s)
    return make_plan([marked], head, PlanOptions(**{"units": 2} | options))


@cache
def usual_plan():
    return plan_from()


def sites(plan):
    return {end for pair in plan.pairs for end in pair}
