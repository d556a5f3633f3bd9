import re

import numpy as np
import pytest

from spikemesh._eeg.source import ArraySource, Channel
from spikemesh._report.traces import read_for_display, stacked


def test_negative_is_up_and_the_scale_bar_is_true():
    drawn = stacked([np.array([[0, -50, 0, np.nan, 0, 0], [0] * 6])], 5, ["1", "2"], 120)
    y = [float(number) for number in re.findall(r",(-?[\d.]+)", drawn.layers[0])]
    assert y[0] - y[1] == pytest.approx(drawn.bar_height * 50 / drawn.bar_uv, abs=0.01)
    assert drawn.bar_width == pytest.approx(100 * drawn.bar_s)
    assert drawn.layers[0].count("M") == 3, "a gap breaks the line"


def test_display_loses_offset_and_mains_but_keeps_a_rhythm_in_place_and_gaps_empty():
    time_s = np.arange(5000) / 250
    rhythm = 20 * np.sin(2 * np.pi * 10 * time_s)
    mains = 100 * np.sin(2 * np.pi * 50 * time_s) + 100 * np.sin(2 * np.pi * 60 * time_s)
    signals = np.array([rhythm + mains + 30_000] * 2)
    signals[1, 2000:2100] = np.nan
    shown = read_for_display(ArraySource(signals, 250, [Channel("a"), Channel("b")]), 1500, 2500)
    assert shown[0] == pytest.approx(rhythm[1500:2500], abs=0.5)
    assert np.flatnonzero(np.isnan(shown[1])).tolist() == list(range(500, 600))
