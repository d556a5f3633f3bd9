import math

import numpy as np
import pytest

from spikemesh._eeg.lead_fields import lead_fields
from spikemesh._study.impairments import amplifier_noise, delayed, misplacements, slid
from spikemesh._study.virtual import net

PAIR = ("E69", "E64")


@pytest.fixture(scope="module")
def head():
    return net(57)


def test_white_noise_of_1_uv_leaves_its_share_in_the_band():
    noise = amplifier_noise((2, 50_000), np.random.default_rng(0))
    assert noise.std(axis=1) == pytest.approx(math.sqrt(27 / 99.5), rel=0.02)
    assert abs(np.corrcoef(noise)[0, 1]) < 0.02


def test_a_delay_may_be_a_fraction_of_a_sample():
    times_s, delays_ms = np.arange(300) / 100, np.array([-10, 0, 1, 6.5])
    tones = np.tile(np.sin(2 * np.pi * 28 * times_s), (4, 1))
    expected = np.sin(2 * np.pi * 28 * (times_s - delays_ms[:, None] / 1000))
    np.testing.assert_allclose(
        delayed(tones, delays_ms)[:, 20:-20], expected[:, 20:-20], atol=0.005
    )


def test_a_unit_slides_as_far_as_asked_and_keeps_its_length(head):
    before, after = slid(head, PAIR, np.array([0, 2]) / head.radius_cm, np.random.default_rng(0))
    assert head.arc_cm(before.sum(axis=0), after.sum(axis=0)) == pytest.approx(2)
    assert head.arc_cm(*after) == pytest.approx(head.distance_cm(*PAIR))


def test_a_slide_changes_the_signal_as_the_head_model_says(head):
    places = slid(head, PAIR, np.array([0, 1]) / head.radius_cm, np.random.default_rng(3))
    dipoles = 0.65 * head.subset(["E68", "E70", "E58"]).directions
    (before, after), cap = (
        lead_fields(places.reshape(-1, 3), dipoles).reshape(2, 2, -1),
        lead_fields(head.directions, dipoles).reshape(257, -1),
    )
    planned, expected = before[0] - before[1], after[0] - after[1]
    found = misplacements(head, [PAIR], [1], np.random.default_rng(3))[0, 0] @ cap
    assert np.linalg.norm(found - expected) < 0.1 * np.linalg.norm(expected - planned)
