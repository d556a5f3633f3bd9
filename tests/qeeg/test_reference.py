import mne
import numpy as np
import pytest

from spikemesh._eeg.derive import bipolar
from spikemesh._eeg.head import Head
from spikemesh._eeg.source import Gap
from spikemesh._errors import SpikemeshError
from spikemesh._qeeg.montages import remontage
from tests.qeeg.signals import TEN_TWENTY, everything, pink, source_of

ROW = {name: row for row, name in enumerate(TEN_TWENTY)}
POTENTIALS = pink(np.random.default_rng(0), 20, 4)
SCALP, AFZ = POTENTIALS[:19], POTENTIALS[19]
VERTEX = SCALP[[ROW["Fz"], ROW["Cz"], ROW["Pz"]]].mean(axis=0)


def montage(source, to, **options):
    return remontage(source, to, lambda: pytest.fail("a reference needs no positions"), **options)


def names(source):
    return [channel.name for channel in source.channels]


@pytest.mark.parametrize(
    ("to", "reference"),
    [("average", "average"), ("afz", ["Fz", "Fp1", "Fp2"]), ("t3+T4", ["T7", "T8"])],
)
def test_a_mean_reference_agrees_with_mne(to, reference):
    raw = mne.io.RawArray(SCALP.copy(), mne.create_info(TEN_TWENTY, 256, "eeg"), verbose="error")
    expected = raw.set_eeg_reference(reference, verbose="error").get_data()
    np.testing.assert_allclose(everything(montage(source_of(SCALP, TEN_TWENTY), to)), expected)


@pytest.mark.parametrize("to", ["average", "afz", "bipolar", "transverse", "Cz", "O1+O2"])
@pytest.mark.parametrize("label", [None, "AFz"])
def test_two_machines_references_give_one_result(to, label):
    one = montage(source_of(SCALP - AFZ, TEN_TWENTY, reference=label), to)
    other = montage(source_of(SCALP - VERTEX, TEN_TWENTY), to)
    assert names(one) == names(other)
    np.testing.assert_allclose(everything(one), everything(other), atol=1e-9)


def test_one_electrode_as_reference_is_named_and_not_stored():
    result = montage(source_of(SCALP, TEN_TWENTY), "cz")
    assert names(result) == [f"{name}-Cz" for name in TEN_TWENTY if name != "Cz"]
    np.testing.assert_allclose(everything(result)[0], SCALP[0] - SCALP[ROW["Cz"]])


def test_bipolar_is_the_double_banana():
    result = montage(source_of(SCALP, TEN_TWENTY), "bipolar")
    assert " ".join(names(result)) == (
        "Fp1-F7 F7-T7 T7-P7 P7-O1 Fp2-F8 F8-T8 T8-P8 P8-O2 "
        "Fp1-F3 F3-C3 C3-P3 P3-O1 Fp2-F4 F4-C4 C4-P4 P4-O2 Fz-Cz Cz-Pz"
    )
    np.testing.assert_allclose(everything(result)[1], SCALP[ROW["F7"]] - SCALP[ROW["T7"]])


def test_a_chain_steps_over_a_bad_electrode():
    result = montage(source_of(SCALP, TEN_TWENTY), "F7-T3-T5,F8-T4", bad=["t3"])
    assert names(result) == ["F7-P7", "F8-T8"]


@pytest.mark.parametrize("to", ["bipolar", "transverse", "afz"])
def test_a_numbered_cap_uses_the_electrodes_at_the_sites_not_those_with_their_names(to):
    numbers = [f"C{number}" for number in range(1, 20)]
    head = Head(tuple(numbers), Head.standard(TEN_TWENTY).directions)
    found = remontage(source_of(SCALP, numbers), to, lambda: head)
    np.testing.assert_allclose(
        everything(found), everything(montage(source_of(SCALP, TEN_TWENTY), to))
    )


def test_a_bad_electrode_stays_out_of_the_average():
    result = montage(source_of(SCALP, TEN_TWENTY), "average", bad=["Fp1"])
    np.testing.assert_allclose(everything(result), SCALP[1:] - SCALP[1:].mean(axis=0))


def test_a_bipolar_file_gives_the_average_of_its_electrodes():
    chain = bipolar(source_of(SCALP, TEN_TWENTY), [("Fp1", "Fp2"), ("Fp2", "F7"), ("F7", "F3")])
    expected = SCALP[:4] - SCALP[:4].mean(axis=0)
    np.testing.assert_allclose(everything(montage(chain, "average")), expected)


def test_electrodes_that_no_channel_joins_to_the_rest_are_named():
    pairs = [("Fp1", "F7"), ("F7", "T7"), ("Fz", "Cz")]
    derived = remontage(bipolar(source_of(SCALP, TEN_TWENTY), pairs), "average", Head.standard)
    assert {channel.electrode for channel in derived.channels} == {"Fp1", "F7", "T7"}
    assert derived.warnings[0].endswith("joins them to the rest: Fz, Cz.")


def test_a_gap_reaches_only_the_channels_that_use_it():
    data = SCALP.copy()
    data[ROW["O1"], 256:512] = np.nan
    source = source_of(data, TEN_TWENTY, gaps=[Gap(1, 1, "off", ROW["O1"])])
    assert np.flatnonzero(np.isnan(everything(montage(source, "afz"))[:, 300])) == [ROW["O1"]]
    assert np.isnan(everything(montage(source, "average"))[:, 300]).all()
    assert montage(source, "average").gaps == (Gap(1, 1, "off", None),)


@pytest.mark.parametrize(
    ("to", "cause"), [("avrage", "none of the montages"), ("afz", "needs Fz"), ("", "none of")]
)
def test_a_montage_that_cannot_be_made_names_the_cause(to, cause):
    with pytest.raises(SpikemeshError, match=cause):
        montage(source_of(SCALP[:4], TEN_TWENTY[:4]), to)
