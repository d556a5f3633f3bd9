import mne
import numpy as np

from spikemesh._export.edf import write_edf
from tests.qeeg.signals import pink, source_of


def written(data, path):
    warnings = write_edf(source_of(data, ["C3", "C4"]), path)
    return mne.io.read_raw_edf(path, verbose="error").get_data() * 1e6, warnings


def test_eeg_in_the_wrong_unit_keeps_its_shape_and_gets_a_warning(tmp_path):
    data = 1000 * pink(np.random.default_rng(0), 2, 20, rms=10)
    found, (warning,) = written(data, tmp_path / "out.edf")
    np.testing.assert_allclose(found, data, atol=50)
    assert "steps of 100 µV" in warning


def test_an_artefact_on_a_third_of_the_file_does_not_coarsen_the_rest(tmp_path):
    data = pink(np.random.default_rng(0), 2, 30, rms=10)
    data[:, : 10 * 256] *= 40_000
    found, (warning,) = written(data, tmp_path / "out.edf")
    np.testing.assert_allclose(found[:, 10 * 256 :], data[:, 10 * 256 :], atol=0.05)
    assert "clipped" in warning
