"""The host's download, against a unit written from the specification."""

import random
import struct

from hypothesis import given
from hypothesis import strategies as st

from spikemesh_protocol import Download, Frame, LossCause, Lost, Session
from tests.protocol import by_the_book as book


def event(sequence):
    return struct.pack("<BI6sH", 3, 0, bytes(6), 0) + b"x" * (sequence * 53 % 530)


def packets_of(sequence, mtu=247, body=None, asked=False):
    return book.fragments(sequence, book.frame(sequence, 3, body or event(sequence)), mtu, asked)


def begin(next_sequence, mtu=247, acknowledged=0):
    session = Session(book.KEY, book.HELLO, book.HOST_NONCE)
    opening = session.open()
    return Download(
        session, session.reply(opening, book.status(0, acknowledged, next_sequence, mtu))
    )


def notifications_for(command, mtu, oldest):
    opcode, counter, body = book.read_command(command.packet)
    if opcode == 16:
        return [book.clock(counter)]
    first, mask = struct.unpack("<II", body)
    if first < oldest:
        return [book.gone(counter, first, oldest)]
    if opcode == 18:
        whole = packets_of(first, mtu, asked=True)
        return [each for at, each in enumerate(whole) if mask >> at & 1]
    return [each for n in named_by(command) for each in packets_of(n, mtu, asked=True)]


def named_by(fetch):
    first, mask = struct.unpack("<II", book.read_command(fetch.packet)[2])
    return [first + bit for bit in range(32) if mask >> bit & 1]


def run(download, mtu=247, oldest=0, spoil=lambda packets: packets):
    items = []
    for _ in range(400):
        commands = [*download.commands(), download.poll()]
        packets = [each for command in commands for each in notifications_for(command, mtu, oldest)]
        for packet in spoil(packets):
            items += [item for item in download.receive(packet) if isinstance(item, Frame | Lost)]
        if not download.is_behind:
            return items
    raise AssertionError("the download does not end")


@given(st.integers(23, 247), st.integers(0, 2**32))
def test_every_frame_comes_once_through_loss_doubling_and_reordering(mtu, seed):
    rng = random.Random(seed)

    def spoil(packets):
        kept = [packet for packet in packets + packets[::7] if rng.random() > 0.35]
        return rng.sample(kept, len(kept))

    frames = run(begin(14, mtu), mtu, spoil=spoil)
    assert sorted((frame.sequence, frame.body) for frame in frames) == [
        (n, event(n)) for n in range(14)
    ]


@given(st.sampled_from([23, 247]), st.lists(st.binary(max_size=300), max_size=8), st.randoms())
def test_junk_and_altered_packets_neither_get_through_nor_stop_the_download(mtu, junk, rng):
    download = begin(4, mtu)
    for packet in packets_of(3, mtu)[:4]:
        at = rng.randrange(2, len(packet))
        changed = packet[:at] + bytes([packet[at] ^ 1]) + packet[at + 1 :]
        junk += [packet[:at], changed, packet + bytes(rng.choice([1, 300])), b"\xff" + packet[1:]]
    assert not [item for packet in rng.sample(junk, len(junk)) for item in download.receive(packet)]
    frames = {}
    for _ in range(60):
        for command in [*download.commands(), download.poll()]:
            for packet in notifications_for(command, mtu, 0):
                frames |= {
                    each.sequence: each.body
                    for each in download.receive(packet)
                    if isinstance(each, Frame)
                }
        if len(frames) >= 4:
            break
    assert [frames[n] for n in range(4)] == [event(n) for n in range(4)]


def test_counts_what_it_refuses():
    download, (packet,) = begin(1), packets_of(0)
    download.poll()
    unknown_answer = book.answer(99, 1, b"")
    for bad in (
        b"",
        packet[:2],
        packet[:-1],
        packet + bytes(300),
        unknown_answer,
        *packets_of(0, asked=True),
    ):
        assert download.receive(bad) == []
    assert download.counts == {"refused": 6}


def test_a_frame_of_an_unknown_kind_is_refused_but_kept_and_does_not_block_the_rest():
    download = begin(1)
    (frame,) = download.receive(packets_of(0, body=b"\x63 from a later firmware")[0])
    assert (frame.content, download.counts["refused"], download.is_behind) == (None, 1, False)


def test_acknowledges_only_what_is_stored_without_a_hole_before_it():
    download = begin(5, acknowledged=2)
    frames = sorted(run(download))
    acknowledged = []
    for frame in (frames[1], frames[2], frames[0]):
        download.stored(frame)
        acknowledged.append(struct.unpack("<IH", book.read_command(download.poll().packet)[2])[0])
    assert acknowledged == [2, 2, 5]


def test_a_loss_leaves_out_the_frames_that_came_before_it_was_known():
    download = begin(100_000)
    download.commands()
    download.receive(packets_of(3, asked=True)[0])
    download.receive(book.clock(download.poll().counter))
    losses = [item for item in run(download, oldest=99_990) if isinstance(item, Lost)]
    assert losses == [Lost(0, 3, LossCause.BACKLOG_FULL), Lost(4, 99_990, LossCause.BACKLOG_FULL)]
    assert download.frames_to_come == 0


def test_asks_for_the_last_seconds_first_and_again_only_for_what_the_unit_has_finished():
    download = begin(1000, mtu=23)
    fetches = download.commands()
    assert [n for fetch in fetches for n in named_by(fetch)][:9] == [*range(992, 1000), 0]

    def unit_is_at(fetch):
        poll = download.poll()
        download.receive(book.clock(poll.counter, sending=poll.counter - fetch.counter))

    unit_is_at(fetches[0])
    assert download.commands() == []
    unit_is_at(fetches[1])
    assert [named_by(fetch) for fetch in download.commands()] == [named_by(fetches[0])]


def test_an_answer_says_nothing_of_commands_that_followed_its_poll():
    download = begin(4)
    poll = download.poll()
    assert download.commands()
    download.receive(book.clock(poll.counter))
    assert download.commands() == []


def test_frames_that_share_a_label_are_not_asked_for_together():
    download = begin(260)
    asked = [n for fetch in download.commands() for n in named_by(fetch)]
    assert asked[:10] == [*range(252, 260), 4, 5]
    assert sorted(frame.sequence for frame in run(download)) == list(range(260))


def test_new_frames_are_named_through_wraps_of_the_label_whatever_labels_are_forged():
    download, sequences = begin(250, acknowledged=250), range(250, 900, 3)
    frames = []
    for sequence in sequences:
        download.receive(bytes([0x80, (sequence + 200) % 256]) + b"forged")
        for packet in packets_of(sequence):
            frames += download.receive(packet)
    assert [frame.sequence for frame in frames] == list(sequences)


def test_the_largest_frame_fits_the_positions_at_the_smallest_mtu():
    download, body = begin(0, mtu=23), event(0).ljust(548, b"x")
    packets = packets_of(0, 23, body)
    (frame,) = [item for packet in packets[::-1] for item in download.receive(packet)]
    assert (len(packets), frame.body) == (32, body)
