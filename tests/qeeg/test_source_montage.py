import mne
import numpy as np
import pytest
from scipy import signal

from spikemesh._eeg.head import Head
from spikemesh._eeg.lead_fields import lead_fields
from spikemesh._eeg.open import open_eeg
from spikemesh._eeg.positions import locate
from spikemesh._errors import SpikemeshError
from spikemesh._qeeg import regions
from spikemesh._qeeg.montages import SOURCE_MONTAGES, remontage
from tests.qeeg.signals import IFCN, TEN_TWENTY, everything, homogeneous_sphere, pink, source_of

HEAD = Head.standard(IFCN)
ORDER = list(regions.REGIONS)
UNDER = Head.standard(ORDER).directions
RIGHT_TEMPORAL = {"F10", "T10", "F8", "T8"}


def no_skull(radius):
    return np.array([homogeneous_sphere(HEAD.directions, radius * at, -at) for at in UNDER])


def three_shells(radius):
    with mne.use_log_level("error"):
        info = mne.create_info(IFCN, 1.0, "eeg")
        places = dict(zip(IFCN, 0.1 * HEAD.directions, strict=True))
        info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
        head = mne.make_sphere_model(
            (0, 0, 0), 0.1, relative_radii=(0.87, 0.92, 1), sigmas=(0.33, 0.013, 0.33)
        )
        space = mne.setup_volume_source_space(pos={"rr": 0.1 * radius * UNDER, "nn": UNDER})
        gain = mne.make_forward_solution(info, None, space, head, meg=False)["sol"]["data"]
    return np.einsum("era,ra->re", gain.reshape(25, 25, 3), -UNDER)


def one_spike_a_page(maps):
    """A page of 10 s for each map, with a spike in its middle."""
    spike = np.exp(-0.5 * ((np.arange(1000) - 500) / 2) ** 2)
    return source_of(np.hstack([np.outer(each, spike) for each in maps]), IFCN, 100)


@pytest.mark.parametrize("to", SOURCE_MONTAGES)
@pytest.mark.parametrize("model", [no_skull, three_shells])
@pytest.mark.parametrize("radius", [0.6, 0.75])
def test_an_inward_dipole_in_another_head_is_largest_and_positive_in_its_own_channel(
    to, model, radius
):
    peaks = everything(remontage(one_spike_a_page(model(radius)), to, lambda: HEAD))[:, 500::1000]
    assert np.abs(peaks).argmax(axis=0).tolist() == list(range(25))
    assert (peaks.diagonal() > 0).all()


def test_channels_run_front_and_centre_then_the_temporal_groups_then_the_back():
    result = remontage(one_spike_a_page(no_skull(0.6)), "source-25s", lambda: HEAD)
    assert " ".join(channel.name for channel in result.channels) == (
        "Fp1 Fp2 F3 Fz F4 C3 Cz C4 F9 T9 P9 F7 T7 P7 F10 T10 P10 F8 T8 P8 P3 Pz P4 O1 O2"
    )


@pytest.mark.parametrize("emphasis", [True, False])
def test_the_filter_solves_the_regularized_least_squares_problem(emphasis):
    scalp = np.random.default_rng(0).normal(size=25)
    standard = regions.spline_matrix(HEAD.directions, Head.standard(regions.STANDARD_81).directions)
    fields = regions.regional_lead_fields()
    sizes = np.linalg.norm(fields, axis=0)
    inferior = [emphasis and name[1:] in ("9", "10") for name in ORDER]
    percent = np.ravel([(2, 4, 4) if low else (1.2, 1.2, 1.2) for low in inferior])
    system = np.vstack([fields / sizes, np.diag(np.sqrt(percent / 100))])
    data = standard @ scalp - (standard @ scalp).mean()
    expected = np.linalg.lstsq(system, np.r_[data, np.zeros(75)])[0] / sizes
    found = (regions.spatial_filter(HEAD.directions, emphasize_temporal=emphasis) @ scalp).ravel()
    assert len(set(regions.STANDARD_81)) == 81
    np.testing.assert_allclose(found / found[0], expected / expected[0], rtol=1e-6)


def test_25r_turns_to_a_tangential_dipole_that_25s_does_not_show():
    at = HEAD.direction("C3")
    source = one_spike_a_page([lead_fields(HEAD.directions, 0.65 * at[None])[:, 0] @ [0, 1, 0]])
    fixed, turned = (
        np.abs(everything(remontage(source, to, lambda: HEAD))[:, 500]) for to in SOURCE_MONTAGES
    )
    assert ORDER[turned.argmax()] == "C3"
    assert fixed[ORDER.index("C3")] < 0.2 * turned.max()


@pytest.mark.parametrize("to", SOURCE_MONTAGES)
def test_neither_the_reference_nor_the_block_changes_a_source(to):
    data = pink(np.random.default_rng(1), 25, 25)
    whole = everything(remontage(source_of(data, IFCN), to, lambda: HEAD))
    blocks = remontage(source_of(data - data[3], IFCN), to, lambda: HEAD).blocks(3.3)
    np.testing.assert_allclose(np.hstack(list(blocks)), whole, atol=1e-6)


def test_the_spikes_in_the_ifcn_sample_are_right_temporal(data):
    band = signal.butter(2, [3, 30], "band", fs=128, output="sos")
    with open_eeg(data / "discharges" / "sampleInput.edf", unit="uV") as source:
        head, names = locate(source), [channel.electrode for channel in source.channels]
        scalp = signal.sosfiltfilt(band, everything(source))
        montages = [everything(remontage(source, to, lambda: head)) for to in SOURCE_MONTAGES]
    for time_s in (2.8, 508.4, 533.8):
        spike = slice(round((time_s - 0.1) * 128), round((time_s + 0.1) * 128))
        assert regions.spike_region(head, names, scalp[:, spike]).electrode in RIGHT_TEMPORAL
        for sources in signal.sosfiltfilt(band, montages):
            assert ORDER[np.abs(sources[:, spike]).max(axis=1).argmax()] in RIGHT_TEMPORAL


def test_a_few_electrodes_give_no_source_montage_and_no_region():
    few = source_of(np.zeros((9, 100)), TEN_TWENTY[:9])
    with pytest.raises(SpikemeshError, match="16 or more electrodes"):
        remontage(few, "source-25s", lambda: HEAD)
    assert regions.spike_region(HEAD, TEN_TWENTY[:9], np.ones((9, 5))) is None
