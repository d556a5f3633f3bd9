"""Looking at a unit from outside, between the commands of a flash."""

import json
import shutil

from spikemesh._flashing.repl import Repl
from spikemesh._link.connection import connect


def files_in(folder):
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def put_files(folder, files):
    for entry in folder.iterdir():
        shutil.rmtree(entry) if entry.is_dir() else entry.unlink()
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def key_in(files):
    return bytes.fromhex(json.loads(files["identity.json"])["key"])


def before_each_command(monkeypatch, action):
    execute = Repl.exec_raw_no_follow

    def watched(repl, command):
        action(command)
        return execute(repl, command)

    monkeypatch.setattr(Repl, "exec_raw_no_follow", watched)


def watch_states(monkeypatch, look):
    """The list of the different things that `look` sees, as it fills."""
    states = []

    def note(_):
        if (state := look()) not in states[-1:]:
            states.append(state)

    before_each_command(monkeypatch, note)
    return states


def status_of(desk, unit):
    async def ask():
        async with connect(desk.radio, unit) as link:
            return link.status

    return desk.run(ask())
