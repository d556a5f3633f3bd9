import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass

import pytest

from spikemesh._progress import no_progress
from spikemesh._study import study
from spikemesh._study.design import Design
from spikemesh._study.running import run_here

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def cluster(tmp_path):
    """A client of a real scheduler, and the processes of its two workers by name."""
    distributed = pytest.importorskip("distributed")
    contact = str(tmp_path / "scheduler.json")
    with ExitStack() as stack:

        def start(role, *options):
            command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *LOOPBACK, *options]
            process = subprocess.Popen([*command, "--scheduler-file", contact], cwd=tmp_path)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", "0")
        single = ["--no-nanny", "--nthreads", "1", "--local-directory", str(tmp_path)]
        workers = {name: start("worker", *single, "--name", name) for name in ("one", "two")}
        client = distributed.Client(scheduler_file=contact, timeout=300, set_as_default=False)
        stack.enter_context(client).wait_for_workers(2)
        yield client, workers


def test_a_cluster_gives_the_same_results_though_a_worker_is_killed(
    cli, finished, cluster, tmp_path, monkeypatch
):
    client, workers = cluster
    names = {address: each["name"] for address, each in client.scheduler_info()["workers"].items()}
    ended = []

    def kill_a_busy_worker():
        while not ended:
            for address, stacks in client.call_stack().items():
                if "in analyse" in str(stacks):
                    return workers[names[address]].kill()
            time.sleep(0.05)

    monkeypatch.setattr(study, "write_report", lambda *_: None)
    with ThreadPoolExecutor() as pool:
        killer = pool.submit(kill_a_busy_worker)
        try:
            cli(
                *finished.arguments, "--scheduler", client.scheduler.address, "-o", tmp_path / "out"
            )
        finally:
            ended.append(True)
    killer.result()

    assert [worker.poll() is None for worker in workers.values()].count(True) == 1
    for table in finished.output.glob("*.tsv"):
        assert (tmp_path / "out" / table.name).read_bytes() == table.read_bytes()


def test_a_subject_that_kills_its_process_does_not_stop_the_rest():
    @dataclass
    class Failing:
        name: str

        def open(self, *_):
            return os._exit(1) if self.name == "fatal" else 1 / 0

    results = run_here([Failing("faulty"), Failing("fatal")], Design(), 2, no_progress)
    reasons = {result.subject: result.reason for result in results}
    assert "died" in reasons["fatal"]
    assert "ZeroDivisionError" in reasons["faulty"]
