import json
import stat
from pathlib import Path

import pytest

from spikemesh._errors import SpikemeshError
from spikemesh._spikes.decisions import Decisions, decisions_path, read_decisions, write_decisions

FIXTURE = Path(__file__).parent / "fixtures" / "version-1"
ID = "5f0c2a7e"


def test_a_version_1_file_opens_whole():
    assert read_decisions(FIXTURE, ID) == Decisions((12.34, 86400.5), (40.0,))


def test_decisions_come_back_as_written_and_are_private(tmp_path):
    recording = tmp_path / "home"
    assert read_decisions(recording, ID) == Decisions()
    write_decisions(Decisions((1.5,), (2.5, 9.0)), recording, ID)
    assert read_decisions(recording, ID) == Decisions((1.5,), (2.5, 9.0))
    assert stat.S_IMODE(decisions_path(recording).stat().st_mode) == 0o600


def test_a_new_verdict_replaces_the_old_one_on_the_same_event():
    decisions = Decisions((1.0, 5.0)).decide(5.04, "rejected")
    assert decisions == Decisions((1.0,), (5.04,))
    assert decisions.decide(5.0, None) == Decisions((1.0,))


def test_decisions_hold_when_detections_move_a_little():
    decisions, onsets_s = Decisions((1.0, 7.0), (3.0,)), [1.03, 2.96, 3.4]
    assert decisions.accepts(onsets_s).tolist() == [True, False, False]
    assert decisions.rejects(onsets_s).tolist() == [False, True, False]
    assert decisions.missed_s(onsets_s).tolist() == [7.0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "newer spikemesh"),
        ({"recording": "other"}, "another recording"),
        ({"format": "other"}, "damaged"),
        ({"version": "1"}, "damaged"),
        ({"accepted_s": ["1"]}, "damaged"),
        ({"accepted_s": [float("nan")]}, "damaged"),
        ({"rejected_s": None}, "damaged"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused(tmp_path, change, message):
    stored = json.loads(decisions_path(FIXTURE).read_text()) | change
    decisions_path(tmp_path / "home").write_text(json.dumps(stored))
    with pytest.raises(SpikemeshError, match=message):
        read_decisions(tmp_path / "home", ID)


@pytest.mark.parametrize("content", [b"", b'{"format": "spi', b"[]", b"\xff\x00\xfe"])
def test_a_file_that_is_not_a_review_is_refused(tmp_path, content):
    decisions_path(tmp_path / "home").write_bytes(content)
    with pytest.raises(SpikemeshError, match="damaged"):
        read_decisions(tmp_path / "home", ID)
