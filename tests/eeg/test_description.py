import json

from tests.eeg.made_files import make_edf


def test_json_has_what_was_understood(cli, tmp_path):
    path = make_edf(
        tmp_path / "a.edf",
        ["EEG T3-REF", "EEG FP1-REF", "ECG"],
        stamps=[0, 1, 5, 6],
        notes=b"+5.5\x14Spike\x14\0",
        variant="EDF+D",
    )
    facts = json.loads(cli("info", path, "--json").stdout)
    assert {
        key: facts[key] for key in ("rate_hz", "duration_s", "electrodes", "marks", "warnings")
    } == {
        "rate_hz": 100,
        "duration_s": 7,
        "electrodes": ["T7", "Fp1"],
        "marks": [5.5],
        "warnings": [],
    }
    assert [(gap["onset_s"], gap["duration_s"]) for gap in facts["gaps"]] == [(2, 3)]
    assert facts["ignored"] == [{"label": "ECG", "reason": "ECG"}]


def test_text_is_short_for_a_cap_and_passes_no_terminal_codes(cli, tmp_path):
    labels = [f"A{number}" for number in range(1, 33)]
    text = cli(
        "info", make_edf(tmp_path / "a.edf", labels, notes=b"+1\x14\x1b[2Jgone\x14\0")
    ).stdout
    assert ("32: A1 to A32" in text, "Positions    unknown" in text, "\x1b" in text) == (
        True,
        True,
        False,
    )


def test_a_missing_file_is_one_message(cli, tmp_path):
    assert "No such file" in cli("info", tmp_path / "a.edf", status=2).stderr
