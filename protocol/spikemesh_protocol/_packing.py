"""Lossless packing of one frame's samples: first differences in a Rice code.

The fixed-width low bits of all the codes come first and their unary parts after, so that both can
be read without a loop over samples.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._layouts import FRAME_CONVERSIONS
from ._parsing import ProtocolError

SAMPLE_LIMIT = 1 << 22
_WIDEST_SHIFT = 23
_HEAD_BYTES = 4  # the shift, then the first sample in 24 bits
_FRAMES_AT_ONCE = 1024  # keeps the working arrays in the cache


def pack_samples(samples: ArrayLike) -> bytes:
    """Pack 1 to 150 integers in [-2^22, 2^22), to the same bytes as the firmware does."""
    values = np.asarray(samples, dtype=np.int64)
    if not 1 <= len(values) <= FRAME_CONVERSIONS:
        raise ValueError(f"a frame holds 1 to {FRAME_CONVERSIONS} samples, not {len(values)}")
    if values.min() < -SAMPLE_LIMIT or values.max() >= SAMPLE_LIMIT:
        raise ValueError("samples must lie in [-2^22, 2^22)")
    steps = values[1:] - values[:-1]
    total, shift = int(np.abs(steps).sum()), 0
    while len(steps) << shift < total:
        shift += 1
    codes = (steps << 1) ^ (steps >> 63)
    low = np.unpackbits(codes.astype("<u4")[:, None].view(np.uint8), 1, shift, "little")
    ends = np.cumsum((codes >> shift) + 1)
    unary = np.zeros(ends[-1] if len(ends) else 0, np.uint8)
    unary[ends - 1] = 1
    head = bytes([shift]) + int(values[0]).to_bytes(3, "little", signed=True)
    return head + b"".join(np.packbits(bits, bitorder="little").tobytes() for bits in (low, unary))


def unpack_samples(packed: Sequence[bytes], counts: Sequence[int]) -> NDArray[np.int32]:
    """The samples of many frames, end to end. `counts[i]` samples are in `packed[i]`."""
    alike: defaultdict[tuple[int, bytes], list[int]] = defaultdict(list)
    for index, (data, count) in enumerate(zip(packed, counts, strict=True)):
        alike[count, data[:1]].append(index)
    starts = np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])
    samples = np.empty(starts[-1], np.int32)
    for (count, _), indices in alike.items():
        for at in range(0, len(indices), _FRAMES_AT_ONCE):
            batch = indices[at : at + _FRAMES_AT_ONCE]
            rows = _unpack_alike([packed[index] for index in batch], count)
            windows = np.lib.stride_tricks.sliding_window_view(samples, count, writeable=True)
            windows[starts[batch]] = rows
    return samples


def check_packed(data: bytes, count: int) -> None:
    """Refuse what `unpack_samples` could not read, without unpacking it."""
    unary = data[_unary_start(data, count) :]
    if int.from_bytes(unary).bit_count() != count - 1 or unary.endswith(b"\0"):
        raise ProtocolError(f"the packed data does not hold {count} samples")


def _unary_start(data: bytes, count: int) -> int:
    if data and data[0] <= _WIDEST_SHIFT and 1 <= count <= FRAME_CONVERSIONS:
        start = _HEAD_BYTES + ((count - 1) * data[0] + 7) // 8
        if start <= len(data):
            return start
    raise ProtocolError(f"the packed data does not hold {count} samples")


def _unpack_alike(packed: list[bytes], count: int) -> NDArray[np.int32]:
    """Frames with one count and one shift, as (frame, sample)."""
    split = _unary_start(min(packed, key=len), count)
    shift = packed[0][0]
    fixed = b"".join([data[:split] for data in packed]) + bytes(4)
    # The four bytes from each offset as one number: any field of up to 24 bits lies inside one.
    words = np.ndarray((len(packed), split + 1), "<i4", fixed, strides=(split, 1))
    bit = 8 * _HEAD_BYTES + shift * np.arange(count - 1, dtype=np.int32)
    codes = words[:, bit >> 3]
    codes >>= bit & 7
    codes &= (1 << shift) - 1
    codes |= _unary_values([data[split:] for data in packed], count - 1) << shift
    rows = np.empty((len(packed), count), np.int32)
    rows[:, 0] = words[:, 0] >> 8
    rows[:, 1:] = (codes >> 1) ^ -(codes & 1)
    return np.cumsum(rows, axis=1, out=rows)


def _unary_values(parts: list[bytes], count: int) -> NDArray[np.int32]:
    """The number of zeros before each of the `count` ones in each part, as (part, count)."""
    bits = np.unpackbits(np.frombuffer(b"".join(parts), np.uint8), bitorder="little")
    ones = np.flatnonzero(bits.view(bool)).astype(np.int32)
    edges = 8 * np.cumsum([0, *map(len, parts)], dtype=np.int32)
    if np.any(np.diff(np.searchsorted(ones, edges)) != count):
        raise ProtocolError(f"the packed data does not hold {count + 1} samples")
    return np.diff(ones.reshape(len(parts), count), axis=1, prepend=edges[:-1, None] - 1) - 1
