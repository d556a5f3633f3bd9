"""Every montage, by the name that a user gives it."""

import re
from collections.abc import Callable, Collection

from spikemesh._eeg.derive import sites
from spikemesh._eeg.head import Head
from spikemesh._eeg.names import find_electrode
from spikemesh._eeg.source import EegSource
from spikemesh._errors import SpikemeshError
from spikemesh._qeeg import reference
from spikemesh._qeeg.source_montage import PAGE_S, source_25r, source_25s

SOURCE_MONTAGES = ("source-25s", "source-25r")
NAMES = ("average", "afz", "bipolar", "transverse", *SOURCE_MONTAGES)


def remontage(
    source: EegSource,
    to: str,
    head: Callable[[], Head],
    *,
    bad: Collection[str] = (),
    page_s: tuple[float, float] = (0.0, PAGE_S),
) -> EegSource:
    """`to` is one of `NAMES`, electrodes to average (`A1+A2`), or chains (`F7-T7-P7,F8-T8-P8`).

    Only a source montage asks for the `head`. `bad` electrodes take no part.
    """
    known = sites(source)
    without = [find_electrode(name, known) for name in bad]
    # `AFz`, spelled so, is the electrode where there is one.
    match None if to in known else to.strip().lower():
        case "average":
            return reference.to_average(source, without=without)
        case "afz":
            return reference.to_mean(source, reference.AROUND_AFZ, without=without)
        case "bipolar":
            return reference.to_chains(source, reference.LONGITUDINAL, without=without)
        case "transverse":
            return reference.to_chains(source, reference.TRANSVERSE, without=without)
        case "source-25s":
            return source_25s(source, head(), without=without)
        case "source-25r":
            return source_25r(source, head(), without=without, page_s=page_s)

    def electrodes(text: str, separators: str) -> list[str]:
        try:
            names = [find_electrode(name, known) for name in re.split(separators, text)]
        except SpikemeshError as error:
            raise SpikemeshError(
                f"{to!r} is none of the montages {', '.join(NAMES)}, nor electrodes of "
                f"{source.name}. {error}"
            ) from error
        return list(dict.fromkeys(names))

    if "-" in to and to not in known:
        chains = [electrodes(chain, "-") for chain in to.split(",")]
        return reference.to_chains(source, chains, without=without)
    mean_of = electrodes(to, "[+,]")
    return reference.to_mean(
        source, mean_of, mean_of[0] if len(mean_of) == 1 else None, without=without
    )
