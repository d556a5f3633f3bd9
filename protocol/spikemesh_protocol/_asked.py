"""The frames that a unit has been asked for, and has yet to send."""

from collections import deque
from typing import NamedTuple

from ._layouts import LABEL_MASK
from ._parsing import ProtocolError


class _Request(NamedTuple):
    counter: int
    labels: set[int]
    packets: int


class Asked:
    """A fragment names its frame only by a label, so no two unfinished frames may share one."""

    def __init__(self) -> None:
        self.packets = 0
        """About how many the unfinished commands come to."""
        self._unfinished: deque[_Request] = deque()
        self._labels_in_use: set[int] = set()
        self._sequences: dict[int, int] = {}

    def __len__(self) -> int:
        return len(self._unfinished)

    def is_free(self, sequence: int) -> bool:
        return sequence & LABEL_MASK not in self._labels_in_use

    def add(self, counter: int, sequences: list[int], packets: int) -> None:
        labelled = {sequence & LABEL_MASK: sequence for sequence in sequences}
        self._sequences.update(labelled)
        self._labels_in_use.update(labelled)
        self._unfinished.append(_Request(counter, set(labelled), packets))
        self.packets += packets

    def finish(self, before: int) -> None:
        """The unit has finished the commands `before` this counter, or never got them."""
        while self._unfinished and self._unfinished[0].counter < before:
            request = self._unfinished.popleft()
            self._labels_in_use -= request.labels
            self.packets -= request.packets

    def sequence_of(self, label: int) -> int:
        """The frame last asked for with this label. Its fragments may come late."""
        if label not in self._sequences:
            raise ProtocolError("no such frame was asked for")
        return self._sequences[label]
