import numpy as np
import pytest

from spikemesh._qeeg.filtering import Resampled
from tests.qeeg.signals import everything, source_of


@pytest.mark.parametrize("rate_hz", [128, 199.5, 200, 250, 256, 2048])
def test_a_sine_on_a_large_offset_keeps_its_time_and_size_in_any_blocks(rate_hz):
    def wave(times):
        return 50_000 + 20 * np.sin(2 * np.pi * 23 * times[None])

    source = source_of(wave(np.arange(8 * rate_hz) / rate_hz), ["Cz"], rate_hz)
    resampled = Resampled(source, 200)
    found = np.hstack(list(resampled.blocks(1.37)))
    np.testing.assert_allclose(found, everything(resampled), atol=1e-8)
    np.testing.assert_allclose(found[:, 99:-99], wave(np.arange(1600) / 200)[:, 99:-99], atol=0.01)


def test_a_gap_keeps_its_place_and_makes_no_step():
    data = np.full((2, 1000), 300.0)
    data[0, 250:500] = np.nan
    found = everything(Resampled(source_of(data, ["C3", "C4"], 250), 200))
    assert np.flatnonzero(np.isnan(found[0])).tolist() == list(range(200, 400))
    np.testing.assert_allclose(found[np.isfinite(found)], 300)
