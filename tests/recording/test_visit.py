from dataclasses import replace

from spikemesh_protocol import Clock, Download


def test_a_clock_answer_with_a_wrong_stamp_is_left_out(scene, monkeypatch):
    receive, wrong_us = Download.receive, {40: 0, 45: 1000, 50: 2**40}

    def spoiled(item):
        if isinstance(item, Clock) and item.counter in wrong_us:
            stamp_us = wrong_us.pop(item.counter)
            return replace(item, received_us=stamp_us, sent_us=stamp_us + 500)
        return item

    monkeypatch.setattr(Download, "receive", lambda *given: list(map(spoiled, receive(*given))))
    home = scene()
    home.record(20)
    assert not wrong_us
    home.check_whole(20)
