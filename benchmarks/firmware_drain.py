"""How fast a backlog drains on the virtual rig, as a multiple of real time.

The signal packs into about 10.5 bits a sample, as real EEG does. The live frames that are made
meanwhile come too, and are not counted. The first row is the baseline: the best link.
"""

from spikemesh._rig.link import LinkFaults
from spikemesh._rig.rig import Rig
from spikemesh._rig.setup import UnitSetup
from tests.firmware.client import Client

AWAY_S = 240
# MTU, connection interval in ms, share of notifications lost
LINKS = [(247, 15, 0), (247, 50, 0), (247, 50, 0.35), (23, 15, 0), (23, 50, 0), (23, 50, 0.35)]


def drain_rate(board: str, mtu: int, interval_ms: int, loss: float) -> tuple[float, float]:
    """The rate, and the bits a sample that the frames held."""
    setup = UnitSetup(board=board, mtu=mtu, connection_interval_s=interval_ms / 1000)
    with Rig(None, [setup]) as rig:
        rig.units[0].play_sine(10, 150)
        rig.units[0].link.faults = LinkFaults(loss=loss)
        rig.wait(AWAY_S)
        client = Client(rig).connect()
        rate = AWAY_S / client.catch_up(within_s=10 * AWAY_S)
    samples = client.samples()
    return rate, 8 * sum(len(each.packed) for each in samples) / sum(each.count for each in samples)


def main() -> None:
    for mtu, interval_ms, loss in LINKS:
        print(f"MTU {mtu}, every {interval_ms} ms, {loss:.0%} lost:", end="")
        for board in ("esp32_s3", "pico2_w"):
            rate, bits = drain_rate(board, mtu, interval_ms, loss)
            print(f"  {board} {rate:.1f} times ({bits:.1f} bits)", end="")
        print()


if __name__ == "__main__":
    main()
