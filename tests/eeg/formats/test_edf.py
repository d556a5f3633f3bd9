import tracemalloc
from datetime import datetime, timedelta

import edfio
import mne
import numpy as np
import pyedflib
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from spikemesh._eeg.marks import read_marks
from spikemesh._eeg.open import open_eeg
from spikemesh._errors import SpikemeshError
from tests.eeg.made_files import START, make_edf, noise


def whole(source):
    return source.read(0, source.sample_count)


@pytest.mark.parametrize(
    "name",
    [
        "discharges/lpd.edf",
        "discharges/sampleInput.edf",
        "formats/epilepsy2bids/PN00-5_sample.edf",
        "formats/mne/test.bdf",
        "formats/mne/test.edf",
        "formats/mne-testing-data/MB0400FU.EDF",
        "formats/pyedflib/test_subsecond.edf",
    ],
)
def test_real_files_give_what_mne_gives(data, name):
    source, raw = open_eeg(data / name), mne.io.read_raw(data / name, verbose="error")
    expected = raw.get_data(list(source.labels)) * 1e6
    np.testing.assert_allclose(whole(source), expected, atol=np.abs(expected).max() * 1e-5)
    # MNE misreads the lists that Nihon Kohden does not close. These are from the file's bytes.
    onsets = [0, 1.14] if name.endswith("FU.EDF") else raw.annotations.onset
    assert [note.onset_s for note in source.annotations] == pytest.approx(onsets, abs=1e-5)


def test_any_block_of_a_bdf_equals_pyedflibs(tmp_path):
    path = tmp_path / "named-wrongly.edf"
    signals = [
        edfio.BdfSignal(row, 100, label=name, physical_dimension="uV")
        for row, name in zip(noise(2, 500), ("C3", "C4"), strict=True)
    ]
    edfio.Bdf(signals).write(path)
    with pyedflib.EdfReader(str(path)) as reader:
        expected = reader.readSignal(1)
    source = open_eeg(path)
    for start, stop in [(0, 500), (99, 101), (250, 250), (437, 500)]:
        np.testing.assert_allclose(
            source.read(start, stop, [1])[0], expected[start:stop], atol=1e-6
        )


def test_edf_plus_d_keeps_its_gaps_and_its_marks_stay_on_their_samples(tmp_path):
    digital = noise(2, 400)
    notes = b"+5.5\x14Spike\x14\0+9.25\x14Spike\x14\0"
    path = make_edf(
        tmp_path / "a.edf", digital=digital, stamps=[0, 1, 5, 9], notes=notes, variant="EDF+D"
    )
    source = open_eeg(path)
    assert source.duration_s == 10
    assert [(gap.onset_s, gap.duration_s) for gap in source.gaps] == [(2, 3), (6, 3)]
    expected = np.full((2, 1000), np.nan)
    expected[:, np.r_[0:200, 500:600, 900:1000]] = digital / 10
    np.testing.assert_allclose(whole(source), expected, atol=1e-4)
    np.testing.assert_allclose(source.read(550, 950, [1]), expected[1:, 550:950], atol=1e-4)
    assert np.isnan(source.read(250, 300)).all()
    assert read_marks(source).times_s.tolist() == [5.5, 9.25]


def test_gaps_in_a_file_that_claims_to_have_none_are_kept_with_a_warning(tmp_path):
    source = open_eeg(make_edf(tmp_path / "a.edf", stamps=[0, 1, 7, 8]))
    assert source.duration_s == 9
    assert "claims to be continuous" in source.warnings[0]


def test_stamps_rounded_to_a_millisecond_make_no_gaps(tmp_path):
    path = make_edf(tmp_path / "a.edf", stamps=[0, 1.001, 1.999, 3.001], variant="EDF+D")
    assert (open_eeg(path).duration_s, open_eeg(path).gaps) == (4, ())


def test_stamps_that_run_backward_are_refused_only_where_gaps_may_be(tmp_path):
    assert open_eeg(make_edf(tmp_path / "c.edf", stamps=["0"] * 4)).duration_s == 4
    with pytest.raises(SpikemeshError, match="run backward"):
        open_eeg(make_edf(tmp_path / "d.edf", stamps=[0, 5, 2, 3], variant="EDF+D"))


def test_a_start_within_a_second_does_not_shift_the_marks(tmp_path):
    path = make_edf(tmp_path / "a.edf", stamps=[0.7, 1.7, 2.7, 3.7], notes=b"+2.2\x14IED\x14\0")
    source = open_eeg(path)
    assert source.start == START + timedelta(seconds=0.7)
    assert read_marks(source).times_s.tolist() == [1.5]


