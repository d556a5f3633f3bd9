import asyncio
from dataclasses import replace

import pytest

from spikemesh._link.connection import LinkError, UnitRefusedError, connect
from spikemesh._rig.rig import Rig
from spikemesh_protocol import Session, State


@pytest.fixture(scope="module")
def rig():
    with Rig(None, 1) as rig:
        yield rig


def visit(rig, action, unit=None):
    async def run():
        async with connect(rig.radio, unit or rig.registered[0]) as link:
            return await action(link)

    return rig.run(run())


def test_a_request_gets_its_reply(rig):
    assert visit(rig, lambda link: link.request(Session.stop)).state == State.STOPPED
    assert visit(rig, lambda link: link.request(lambda s: s.start(5))).assignment == 5


def test_a_wait_ends_with_the_connection(rig):
    async def wait(link):
        rig.at(rig.now_s + 1, rig.units[0].link.drop)
        await link.wait(1000)

    began_s = rig.now_s
    with pytest.raises(LinkError, match="disconnected"):
        visit(rig, wait)
    assert rig.now_s - began_s < 10


def test_a_wrong_key_and_an_absent_unit_each_get_their_remedy(rig):
    unit = rig.registered[0]
    with pytest.raises(UnitRefusedError, match="another key"):
        visit(rig, asyncio.sleep, replace(unit, key=bytes(16)))
    with pytest.raises(LinkError, match="not in range"):
        visit(rig, asyncio.sleep, replace(unit, id=unit.id + 1))
