import csv
import io
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

import pytest

from spikemesh._cli import main
from spikemesh._eeg.head import Head
from spikemesh._export.edf import write_edf
from spikemesh._patient.patient import VirtualPatient

SITES = [f"{row}{place}" for row in ("FC", "C", "CP") for place in ("3", "1", "z", "2", "4")]
MARKUP = "=<b>x&[red]"


@pytest.fixture(scope="session")
def visits():
    """Three minutes from each of two patients, on 15 electrodes about 3.5 cm apart."""
    head = Head.standard(SITES)
    return [
        VirtualPatient(head, seed, median_peak_uv=60, spikes_per_minute=12).visit(3, rate_hz=200)
        for seed in (1, 2)
    ]


@pytest.fixture(scope="session")
def cohort(tmp_path_factory, visits):
    """Two good subjects, one with too few marks, one with a damaged file and one with none."""
    folder = tmp_path_factory.mktemp("cohort")
    first, second = visits
    for name, visit, marks in (("a", first, None), (MARKUP, second, None), ("few", first, 9)):
        write_edf(visit.eeg, folder / name / "clinic.edf")
        lines = [f"{time:.3f}\n" for time in visit.marks_s[:marks]]
        (folder / name / "marks.tsv").write_text("".join(["onset\n", *lines]))
    (folder / "empty").mkdir()
    (folder / "damaged").mkdir()
    (folder / "damaged" / "clinic.edf").write_bytes(b"not an EDF file")
    return folder


@dataclass
class Finished:
    arguments: list
    output: Path
    stdout: str
    stderr: str

    def rows(self, name):
        with (self.output / name).open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file, delimiter="\t"))


@pytest.fixture(scope="session")
def finished(tmp_path_factory, cohort):
    """That cohort, studied in two processes."""
    output = tmp_path_factory.mktemp("study") / "out"
    arguments = ["study", cohort, "--units", 2, "--distance", 2, "--distance", 3.5]
    with (
        redirect_stdout(io.StringIO()) as stdout,
        redirect_stderr(io.StringIO()) as stderr,
        pytest.raises(SystemExit) as stop,
    ):
        main([str(word) for word in [*arguments, "--jobs", 2, "-o", output]])
    assert not stop.value.code, stderr.getvalue()
    return Finished(arguments, output, stdout.getvalue(), stderr.getvalue())
