"""Instructions a sample in the firmware's kernels and in all of it, and what a battery then lasts.

The kernels are counted under unicorn. The whole firmware is counted by qemu, in the 32-bit ARM
MicroPython that SPIKEMESH_MICROPYTHON names (see .ci/run-32-bit), while it records, stores and
sends to a host that polls once a second. The baseline only reads the ADC at each edge.
"""

import subprocess
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from benchmarks.emulated_chip import PROCESSORS, EmulatedKernels
from benchmarks.kernel_pipeline import run_pipeline
from spikemesh._link.registry import RegisteredUnit
from spikemesh._rig.interpreter import find_interpreter
from spikemesh._rig.provisioning import provision
from spikemesh_protocol import CONVERSION_RATE_HZ, Profile, Session
from spikemesh_protocol._layouts import HELLO, Purpose
from spikemesh_protocol._sealing import derive

UNIT = RegisteredUnit("counted", 1, bytes(16), 50, "pico2_w")
SHORT_S, LONG_S = 3, 13
CORE_HZ = 150e6
# Assumed, not measured. Currents are drawn from the cell, with the radio connected.
BATTERY_MAH, USABLE = 1000, 0.85
ADC_MA, FLASH_MA = 8.0, 0.3
IDLE_MA = {"esp32_s3": 50.0, "pico2_w": 20.0}
BUSY_MA = {"esp32_s3": 80.0, "pico2_w": 35.0}
CYCLES_AN_INSTRUCTION = 2


def eeg_codes(count: int) -> list[int]:
    """Noise that packs into about 10.5 bits a sample, as real EEG does."""
    return np.random.default_rng(0).normal(10**6, 900, count).astype(int).tolist()


def count_kernels(architecture: str, profile: Profile) -> dict[str, float]:
    frames = 4
    codes = eeg_codes(150 * frames + 1)
    late_us = np.random.default_rng(1).integers(40, 140, len(codes))
    ticks = (4003 * np.arange(len(codes)) + late_us).tolist()
    kernels = EmulatedKernels(architecture, counts_instructions=True)
    assert len(list(run_pipeline(kernels, profile, zip(ticks, codes, strict=True)))) == frames
    return {name: count / len(codes) for name, count in kernels.instructions.items()}


def write_inputs(folder: Path) -> None:
    codes = eeg_codes(CONVERSION_RATE_HZ * (LONG_S + 1))
    (folder / "readings").write_bytes(b"".join(b"\xc0\0\0" + code.to_bytes(3) for code in codes))
    first_connection = (1).to_bytes(4, "little") * 2
    challenge = derive(UNIT.key, Purpose.CHALLENGE, first_connection)[:8]
    check = derive(UNIT.key, Purpose.KEY_CHECK, challenge)[:4]
    hello = HELLO.build({"version": 1, "unit_id": 1, "challenge": challenge, "key_check": check})
    session = Session(UNIT.key, hello)
    commands = [session.open(), *(session.poll(second, second) for second in range(LONG_S + 1))]
    (folder / "commands").write_text("\n".join(command.packet.hex() for command in commands))


def count_in_log(lines: Iterable[bytes]) -> int:
    """qemu lists each block of code when it translates it, and names it each time that it runs."""
    sizes: dict[int, int] = {}
    runs: dict[bytes, int] = {}
    block = None
    for line in lines:
        if line.startswith(b"Trace"):
            runs[line] = runs.get(line, 0) + 1
        elif line.startswith(b"IN:"):
            block = None
        elif line.startswith(b"0x"):
            if block is None:
                block = int(line.partition(b":")[0], 16)
                sizes[block] = 0
            sizes[block] += 1
    return sum(sizes[int(line.split(b"/")[1], 16)] * count for line, count in runs.items())


def count_run(folder: Path, what: str, seconds: int) -> int:
    (folder / "boots").write_text("0")
    qemu, *interpreter = find_interpreter().command
    script = Path(__file__).parent / "micropython" / "lean_board.py"
    command = [qemu, "-d", "in_asm,exec,nochain", *interpreter, "-X", "heapsize=128K", str(script)]
    pipe = subprocess.PIPE
    with subprocess.Popen(
        [*command, what, str(seconds)], cwd=folder, stdout=pipe, stderr=pipe, pipesize=2**20
    ) as run:
        assert run.stdout and run.stderr
        count, output = count_in_log(run.stderr), run.stdout.read().decode()
    if not output.strip().isdigit() or (what == "firmware" and int(output) < 2 * (seconds - 2)):
        raise SystemExit(f"The firmware did not send its frames: {output}")
    return count


def count_whole(what: str) -> float:
    """Two runs of different lengths, so that starting up cancels out."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        provision(folder, UNIT)
        write_inputs(folder)
        extra = count_run(folder, what, LONG_S) - count_run(folder, what, SHORT_S)
    return extra / (LONG_S - SHORT_S) / CONVERSION_RATE_HZ


def main() -> None:
    for architecture in PROCESSORS:
        for profile in Profile:
            counts = count_kernels(architecture, profile)
            parts = ", ".join(f"{name} {count:.0f}" for name, count in counts.items())
            print(f"kernels, {architecture}, {profile.name}: {sum(counts.values()):.0f} ({parts})")
    if "qemu" not in find_interpreter().command[0]:
        raise SystemExit(
            "For the whole firmware, set SPIKEMESH_MICROPYTHON as .ci/run-32-bit does."
        )
    baseline, whole = count_whole("baseline"), count_whole("firmware")
    share = whole * CONVERSION_RATE_HZ / CORE_HZ
    print(f"baseline: {baseline:.0f}")
    print(f"whole firmware: {whole:.0f}, or {share:.1%} of 150 million instructions a second")
    for board, idle_ma in IDLE_MA.items():
        board_ma = idle_ma + (BUSY_MA[board] - idle_ma) * share * CYCLES_AN_INSTRUCTION
        total_ma = board_ma + ADC_MA + FLASH_MA
        hours = BATTERY_MAH * USABLE / total_ma
        print(f"{board}: {total_ma:.0f} mA, {hours:.0f} h on {BATTERY_MAH} mAh")


if __name__ == "__main__":
    main()
