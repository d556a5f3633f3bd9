"""One virtual subject at the paper's size: 257 channels at 1 kHz for 2 h, 3.7 GB of EDF."""

from pathlib import Path

from spikemesh._eeg.tables import write_tsv
from spikemesh._export.edf import write_edf
from spikemesh._study.virtual import NET, VirtualSubject, net

MINUTES = 120
RATE_HZ = 1000


def write_subject(folder: Path) -> list[str]:
    """Make clinic.edf and marks.tsv unless `folder` has them. Give the options that place them."""
    if not (folder / "marks.tsv").exists():
        visit = VirtualSubject(1, MINUTES, seed=0).visit(net(57), RATE_HZ)
        write_edf(visit.eeg, folder / "clinic.edf")
        write_tsv(folder / "marks.tsv", ["onset"], visit.marks_s.round(3)[:, None].tolist())
    return ["--electrodes", NET]
