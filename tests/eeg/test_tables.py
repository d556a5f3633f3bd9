import csv

import pytest

from spikemesh._eeg.numbers import parse_number
from spikemesh._eeg.tables import read_table, write_tsv
from spikemesh._errors import SpikemeshError


@pytest.mark.parametrize(
    ("text", "value"),
    {
        "1,5": 1.5,
        "−2.5": -2.5,
        "1e-3": 0.001,
        "1 250,5": 1250.5,
        "1,250.5": 1250.5,
        "1.250,5": 1250.5,
        ".5": 0.5,
        "nan": None,
        "1e999": None,
        "": None,
        "1_0": None,
    }.items(),
)
def test_numbers(text, value):
    assert parse_number(text) == value


def test_written_text_is_no_formula_and_breaks_no_row(tmp_path):
    texts = ["=1+1", "@x", "-2+3", "a\tb\nc", '"quoted', -1.5, None]
    write_tsv(path := tmp_path / "a.tsv", ["n", "text"], enumerate(texts))
    with path.open(newline="") as file:
        cells = [row["text"] for row in csv.DictReader(file, delimiter="\t")]
    assert cells == ["'=1+1", "'@x", "'-2+3", "a b c", '"quoted', "-1.5", "n/a"]
    assert read_table(path, lambda keys: "text" in keys).rows[0].cells == ("0", "=1+1")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\xd0\xcf\x11\xe0", "old Excel"),
        (b"PK\3\4rest", "not an xlsx"),
        (bytes(range(256)), "not a text"),
    ],
)
def test_what_is_no_table(tmp_path, content, message):
    (path := tmp_path / "a").write_bytes(content)
    with pytest.raises(SpikemeshError, match=message):
        read_table(path, lambda keys: False)
