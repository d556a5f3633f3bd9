"""Reading an EDF file of 257 channels at 1 kHz for 2 h, beside MNE. Needs 4 GB of disk."""

import argparse
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Sequence
from pathlib import Path

import mne
import numpy as np

from spikemesh._eeg.open import open_eeg
from spikemesh._eeg.source import ArraySource, Channel, Floats
from spikemesh._export.edf import write_edf

CHANNELS, RATE_HZ, BLOCK_S = 257, 1000, 10
SELECTIONS = {"all channels": list(range(CHANNELS)), "8 channels": list(range(0, 256, 32))}
Reader = Callable[[int, int, Sequence[int]], Floats]


class Repeated(ArraySource):
    def read(self, start: int, stop: int, channels: Sequence[int] | None = None) -> Floats:
        return self._data_uv.take(np.arange(start, stop), axis=1, mode="wrap")


def ours(path: Path) -> Reader:
    return open_eeg(path).read


def mnes(path: Path) -> Reader:
    raw = mne.io.read_raw_edf(path, verbose="error")
    return lambda start, stop, rows: np.asarray(raw.get_data(np.array(rows), start, stop))


def measure(opener: Callable[[Path], Reader], path: Path, seconds: int, rows: list[int]) -> str:
    started = time.process_time()
    read = opener(path)
    for second in range(0, seconds, BLOCK_S):
        read(second * RATE_HZ, (second + BLOCK_S) * RATE_HZ, rows)
    cpu_s = time.process_time() - started
    tracemalloc.start()
    opener(path)(0, BLOCK_S * RATE_HZ, rows)
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return f"{cpu_s:5.1f} s of CPU, {megabytes:3.0f} MB"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=120)
    seconds = parser.parse_args().minutes * 60
    noise = np.random.default_rng(0).normal(0, 20, (CHANNELS, BLOCK_S * RATE_HZ))
    source = Repeated(noise, RATE_HZ, [Channel(f"E{n + 1}") for n in range(CHANNELS)])
    source.sample_count = seconds * RATE_HZ
    with tempfile.TemporaryDirectory() as scratch:
        write_edf(source, path := Path(scratch, "large.edf"))
        for title, rows in SELECTIONS.items():
            for name, opener in (("spikemesh", ours), ("MNE", mnes)):
                print(f"{title:13} {name:10} {measure(opener, path, seconds, rows)}", flush=True)


if __name__ == "__main__":
    main()
