"""The marking page's file: BIDS events, which `plan --marks` reads as it is."""

from pathlib import Path

from spikemesh._eeg.numbers import parse_number
from spikemesh._eeg.tables import read_table, write_tsv
from spikemesh._errors import SpikemeshError
from spikemesh._output import new_file
from spikemesh._spikes.decisions import Decisions

_HEADER = ("onset", "duration", "trial_type")
_SPIKE, _NO_SPIKE = "spike", "no spike"


def read_marking(path: Path) -> Decisions:
    """Refuses a file that holds anything which writing it again would lose."""
    if not path.exists():
        return Decisions()
    table = read_table(path, lambda cells: "onset" in cells)
    rows = [
        (parse_number(row.cell(0)), parse_number(row.cell(1)), row.cells[2:]) for row in table.rows
    ]
    times_s = {
        label: sorted(
            onset
            for onset, duration, rest in rows
            if onset is not None and duration == 0 and rest == (label,)
        )
        for label in (_SPIKE, _NO_SPIKE)
    }
    if table.header not in (_HEADER, ()) or sum(map(len, times_s.values())) < len(rows):
        raise SpikemeshError(
            f"{path} was not written by the marking page, and would be overwritten. "
            "To start from its marks, give it with --marks, and a new name with -o."
        )
    return Decisions(tuple(times_s[_SPIKE]), tuple(times_s[_NO_SPIKE]))


def write_marking(decisions: Decisions, path: Path) -> None:
    rows = [(time_s, 0, _SPIKE) for time_s in decisions.accepted_s]
    rows += [(time_s, 0, _NO_SPIKE) for time_s in decisions.rejected_s]
    with new_file(path) as scratch:
        write_tsv(scratch, _HEADER, sorted(rows))
