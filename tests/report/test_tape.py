import numpy as np
import pytest
from scipy.spatial import geometric_slerp
from scipy.spatial.transform import Rotation

from spikemesh._eeg.head import Head
from spikemesh._eeg.ten_five import standard_directions
from spikemesh._report import tape

HEAD = Head.standard(list(standard_directions()))


@pytest.mark.parametrize(
    ("site", "start", "percent"),
    [
        ("Nz", "nasion", 0),
        ("Fpz", "nasion", 10),
        ("Fz", "nasion", 30),
        ("Cz", "nasion", 50),
        ("Pz", "inion", 30),
        ("Oz", "inion", 10),
    ],
)
def test_the_midline_has_the_10_20_percentages(site, start, percent):
    route = tape.route(HEAD, site)
    assert start in route.first.way
    assert 100 * route.first.cm / tape.nasion_to_inion_cm(HEAD) == pytest.approx(percent, abs=0.01)
    assert route.second is None


@pytest.mark.parametrize(
    ("site", "side", "percent"),
    [("C3", "left", 20), ("T7", "left", 40), ("C4", "right", 20), ("T8", "right", 40)],
)
def test_the_line_from_ear_to_ear_has_the_10_20_percentages(site, side, percent):
    route, whole_cm = tape.route(HEAD, site), tape.ear_to_ear_cm(HEAD)
    assert route.first.part == pytest.approx(0.5)
    assert route.second.way == f"toward the {side} ear"
    assert 100 * route.second.cm / whole_cm == pytest.approx(percent)
    assert 100 * route.checks_cm[f"{side} ear"] / whole_cm == pytest.approx(50 - percent)


def test_distances_are_for_this_head():
    child = Head.standard(["C3"], circumference_cm=47.5)
    assert tape.route(child, "C3").second.cm == pytest.approx(
        tape.route(HEAD, "C3").second.cm * 47.5 / 57
    )
    # An adult measures about 36 cm over the top.
    assert tape.nasion_to_inion_cm(HEAD) == pytest.approx(36, abs=1)


def walk(start, toward, cm):
    axis = np.cross(start, toward)
    return Rotation.from_rotvec(axis / np.linalg.norm(axis) * cm / HEAD.radius_cm).apply(start)


def follow(route):
    """Where a technician ends up who does as the words say."""
    named = [
        HEAD.landmarks[name]
        for step in filter(None, [route.first, route.second])
        for name in sorted(HEAD.landmarks, key=lambda name: step.way.find(name.replace("_", " ")))
        if name.replace("_", " ") in step.way
    ]
    if "midline" in route.first.way:
        mark = walk(named[0], [0, 0, 1], route.first.cm)
        if route.second is None:
            return mark
        site = walk(mark, named[1], route.second.cm)
        assert HEAD.arc_cm(site, geometric_slerp(mark, named[1], route.second.part)) < 0.1
        return site
    mark = walk(*named, -route.first.cm if "away" in route.first.way else route.first.cm)
    down = np.cross(*named) * -np.sign(np.cross(*named)[2])
    return mark if route.second is None else walk(mark, down, route.second.cm)


def test_following_the_directions_finds_every_site_of_the_10_05_system():
    misses_cm = {
        name: HEAD.arc_cm(follow(tape.route(HEAD, name)), HEAD.direction(name))
        for name in HEAD.names
    }
    assert {name: cm for name, cm in misses_cm.items() if not cm < 0.15} == {}


def test_following_the_directions_finds_sites_on_the_face_and_neck_too():
    directions = np.random.default_rng(0).normal(size=(400, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    head = Head(tuple(map(str, range(400))), directions)
    for name in np.array(head.names)[directions[:, 2] > -0.9]:
        assert head.arc_cm(follow(tape.route(head, name)), head.direction(name)) < 0.15


@pytest.mark.parametrize(
    ("pair", "place"),
    [
        (("Fp1", "Fp2"), "forehead, middle"),
        (("F7", "FT7"), "left temple"),
        (("T8", "C6"), "above the right ear"),
        (("TP9", "P7"), "behind the left ear"),
        (("C4", "CP4"), "top of the head, right"),
        (("O1", "PO7"), "back of the head, left"),
    ],
)
def test_places_in_words(pair, place):
    assert tape.place_in_words(HEAD, pair) == place
