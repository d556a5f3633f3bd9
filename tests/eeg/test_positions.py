import json
from pathlib import Path

import mne
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from spikemesh._eeg.head import Head, angle_between
from spikemesh._eeg.open import open_eeg
from spikemesh._eeg.positions import locate
from spikemesh._errors import SpikemeshError
from tests.eeg.made_files import TEN_TWENTY, silent_source

STANDARD = Head.standard(TEN_TWENTY)
UNNAMED = [f"K{number}" for number in range(19)]
MONTAGES = Path(mne.__file__).parent / "channels/data/montages"
NOSE_FIRST = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])
AXES = {
    "right first": np.eye(3),
    "nose first": NOSE_FIRST,
    "scanner": np.diag([-1, -1, 1]),
    "any": Rotation.from_rotvec([1, 2, 0.5]).as_matrix(),
    "mirrored": np.diag([-1, 1, 1]),
}


def table(names, points, header="name\tx\ty\tz\n"):
    rows = zip(names, np.round(points, 6), strict=True)
    return header + "".join("\t".join([name, *map(str, point)]) + "\n" for name, point in rows)


def worst_deg(head, expected=STANDARD.directions):
    return np.degrees(angle_between(head.directions, expected)).max()


def montage(name):
    positions = mne.channels.make_standard_montage(name).get_positions()["ch_pos"]
    return list(positions), np.array(list(positions.values()))


@pytest.fixture
def place(tmp_path):
    def run(text, names=TEN_TWENTY, name="electrodes.tsv"):
        (tmp_path / name).write_text(text)
        return locate(silent_source(names), tmp_path / name)

    return run


@pytest.mark.parametrize("axes", AXES)
@pytest.mark.parametrize(("evidence", "radius"), [("names", 0.09), ("landmarks", 90), ("cap", 9)])
def test_any_axes_unit_and_origin_give_the_same_head(place, axes, evidence, radius):
    names, expected, extra = TEN_TWENTY, STANDARD.directions, {}
    if evidence == "landmarks":
        marks = STANDARD.landmarks
        names, extra = (
            UNNAMED,
            {"NAS": marks["nasion"], "LPA": marks["left_ear"], "RPA": marks["right_ear"]},
        )
    elif evidence == "cap":
        names, expected = montage("biosemi128")
        expected = expected / np.linalg.norm(expected, axis=1, keepdims=True)
    points = (
        (np.array([*expected, *extra.values()]) + np.array([0.1, -0.2, 0.4])) @ AXES[axes] * radius
    )
    head = place(table([*names, *extra], points), names)
    assert worst_deg(head, expected) < 0.1
    for name, vector in STANDARD.landmarks.items():
        assert head.landmarks[name] == pytest.approx(vector, abs=0.01)
    assert ["mirror image" in warning for warning in head.warnings] == [True] * (axes == "mirrored")


def spelled():
    x, y, z = STANDARD.directions.T
    polar, from_nose, from_right = np.degrees([np.arccos(z), np.arctan2(x, y), np.arctan2(y, x)])
    side = np.where(x < -1e-9, -1, 1)
    besa = np.c_[side * polar, np.degrees(np.arctan2(side * y, side * x))]
    xyz = [" ".join(f"{value:.4f}" for value in point) for point in STANDARD.directions * 90]
    numbered = list(enumerate(UNNAMED))
    xml = "<Electrode><Name>{}</Name><Theta>{}</Theta><Phi>{}</Phi></Electrode>"
    return {
        "a.sfp": table(UNNAMED, STANDARD.directions * 9, ""),
        "a.elc": "UnitPosition mm\nNumberPositions= 19\nPositions\n"
        + "\n".join([*xyz, "Labels", *UNNAMED]),
        "b.elc": "Positions\n"
        + "".join(f"{n} : {xyz[i]}\n" for i, n in numbered)
        + "Labels\n"
        + " ".join(UNNAMED),
        "a.loc": "".join(
            f"{i + 1} {from_nose[i]:.3f} {polar[i] / 180:.5f} {n}..\n" for i, n in numbered
        ),
        "a.xyz": "".join(f"{i + 1} {y[i]:.5f} {-x[i]:.5f} {z[i]:.5f} {n}\n" for i, n in numbered),
        "a.elp": "".join(f"EEG {n} {besa[i, 0]:.3f} {besa[i, 1]:.3f} 1\n" for i, n in numbered),
        "a.ced": table(UNNAMED, np.c_[y, -x, z, -from_nose], "labels\tX\tY\tZ\tsph_theta\n"),
        "besa.txt": table(UNNAMED, besa, "Site\tTheta\tPhi\n"),
        "physics.txt": table(
            UNNAMED, np.radians([polar, from_right % 360]).T, "name\ttheta\tphi\n"
        ),
        "matlab.txt": table(UNNAMED, np.c_[from_right, 90 - polar], "name\ttheta\tphi\n"),
        "elevation.txt": table(UNNAMED, np.c_[90 - polar, from_right], "name\ttheta\tphi\n"),
        "german.csv": table(UNNAMED, STANDARD.directions, "Label\tX (cm)\tY (cm)\tZ (cm)\n")
        .replace("\t", ";")
        .replace(".", ","),
        "a.bvef": "".join(xml.format(n, *besa[i]) for i, n in numbered),
    }