def test_annotations_in_latin_1_shared_lists_and_without_their_closing_zero(tmp_path):
    notes = b"+1\x152.5\x14Augen ge\xf6ffnet\x14+5\x14\0+2\x14first\x14+3\x14second\x14\0"
    found = open_eeg(make_edf(tmp_path / "a.edf", notes=notes)).annotations
    assert [(n.onset_s, n.duration_s, n.text) for n in found] == [
        (1, 2.5, "Augen geöffnet"),
        (1, 2.5, "+5"),
        (2, 0, "first"),
        (3, 0, "second"),
    ]


@pytest.mark.parametrize("count", [-1, 0, 2, ""])
def test_a_record_count_that_was_never_updated(tmp_path, count):
    source = open_eeg(make_edf(tmp_path / "a.edf", fields={"records": count}))
    assert source.duration_s == 4
    assert "not closed properly" in source.warnings[0]


def test_a_file_cut_short_gives_its_whole_records(tmp_path):
    path = make_edf(tmp_path / "a.edf")
    expected = whole(open_eeg(path))[:, :300]
    path.write_bytes(path.read_bytes()[:-7])
    source = open_eeg(path)
    np.testing.assert_array_equal(whole(source), expected)
    assert "promises 4 s, and it holds 3 s" in source.warnings[0]


def test_a_header_that_claims_years_allocates_nothing(tmp_path):
    path = make_edf(tmp_path / "a.edf", fields={"records": 99_999_999})
    tracemalloc.start()
    duration_s = open_eeg(path).duration_s
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert (duration_s, peak < 10**7) == (4, True)


@pytest.mark.parametrize("padding", [0, 256])
def test_a_header_size_is_believed_only_if_the_length_bears_it_out(tmp_path, padding):
    digital = noise(2, 400)
    path = make_edf(tmp_path / "a.edf", digital=digital, fields={"size": 1024})
    path.write_bytes(path.read_bytes()[:768] + b" " * padding + path.read_bytes()[768:])
    np.testing.assert_allclose(whole(open_eeg(path)), digital / 10, atol=1e-4)


@pytest.mark.parametrize(
    ("fields", "start"),
    [
        ({"date": "04/03/26", "time": "23:05:09"}, START),
        ({"date": "04.03.99", "recording": ""}, START.replace(year=1999)),
        ({"date": "04.03.yy", "recording": "Startdate 04-MAR-2126 X"}, START.replace(year=2126)),
        ({"date": "01.01.85", "recording": "Startdate X"}, datetime(1985, 1, 1, 23, 5, 9)),
        ({"date": "00.00.00", "recording": ""}, datetime(1985, 1, 1, 23, 5, 9)),
        ({"date": "01.01.85", "time": "00.00.00"}, None),
        ({"time": "xx.xx.xx"}, None),
    ],
)
def test_start_times(tmp_path, fields, start):
    assert open_eeg(make_edf(tmp_path / "a.edf", fields=fields)).start == start


@pytest.mark.parametrize(
    ("made", "message"),
    [
        ({"fields": {"signals": 9999}}, "limit is 2048"),
        ({"fields": {"signals": 200}}, "ends within its header"),
        ({"fields": {"duration": "0.00001"}}, "limit is 50000 Hz"),
        ({"fields": {"duration": 0}}, "record duration is 0"),
        ({"fields": {"duration": "nan"}}, "record duration is 'nan'"),
        ({"stamps": [0, 1, 2, 10**11], "variant": "EDF+D"}, "limit is 366"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(tmp_path, made, message):
    with pytest.raises(SpikemeshError, match=message):
        open_eeg(make_edf(tmp_path / "a.edf", **made))


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0, 1500), st.text("0123456789-+.e \0\x14\xff", min_size=1, max_size=9))
def test_damage_anywhere_gives_a_source_or_a_message(tmp_path, position, junk):
    path = make_edf(tmp_path / "a.edf", notes=b"+1\x14Spike\x14\0", variant="EDF+D")
    damaged = bytearray(path.read_bytes())
    damaged[position : position + len(junk)] = junk.encode("latin-1")
    path.write_bytes(damaged)
    try:
        source = open_eeg(path)
    except SpikemeshError as error:
        assert "a.edf" in str(error)
    else:
        assert source.read(0, 1).shape == (len(source.channels), 1)
