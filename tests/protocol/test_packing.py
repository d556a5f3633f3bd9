from contextlib import suppress

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from spikemesh_protocol import ProtocolError, pack_samples
from spikemesh_protocol._layouts import LARGEST_FRAME_BYTES
from spikemesh_protocol._packing import SAMPLE_LIMIT, check_packed, unpack_samples
from tests.protocol import by_the_book

signals = st.sampled_from([1, 40, 5000, SAMPLE_LIMIT]).flatmap(
    lambda size: st.lists(st.integers(-size, size - 1), min_size=1, max_size=150)
)
WORST = [-SAMPLE_LIMIT, SAMPLE_LIMIT - 1] * 75


@given(st.lists(signals, max_size=6))
@example([WORST, [0] * 150, [0] * 149 + [SAMPLE_LIMIT - 1], WORST])
def test_frames_come_back_exactly_alone_and_together(frames):
    packed, counts = [pack_samples(each) for each in frames], [len(each) for each in frames]
    assert list(map(by_the_book.unpack_samples, packed, counts)) == frames
    assert unpack_samples(packed, counts).tolist() == [value for each in frames for value in each]


def test_the_worst_signal_fits_the_largest_frame():
    assert len(pack_samples(WORST)) + 25 + 4 + 8 <= LARGEST_FRAME_BYTES


@pytest.mark.parametrize("samples", [[], [0] * 151, [SAMPLE_LIMIT], [0, -SAMPLE_LIMIT - 1]])
def test_refuses_to_pack_what_a_frame_cannot_hold(samples):
    with pytest.raises(ValueError, match="samples"):
        pack_samples(samples)


@given(signals, st.data())
def test_refuses_packed_data_that_is_cut_short_or_runs_on(samples, data):
    packed = pack_samples(samples)
    cut = packed[: data.draw(st.integers(0, len(packed) - 1))]
    for spoiled in (cut, packed + data.draw(st.binary(min_size=1, max_size=3))):
        with pytest.raises(ProtocolError):
            check_packed(spoiled, len(samples))
    with pytest.raises(ProtocolError):
        unpack_samples([packed, cut], [len(samples)] * 2)


@given(st.binary(max_size=30), st.integers(0, 255))
def test_any_bytes_give_samples_or_a_protocol_error(packed, count):
    with suppress(ProtocolError):
        assert len(unpack_samples([packed], [count])) == count