@pytest.mark.parametrize("name", spelled())
def test_formats_whose_names_give_nothing_away(place, name):
    assert worst_deg(place(spelled()[name], UNNAMED, name)) < 0.1


@pytest.mark.parametrize(
    "file", ["GSN-HydroCel-129.sfp", "colin27_1020.elc", "easycap-M10.txt", "EGI_256.csd"]
)
def test_real_position_files_keep_the_sides_that_mne_gives(file):
    names, points = montage(Path(file).stem)
    head = locate(silent_source(names), MONTAGES / file)
    lateral = [name for name, point in zip(names, points, strict=True) if abs(point[0]) > 0.02]
    assert all(head.direction(n)[0] * points[names.index(n), 0] > 0 for n in lateral)
    assert (head.warnings, head.landmarks["nasion"][1] > 0.85) == ((), True)


def test_the_real_biosemi_cap(data):
    source = open_eeg(data / "hd_background/background.edf")
    head = locate(source, data / "hd_background/electrodes.tsv")
    # BioSemi's own chart has these at Cz, T7, T8 and Fpz.
    expected = Head.standard(["Cz", "T7", "T8", "Fpz"]).directions
    assert worst_deg(head.subset(["A1", "D23", "B26", "C17"]), expected) < 0.5
    assert worst_deg(locate(source, "BioSemi128"), head.directions) < 0.5
    with pytest.raises(SpikemeshError, match="perhaps biosemi128"):
        locate(source)


def test_axes_that_nothing_confirms_are_stated_and_bids_confirms_them(place, tmp_path):
    text = table(UNNAMED, STANDARD.directions @ NOSE_FIRST)
    assert "does not say where left and right are" in place(text, UNNAMED).warnings[0]
    (tmp_path / "coordsystem.json").write_text(json.dumps({"EEGCoordinateSystem": "CTF"}))
    head = place(text, UNNAMED)
    assert (worst_deg(head) < 0.1, head.warnings) == (True, ())


def test_landmarks_follow_a_table_that_puts_the_nasion_on_the_equator():
    head = locate(silent_source(TEN_TWENTY), "spherical_1020")
    assert head.landmarks["inion"] == pytest.approx([0, -1, 0], abs=0.02)


def test_an_unlisted_standard_site_is_placed_and_a_stranger_is_reported(place):
    head = place(table(TEN_TWENTY, STANDARD.directions), [*TEN_TWENTY, "FCz", "X9"])
    assert head.direction("FCz") == pytest.approx(Head.standard(["FCz"]).directions[0], abs=1e-4)
    assert ["have FCz" in head.warnings[0], "X9 of EEG" in head.warnings[1]] == [True, True]


def test_two_swapped_labels_are_reported(place):
    names = [{"C3": "C4", "C4": "C3"}.get(name, name) for name in TEN_TWENTY]
    assert "C4, C3 lie far" in place(table(names, STANDARD.directions)).warnings[0]


def test_a_small_biosemi_cap_by_its_sockets():
    head = locate(silent_source([f"A{number}" for number in range(1, 33)]), "biosemi32")
    assert worst_deg(head.subset(["A1", "A32"]), Head.standard(["Fp1", "Cz"]).directions) < 1


GOOD = table(TEN_TWENTY, STANDARD.directions)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GOOD + "LPA\t0.9\t0\t-0.4\n", "left ear is not where"),
        (GOOD + "Oz\t0\t-100\t0\n", "do not lie on a head: see Oz"),
        (GOOD + "Cz\t0\t0.1\t1\n", "line 21: Cz has a second position"),
        (GOOD + "Oz\t0\tminus one\t0\n", "line 21: 'minus one'"),
        (table(TEN_TWENTY, STANDARD.directions * [1, 1, 0]), "flat"),
        (table(sorted(TEN_TWENTY), STANDARD.directions), "not where their 10-05 names"),
        (table(UNNAMED, STANDARD.directions), "is not for the electrodes"),
        ("onset\n1.5\n", "holds no electrode positions"),
    ],
    ids=lambda value: value[-20:],
)
def test_refusals(place, text, message):
    with pytest.raises(SpikemeshError, match=message):
        place(text)


@pytest.mark.parametrize(
    ("names", "electrodes", "message"),
    [
        (["A1", "A2", "C3", "C4", "Cz"], "biosemi128", "is not for"),
        (["A1", "A2", "C3", "C4", "A3", "A4", "B1"], "10-20", "is not for"),
        (TEN_TWENTY, "biosemi129", "biosemi128"),
        (TEN_TWENTY, "no/such.tsv", "No such file"),
    ],
)
def test_the_wrong_montage(names, electrodes, message):
    with pytest.raises(SpikemeshError, match=message):
        locate(silent_source(names), electrodes)
