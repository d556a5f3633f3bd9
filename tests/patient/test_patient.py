import numpy as np
import pytest
from scipy import signal

from spikemesh._eeg.head import Head
from spikemesh._eeg.lead_fields import lead_fields
from spikemesh._patient.patient import VirtualPatient
from tests.qeeg.signals import IFCN, everything, homogeneous_sphere

HEAD = Head.standard(IFCN)


@pytest.fixture(scope="module")
def patient():
    return VirtualPatient(HEAD, 5, spikes_per_minute=20)


def test_a_seed_gives_the_same_eeg_in_any_blocks_and_channels(patient):
    whole = everything(patient.visit(0.5, artefacts=True).eeg)
    again = VirtualPatient(HEAD, 5, spikes_per_minute=20).visit(0.5, artefacts=True).eeg
    np.testing.assert_allclose(np.hstack(list(again.blocks(1.7, [4, 2]))), whole[[4, 2]], atol=1e-4)
    assert not np.allclose(everything(patient.visit(0.5, number=1).eeg), whole)


def test_spikes_peak_at_their_true_times_and_are_negative_over_the_focus(patient):
    visit = patient.visit(3)
    data = everything(visit.eeg)
    peaks = np.round(visit.spike_times_s * 250).astype(int)
    average = np.mean([data[:, peak - 25 : peak + 26] for peak in peaks], axis=0)
    row, sample = np.unravel_index(average.argmin(), average.shape)
    position = patient.foci[0].position
    assert abs(sample - 25) <= 1
    assert -average.min() == pytest.approx(visit.spike_sizes_uv.mean(), rel=0.15)
    assert HEAD.arc_cm(HEAD.directions[row], position / np.linalg.norm(position)) < 6
    assert len(visit.marks_s) == len(peaks) // 2 == 30


@pytest.mark.parametrize("rate_hz", [250, 1000])
def test_the_background_has_alpha_at_the_back_and_an_ordinary_size(rate_hz):
    data = everything(VirtualPatient(HEAD, 5, spikes_per_minute=0).visit(1, rate_hz=rate_hz).eeg)
    hertz, power = signal.welch(data, rate_hz, nperseg=rate_hz)
    alpha = power[:, (hertz >= 8) & (hertz <= 12)].sum(axis=1)
    assert alpha[IFCN.index("O1")] > 2 * alpha[IFCN.index("Fp1")]
    assert 9 < data.std() < 14


def test_a_lead_field_is_the_bare_spheres_blurred_by_a_skull():
    position, moment = np.array([0.3, 0.1, 0.3]), np.array([0.2, 1.0, -0.4])
    found = lead_fields(HEAD.directions, position[None])[:, 0] @ moment
    assert np.corrcoef(found, homogeneous_sphere(HEAD.directions, position, moment))[0, 1] > 0.98
