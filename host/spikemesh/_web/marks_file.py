"""The marking page's file: BIDS events, which `plan --marks` reads as it is."""

import re
from pathlib import Path

from spikemesh._eeg.tables import write_tsv
from spikemesh._eeg.text import read_text
from spikemesh._errors import SpikemeshError
from spikemesh._output import new_file
from spikemesh._spikes.decisions import Decisions

_HEADER = ("onset", "duration", "trial_type")
_SPIKE, _NO_SPIKE = "spike", "no spike"
_ROW = re.compile(rf"(?P<onset>\d+(\.\d*)?)\t0(\.0*)?\t(?P<label>{_SPIKE}|{_NO_SPIKE})")


def read_marking(path: Path) -> Decisions:
    """Refuses a file that holds anything which writing it again would lose."""
    if not path.exists():
        return Decisions()
    header, *lines = read_text(path).strip().splitlines() or ["\t".join(_HEADER)]
    times_s: dict[str, list[float]] = {_SPIKE: [], _NO_SPIKE: []}
    for match in filter(None, map(_ROW.fullmatch, lines)):
        times_s[match["label"]].append(float(match["onset"]))
    if header != "\t".join(_HEADER) or sum(map(len, times_s.values())) < sum(map(bool, lines)):
        raise SpikemeshError(
            f"{path} was not written by the marking page, and would be overwritten. "
            "To start from its marks, give it with --marks, and a new name with -o."
        )
    return Decisions(tuple(sorted(times_s[_SPIKE])), tuple(sorted(times_s[_NO_SPIKE])))


def write_marking(decisions: Decisions, path: Path) -> None:
    rows = [(time_s, _SPIKE) for time_s in decisions.accepted_s]
    rows += [(time_s, _NO_SPIKE) for time_s in decisions.rejected_s]
    # Four decimals show that the point does not group thousands.
    with new_file(path) as scratch:
        write_tsv(scratch, _HEADER, [(f"{at:.4f}", 0, label) for at, label in sorted(rows)])
