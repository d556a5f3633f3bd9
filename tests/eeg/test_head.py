import json

import mne
import numpy as np
import pytest

from spikemesh._eeg.head import Head, angle_between
from spikemesh._eeg.names import standard_name
from spikemesh._errors import SpikemeshError


def test_the_10_05_system_agrees_with_easycaps_table():
    table = mne.channels.make_standard_montage("easycap-M1", head_size=1).get_positions()["ch_pos"]
    head = Head.standard(list(table))
    errors = np.degrees(angle_between(head.directions, np.array(list(table.values()))))
    assert (np.median(errors) < 1, errors.max() < 5) == (True, True)


def test_every_name_of_mnes_10_05_montage_is_known_and_on_its_side():
    table = mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    assert all(standard_name(name) == name for name in table)
    sides = np.sign(Head.standard(list(table)).directions[:, 0].round(6))
    np.testing.assert_array_equal(sides, np.sign([point[0] for point in table.values()]))


def test_sites_fall_at_their_percentages_of_the_tape():
    head = Head.standard(["Fpz", "Fz", "Cz", "T7", "Fp1"], 50)
    half = head.arc_cm(head.landmarks["nasion"], head.direction("Cz"))
    assert head.arc_cm(head.landmarks["nasion"], head.directions[:2]) / half == pytest.approx(
        [0.2, 0.6]
    )
    assert head.arc_cm(head.landmarks["left_ear"], head.direction("T7")) / half == pytest.approx(
        0.2
    )
    assert head.distance_cm("Fpz", "Fp1") == pytest.approx(0.05 * 50, rel=0.01)


def test_json_keeps_a_head_and_shows_damage():
    head = Head.standard(["T7", "Cz"], 52)
    stored = json.loads(json.dumps(head.to_json()))
    np.testing.assert_array_equal(Head.from_json(stored).distances_cm(), head.distances_cm())
    stored["electrodes"]["Cz"] = [0, 0, 2]
    with pytest.raises(ValueError, match="unit vectors"):
        Head.from_json(stored)


@pytest.mark.parametrize("circumference_cm", [0, -57, 570, float("nan")])
def test_impossible_circumferences(circumference_cm):
    with pytest.raises(SpikemeshError, match="from 20 to 80"):
        Head.standard(["Cz"], circumference_cm)
