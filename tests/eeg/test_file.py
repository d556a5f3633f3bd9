import numpy as np
import pytest

from spikemesh._eeg.mne_raw import from_raw, to_raw
from spikemesh._eeg.open import open_eeg
from spikemesh._eeg.source import Annotation, ArraySource, Channel, Gap
from spikemesh._errors import SpikemeshError
from tests.eeg.made_files import START, make_edf, noise

MICRO = [
    b"uV",
    b"UV",
    b"\xb5V",
    "µV".encode(),
    "μV".encode(),
    "μV".encode("shift_jis"),
    "μV".encode("gbk"),
    "µV".encode("cp437"),
    b"?V",
    b"microV",
    b"uVolt",
    "мкВ".encode(),
    "мкВ".encode("cp1251"),
]


@pytest.mark.parametrize(
    ("unit", "microvolts"),
    [*((u, 1) for u in MICRO), (b"mV", 1e3), (b"MV", 1e3), (b"V", 1e6), (b"nV", 1e-3)],
)
def test_units_in_any_spelling(tmp_path, unit, microvolts):
    source = open_eeg(make_edf(tmp_path / "a.edf", unit=unit))
    np.testing.assert_allclose(
        source.read(0, 400), noise(2, 400) / 10 * microvolts, rtol=1e-5, atol=1e-4 * microvolts
    )
    assert bool(source.warnings) == (microvolts != 1)


def test_millivolts_over_microvolt_values_warn_and_can_be_overridden(data):
    path = data / "discharges/sampleInput.edf"
    assert "--eeg-unit uV" in open_eeg(path).warnings[0]
    source = open_eeg(path, unit="uV")
    assert source.warnings == ()
    np.testing.assert_allclose(source.read(0, 99) * 1000, open_eeg(path).read(0, 99), rtol=1e-5)


def test_no_unit_a_strange_unit_and_a_strange_override(tmp_path):
    assert "µV is assumed" in open_eeg(make_edf(tmp_path / "a.edf", unit=b"")).warnings[0]
    path = make_edf(tmp_path / "b.edf", unit=b"counts")
    with pytest.raises(SpikemeshError, match=r"no EEG channels.*counts"):
        open_eeg(path)
    assert len(open_eeg(path, unit="uV").channels) == 2
    with pytest.raises(SpikemeshError, match="must be uV"):
        open_eeg(path, unit="kg")


@pytest.mark.parametrize("own_hz", [64, 250, 500])
def test_a_channel_at_another_rate_is_resampled_alike_in_any_block(tmp_path, own_hz):
    def wave(rate_hz):
        return 20_000 + 500 * np.sin(2 * np.pi * 9 * np.arange(4 * rate_hz) / rate_hz)

    rates = [200, own_hz, 200, 1]
    digital = [wave(rate_hz).round() for rate_hz in rates]
    source = open_eeg(
        make_edf(tmp_path / "a.edf", ["C3", "Cz", "C4", "SpO2"], digital, rates=rates)
    )
    whole = source.read(0, 800)
    np.testing.assert_allclose(whole[1, 50:-50], wave(200)[50:-50] / 10, atol=0.3)
    pieces = np.hstack([source.read(at, min(at + 77, 800), [1]) for at in range(0, 800, 77)])
    np.testing.assert_allclose(pieces, whole[1:2], atol=1e-3)
    assert f"Cz ({own_hz} Hz) resampled to 200 Hz" in source.warnings[0]


def test_through_an_mne_raw_and_back():
    values = noise(2, 400, 20)
    values[1, 100:150] = np.nan
    channels = [Channel("T7", "FT7"), Channel("T8", "FT8")]
    facts = {"gaps": [Gap(1, 0.5, "lost", 1)], "annotations": [Annotation(2, 0, "spike")]}
    start = START.astimezone()
    raw = to_raw(ArraySource(values, 100, channels, start=start, **facts))
    np.testing.assert_allclose(raw.get_data(), np.nan_to_num(values) * 1e-6)
    back = from_raw(raw)
    np.testing.assert_allclose(back.read(0, 400), values)
    assert (list(back.channels), list(back.annotations)) == (channels, facts["annotations"])
    assert back.start == start
