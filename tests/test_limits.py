"""Bad names and sizes are refused before the run, and files that misbehave do not end it."""

import csv
import errno
import io
import os
from pathlib import Path

import h5py
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import unraveling as ur
from sweeps import CIRCUIT, HERE, SWEEP, command, contents, count_runs, study_file
from unraveling.cli.figure import draw
from unraveling.cli.tables import as_csv
from unraveling.engines.state import State
from unraveling.models.splitting import Splitting
from unraveling.runs import job
from unraveling.runs.parallel import estimate, resources, schedule
from unraveling.runs.store import folder as store
from unraveling.runs.store.folder import Store
from unraveling.runs.study import quantities
from unraveling.runs.study.sweep import points_of

CHAIN = """
observables = ["Z"]
engine = {{ kind = "mps", max_bond = 2 }}
{top}
[model]
kind = "chain"
hamiltonian = [["X", 1]]
{model}
"""
LONG = ur.RandomCircuit(20, ur.dephasing(0.1), 10**4)
RANGE = "{ from = 1, to = 99999 }"


def circuit(n):
    return ur.RandomCircuit(n, ur.dephasing(0.1), 2)


def vector(psi):
    return abs(psi[:2])


vector.identity = "v1"


@pytest.fixture
def no_steps(monkeypatch):
    monkeypatch.setattr(resources, "free_memory", lambda: 2**36)
    monkeypatch.setattr(State, "advance", lambda *arguments: pytest.fail("the run began"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"observables": {"f": vector, "f_0": "Z"}}, "'f' returns an array, whose dim is called 'f_0'"),
        ({"observables": {"a\0b": "Z"}}, "no file can store"),
        ({"observables": {"a\udc80": "Z"}}, "no file can store"),
        ({"trajectories": 10**12}, "limit is 1,000,000,000"),
        ({"trajectories": 10**9, "observables": ur.Bitstrings(10**4)}, "results need .* GiB"),
        ({"model": LONG, "times": range(10**4), "observables": ur.Bitstrings(10**6)}, "its records.*fewer"),
    ],
)
def test_simulate_refuses_before_the_first_step(no_steps, options, message):
    with pytest.raises(ValueError, match=message):
        ur.simulate(**{"model": CIRCUIT} | options, **HERE)


def test_a_number_may_stand_beside_a_name_like_that_of_its_axis():
    observables = {"f": lambda psi: 1, "f_0": "Z", "g": vector, "g_1": "Z"}
    assert set(ur.simulate(CIRCUIT, observables=observables, trajectories=1, **HERE).samples) == {
        *observables
    }


@pytest.mark.parametrize(
    ("axis", "options", "message"),
    [
        ("n", {"observables": {"n": "Z"}}, "'n' names both"),
        ("cut", {"observables": "entropy_profile"}, "'cut' names both"),
        ("bond_dimension", {"engine": ur.MPS(2)}, "'bond_dimension' names both"),
        ("f_0", {"observables": {"f": vector}}, "'f' returns an array"),
        ("n", {"observables": lambda n: {"a": "Z" * (n - 1)}}, "at one point, and .'bond',. at another"),
        ("n", {"observables": lambda n: {"cut": "Z"} if n == 2 else "entropy_profile"}, "a dim at another"),
    ],
)
def test_a_study_refuses_before_the_first_step(no_steps, axis, options, message):
    study = ur.Study(lambda **at: circuit(at[axis]), {axis: [2, 3]}, **options)
    with pytest.raises(ValueError, match=message):
        study.run(**HERE)


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (SWEEP, ["--trajectories", 10**12], "limit is 1,000,000,000"),
        (SWEEP, ["--trajectories", "1e30", "--dry-run"], "limit is 1,000,000,000"),
        (SWEEP, ["--trajectories", 10**9], "the results need"),
        (SWEEP.replace('"Z"', '{ name = "rate", operator = "Z" }'), [], "'rate' names both"),
        (SWEEP.replace('["size", "2 * size"]', f"[{', '.join([RANGE] * 2000)}]"), [], "too many numbers"),
        (SWEEP.replace("[grid]", "[grid]" + "".join(f"\na{k} = {RANGE}" for k in range(99))), [], "too many"),
        (SWEEP.replace('["size", "2 * size"]', "[{ from = 1, to = 3 }, [4]]"), [], "a list of lists"),
        ("a." * 50_000 + "a = 1", [], "a key with dots"),
        ("[" + "'a' . \"b\"." * 20_000 + "a]", [], "a key with dots"),
    ],
    ids=lambda value: str(value)[-20:].strip(),
)
def test_the_command_refuses_and_writes_nothing(
    no_steps, tmp_path, monkeypatch, capsys, text, flags, message
):
    monkeypatch.setattr(quantities, "MOST_NUMBERS", 120_000)  # which is reached sooner
    assert command("run", study_file(tmp_path, text), "--store", tmp_path / "store", *flags) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "store").exists()


