from contextlib import suppress

from hypothesis import given
from hypothesis import strategies as st

from spikemesh_protocol import (
    Contact,
    Event,
    FrameKind,
    GapCause,
    Profile,
    ProtocolError,
    Samples,
    Source,
    build_frame,
    decode_many,
    pack_samples,
    parse_frame,
)
from spikemesh_protocol._layouts import SAMPLES


def samples_of(values):
    return Samples(
        *(1, 2**32 - 2, 2**48 - 3, 4, len(values), 6),
        *(Profile.LOW_RATE, Source.TEST_SIGNAL, 60, Contact.RAILED, GapCause.SELFTEST, 3900),
        pack_samples(values),
    )


def test_the_quick_parser_agrees_with_the_construct_definition():
    samples = samples_of([5, -9, 300])
    body = SAMPLES.build({"kind": FrameKind.SAMPLES, **samples._asdict()})
    assert (parse_frame(body), build_frame(samples)) == (samples, body)


def test_an_event_comes_back_with_its_text():
    event = Event(FrameKind.BOOT, 9, 10**12, 3, "boot 2: µ")
    assert parse_frame(build_frame(event)) == event


def test_decodes_frames_of_different_lengths_in_their_order():
    signals = [[1, 2, 3], [7], [4, 5, 6], [-1000, 1000]]
    values, counts = decode_many([build_frame(samples_of(each)) for each in signals])
    assert (values.tolist(), counts.tolist()) == ([1, 2, 3, 7, 4, 5, 6, -1000, 1000], [3, 1, 3, 2])


@given(st.integers(0, 40), st.binary(max_size=4), st.integers(0, 4))
def test_a_frame_with_any_bytes_changed_is_readable_in_full_or_refused(at, new, removed):
    body = build_frame(samples_of([5, -9, 300, 20]))
    content = None
    with suppress(ProtocolError):
        content = parse_frame(body[:at] + new + body[at + removed :])
    if isinstance(content, Samples):
        assert len(content.values()) == content.count
