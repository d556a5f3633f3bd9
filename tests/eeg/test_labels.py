import pytest

from spikemesh._eeg.formats.stored import StoredSignal
from spikemesh._eeg.labels import choose_channels
from spikemesh._eeg.names import find_electrode, is_numbered_cap, split_names
from spikemesh._errors import SpikemeshError
from tests.eeg.made_files import TEN_TWENTY


def chosen(labels, keep=()):
    channels, ignored = choose_channels([StoredSignal(label, "uV", 1) for label in labels], keep)
    return [channel.name for channel in channels.values()], {i.label: i.reason for i in ignored}


@pytest.mark.parametrize(
    ("label", "name"),
    {
        "EEG FP1-REF": "Fp1",
        "EEG Fp1-LE": "Fp1",
        "Fc5.": "FC5",
        "Cz..": "Cz",
        "POL T1": "T1",
        "EEGFp2_Ref": "Fp2",
        "eeg t3 - avg": "T7",
        "EEG C3-A12": "C3-A12",
        "F3-(A1+A2)/2": "F3",
        "F3-A1-A2": "F3",
        "F3 Ref": "F3",
        "F3-0": "F3",
        "EEG 01-Ref": "O1",
        "T5-01": "P7-O1",
        "C3:A2": "C3-A2",
        "EEG Fpz-Cz": "Fpz-Cz",
        "FpzCz": "Fpz-Cz",
        "T8-P8-1": "T8-P8",
        "FFT10h-TTP10h": "FFT10h-TTP10h",
        "EEG A5-B12": "A5-B12",
        "EEG 12-13": "12-13",
        "E12-Ref": "E12",
        "1-A7": "A7",
        "T7(T3)": "T7",
        "T3(Av)": "T7",
        "F3, Ref": "F3",
        "F3(A2)": "F3-A2",
    }.items(),
)
def test_spellings(label, name):
    companion = ["Pz-Oz"] if "0" in label else []
    assert chosen([label, *companion])[0][0] == name


@pytest.mark.parametrize("form", ["{} {}", "{:02}-{}", "Ch{}:{}-Ref", "EEG {}. {}"])
def test_the_inputs_numbers_before_the_names_are_no_electrodes(form):
    names = ["Fp1", "T7", "O1", "Cz", "ECG"]
    assert chosen([form.format(*pair) for pair in enumerate(names, 1)])[0] == names[:4]


def test_numbered_electrodes_keep_a_named_reference():
    labels = [f"{number}-Cz" for number in range(1, 6)]
    assert chosen(labels)[0] == labels


@pytest.mark.parametrize(
    "label",
    [
        "ECG",
        "EKG1-REF",
        "EEG EKG1-REF",
        "POL ECGL",
        "EOG Left",
        "LOC-ROC",
        "VEOGu",
        "EMG chin",
        "POL DC01",
        "DC3",
        "Trigger",
        "STI 014",
        "Status",
        "SaO2",
        "SpO2",
        "EtCO2",
        "PULSE RATE",
        "Photic-REF",
        "RESP ABDOMEN-REF",
        "EXG3",
        "-",
        ".",
    ],
)
def test_what_is_not_eeg_is_left_out_even_of_a_numbered_cap(label):
    names, ignored = chosen(["E1", "E2", label])
    assert (names, list(ignored)) == (["E1", "E2"], [label])


@pytest.mark.parametrize("reference", ["G2", "A12", "A1A2", "M1+M2", "R1"])
def test_an_amplifiers_input_or_linked_ears_are_no_site(reference):
    assert chosen([f"T5-{reference}", f"T6-{reference}"])[0] == ["P7", "P8"]


def test_a_spare_input_is_left_out_of_a_montage_unless_it_is_wanted():
    assert chosen([*TEN_TWENTY, "X1"])[0] == TEN_TWENTY
    assert chosen([*TEN_TWENTY, "X1"], keep=["x1"])[0] == [*TEN_TWENTY, "X1"]


def test_numbers_with_leading_zeros_are_not_occipital():
    assert chosen(["01", "02", "03", "Cz"])[0] == ["01", "02", "03", "Cz"]


def test_the_first_of_two_names_for_one_site_is_used():
    assert chosen(["T3", "Cz", "T7"]) == (
        ["T7", "Cz"],
        {"T7": "a duplicate of channel 1, which is used"},
    )


@pytest.mark.parametrize(("usual", "other"), [("REF", "AVG"), ("Ref1", "Ref2")])
def test_unlike_references_are_never_subtracted_from_each_other(usual, other):
    names, ignored = chosen([f"F3-{usual}", f"F4-{usual}", f"C3-{other}"])
    assert (names, list(ignored)) == (["F3", "F4"], [f"C3-{other}"])


def test_a1_is_an_ear_only_among_10_20_names():
    assert is_numbered_cap([f"A{number}" for number in range(1, 33)])
    assert not is_numbered_cap([*TEN_TWENTY, "A1", "A2", "D1", "D2", "D3"])


def test_a_users_word_finds_its_electrode_or_the_nearest():
    assert find_electrode("t3", TEN_TWENTY) == "T7"
    with pytest.raises(SpikemeshError, match="Fp1"):
        find_electrode("Fp11", TEN_TWENTY)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (None, ()),
        ("T7", ("T7",)),
        (["T7,O1,", " Cz ; Pz"], ("T7", "O1", "Cz", "Pz")),
        ("t3 cz  E12", ("t3", "cz", "E12")),
        (["EEG 007, Vertex Reference", ""], ("EEG 007", "Vertex Reference")),
    ],
)
def test_lists_of_names_as_people_type_them(given, expected):
    assert split_names(given) == expected
