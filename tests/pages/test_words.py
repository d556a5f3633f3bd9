import math

import pytest

from spikemesh._pages import words


@pytest.mark.parametrize(
    ("seconds", "expected"),
    [
        (0, "0 s"),
        (0.004, "0.004 s"),
        (90, "90 s"),
        (119.6, "2 min"),
        (210, "3 min 30 s"),
        (3599, "1 h"),
        (3 * 3600 + 300, "3 h 5 min"),
        (47 * 3600, "47 h"),
        (7 * 86400 - 10, "7 d"),
        (6 * 86400 + 21 * 3600, "6 d 21 h"),
    ],
)
def test_duration(seconds, expected):
    assert words.duration(seconds) == expected


def test_a_line_may_end_between_units_but_not_before_one():
    assert words.unbroken("3 h 5 min") == "3\xa0h 5\xa0min"


def test_percent_never_rounds_to_all_or_none():
    shown = [words.percent(part).split()[0] for part in (0, 0.001, 0.456, 0.999, 1, math.nan)]
    assert shown == ["0", "<1", "46", ">99", "100", "–"]


def test_figure_keeps_two_digits_or_more():
    shown = [words.figure(value) for value in (0, 0.423, 4.23, 9.97, -42.3, 4230, math.nan)]
    assert shown == ["0", "0.42", "4.2", "10", "−42", "4,230", "–"]


def test_counts_and_lists():
    assert [words.count(n, "spike") for n in (1, 1204)] == ["1 spike", "1,204 spikes"]
    assert [words.listing(range(n)) for n in range(4)] == ["", "0", "0 and 1", "0, 1 and 2"]
