"""Small studies, and ways to run and to spoil them."""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import unraveling as ur
from unraveling.cli import main
from unraveling.observables import Observable
from unraveling.runs.job import Job
from unraveling.runs.store.folder import Store

COMMAND = shutil.which("unraveling", path=Path(sys.executable).parent)
HERE = {"workers": 1, "progress": False}
CIRCUIT = ur.RandomCircuit(4, ur.dephasing(0.2), depth=6)
SWEEP = """
scheme = ["conventional", "heuristic"]
observables = ["entropy", "Z"]
times = ["size", "2 * size"]
trajectories = 6
seed = 3

[grid]
size = [4, 6]
rate = [0.1, 0.25]

[model]
kind = "random-circuit"
noise = "dephasing"
depth = "2 * size"
"""


def study_file(folder, text=SWEEP):
    (path := folder / "study.toml").write_text(text, encoding="utf-8")
    return path


def command(*arguments):
    """Run the command line in this process, and return its exit code."""
    return main([str(argument) for argument in arguments])


def start(*arguments, **options):
    """Start the command line as a terminal would, in a process group of its own."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([COMMAND, *map(str, arguments)], start_new_session=True, **pipes, **options)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def rewrite(folder, change, environment=None):
    """Alter a store's samples as a careful forger would, with checksums that match."""
    for path in sorted(folder.glob("*.nc")):
        result = ur.Result.load(path)
        path.unlink()
        provenance = result.provenance.copy(deep=True)
        if environment:
            provenance["environment"].values[:] = environment
        Store(folder).add(replace(result, samples=change(result.samples), provenance=provenance))


def count_runs(monkeypatch):
    """Return a list that gains each trajectory that this process computes."""
    computed, run = [], Job.run
    monkeypatch.setattr(Job, "run", lambda job, k, *rest: computed.append((job, k)) or run(job, k, *rest))
    return computed


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def deadly(fuse):
    @dataclass
    class Deadly(Observable):
        """Kills its worker if the fuse exists. A file blows once, and a folder every time."""

        fuse: str
        identity = "v1"

        def measure(self, state, model):
            with suppress(FileNotFoundError):
                if os.path.isdir(self.fuse) or os.remove(self.fuse) is None:
                    os.kill(os.getpid(), signal.SIGKILL)
            return state.spectrum((0,)).max()

    return {"observables": Deadly(str(fuse)), "trajectories": 20, "progress": False}
