"""A set of sequence numbers, kept as ranges so that a day's worth costs no more than one."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator


class Ranges:
    def __init__(self, end: int) -> None:
        """Begin with every number below `end`."""
        self._edges = [-1, end]  # start, end, start, end, ...

    def __contains__(self, number: int) -> bool:
        return bisect_right(self._edges, number) % 2 == 1

    @property
    def first_missing(self) -> int:
        return self._edges[1]

    def add(self, first: int, end: int) -> None:
        left, right = bisect_left(self._edges, first), bisect_right(self._edges, end)
        self._edges[left:right] = [first] * (left % 2 == 0) + [end] * (right % 2 == 0)

    def holes(self, first: int, end: int) -> Iterator[range]:
        """What is missing from `first` up to `end`, in order."""
        for start, stop in zip(self._edges[1::2], [*self._edges[2::2], end], strict=True):
            if hole := range(max(start, first), min(stop, end)):
                yield hole