def test_a_dry_run_counts_the_records(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(estimate, "trial", lambda job: 1.0)
    text = CHAIN.format(top=f"times = {RANGE}", model="size = 10000\ntime = 99999\ndt = 1")
    assert command("run", study_file(tmp_path, text), "--dry-run") == 0
    records = 8 * 10_003 * 99_999 / 2**30  # of one trajectory, with three diagnostics
    output = capsys.readouterr().out
    assert f" {2 * records + 0.25:.0f} GiB" in output
    assert f"The results take {100 * records:.0f} GiB" in output


def test_a_dry_run_prepares_only_the_start_of_a_long_chain(tmp_path, monkeypatch):
    lengths, noise = [], Splitting.noise
    monkeypatch.setattr(Splitting, "noise", lambda self: lengths.append(len(self.durations)) or noise(self))
    run = job.Job.run
    monkeypatch.setattr(job.Job, "run", lambda job, *rest: run(job, *rest)._replace(cpu_time=job.stops[-1]))
    text = CHAIN.format(top="", model="size = 2\ntime = 50000")
    ((_, point),) = points_of(ur.load_study(study_file(tmp_path, text)), None)
    assert estimate.estimate([point]) == {point: (10**6, "timed")}  # at a second for each step
    assert max(lengths) == estimate.TRIAL_STEPS


def test_long_names_are_kept_under_names_that_netcdf_takes(tmp_path):
    names = ["Z" * 256, "Z" * 256 + "X", "σ" * 128, "f" * 255]
    observables = dict(zip(names, ["Z", "X", np.array([[0, 1], [0, 0]]), vector], strict=True))
    result = ur.simulate(CIRCUIT, observables=observables, trajectories=2, **HERE)
    result.save(path := tmp_path / "long.nc")
    xr.testing.assert_identical(ur.Result.load(path).samples, result.samples)
    with h5py.File(path) as file:
        assert max(len(name.encode()) for name in file) == 255
    plain = xr.load_dataset(path)
    assert [plain[name].attrs.get("long_name", name) for name in plain] == names


def test_names_and_labels_stay_text_in_tables_and_figures(tmp_path):
    labels = {"$\\foo$": 2, "a\r=1+1": 3, "b\0\n@": 4}
    observables = {"$\\bar$\r=2": "Z", "$\\baz$": vector}
    study = ur.Study(circuit, {"n": labels}, observables=observables, trajectories=2)
    data = study.run(tmp_path, **HERE)
    points = points_of(study, Store(tmp_path))
    rows = list(csv.reader(io.StringIO(as_csv(points, samples=False), newline=None)))
    assert len(rows) == 1 + (2 + 3 + 4) + 3 * 2
    assert {row[0] for row in rows[1:]} == {"'$\\foo$", "a\\r=1+1", "b\\x00\\n@"}
    for against in "n", "time":
        draw(data, None, against, tmp_path / "figure.png")
    figure = points[0][1].result().plot()
    figure.canvas.draw()
    assert figure.axes[1].get_xlabel() == "$\\baz$_0"
    plt.close(figure)


def failing(monkeypatch, owner, name, number, calls):
    """Let a function raise an OSError in these of its calls, counted from 1."""
    real, count = getattr(owner, name), []

    def function(*arguments, **options):
        count.append(None)
        if len(count) in calls:
            raise OSError(number, os.strerror(number))
        return real(*arguments, **options)

    monkeypatch.setattr(owner, name, function)


@pytest.mark.parametrize(("owner", "name"), [(Path, "read_bytes"), (os, "listdir")])
def test_a_stale_handle_is_read_again(tmp_path, monkeypatch, owner, name):
    ur.simulate(CIRCUIT, trajectories=2, store=tmp_path, **HERE)
    computed = count_runs(monkeypatch)
    monkeypatch.setattr(store, "_PAUSES", (0, 0))
    failing(monkeypatch, owner, name, errno.ESTALE, [1, 2])
    ur.simulate(CIRCUIT, trajectories=3, store=tmp_path, **HERE)
    assert [k for _, k in computed] == [2]
    failing(monkeypatch, owner, name, errno.ESTALE, range(99))
    with pytest.raises(OSError, match="Stale"):
        ur.simulate(CIRCUIT, trajectories=3, store=tmp_path, **HERE)


def test_a_replaced_file_that_cannot_be_removed_does_no_harm(tmp_path, monkeypatch):
    whole = ur.simulate(CIRCUIT, trajectories=3, **HERE)
    monkeypatch.setattr(schedule, "SAVE_SECONDS", (0, 0))
    failing(monkeypatch, Path, "unlink", errno.EACCES, range(99))
    for _ in range(2):
        found = ur.simulate(CIRCUIT, trajectories=3, store=tmp_path, **HERE)
        xr.testing.assert_identical(found.samples, whole.samples)
    assert len(contents(tmp_path)) == 3


@pytest.mark.parametrize(("owner", "name", "call"), [(os, "fsync", 5), (Path, "replace", 7)])
def test_a_pack_that_fails_leaves_nothing_and_can_be_repeated(tmp_path, monkeypatch, owner, name, call):
    study = ur.Study(circuit, {"n": [2, 3, 4, 5]}, trajectories=1)
    whole = study.run(tmp_path / "store", **HERE)
    failing(monkeypatch, owner, name, errno.ENOSPC, [call])  # at the third file: written, or moved
    assert command("pack", tmp_path / "store", "-o", tmp_path / "packed") == 1
    assert not contents(tmp_path / "packed")
    assert command("pack", tmp_path / "store", "-o", tmp_path / "packed") == 0
    xr.testing.assert_identical(study.dataset(tmp_path / "packed"), whole)
