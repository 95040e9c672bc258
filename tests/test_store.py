"""What names a point, and what a store promises."""

import hashlib
import json
import shutil
from dataclasses import MISSING, dataclass, fields, make_dataclass, replace
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

import unraveling as ur
from sweeps import CIRCUIT, HERE, contents, count_runs
from unraveling.observables import NAMED
from unraveling.runs.job import Job
from unraveling.runs.parallel import schedule
from unraveling.runs.store.identity import describe

STORES = Path(__file__).parent / "stores"


def chain(**changes):
    terms = {"hamiltonian": [("ZZ", -1), ("X", lambda t: np.sin(np.pi * t))], "jumps": [("Z", 0.3)]}
    return ur.Chain(**{"size": 4, "time": 2, "dt": 0.4, **terms} | changes)


def key(model=None, scheme="heuristic", engine=None, observables=("Z", "ZZ"), times=None, seed=0):
    return Job.of(model or chain(), scheme, engine or ur.StateVector(), observables, times, seed).key


def test_the_names_of_points_never_change():
    """If this fails, stores that were written by an earlier release no longer resume."""
    assert [
        key(),
        key(
            CIRCUIT,
            ur.SpinModel(phi=0.5),
            ur.StateVector("single"),
            [ur.I3(np.inf), ur.Entropy(2, 1)],
            [2, 6],
            7,
        ),
        key(chain(dt=0.005, initial=[[1, 1j]] * 4), ur.Rotated(ur.rotation(0.3)), ur.MPS(8, cutoff=1e-12)),
        key(engine=ur.MPO(16), observables=["operator_entropy", "least_eigenvalue"]),
    ] == [
        "47115f09061a493a4f604953e1546cfa",
        "702b8fc05c9a5473d801218b1128971e",
        "869130c0851f1a15d20baee4534304ec",
        "b55ea36b707754ef3e0e737b2d0614f1",
    ]


def test_the_defaults_never_change():
    """A name leaves out the options that are at their default, so a new default would meet old results."""
    pinned = {
        ur.Chain: {"dimension": 2, "periodic": False},
        ur.RandomCircuit: {"periodic": False, "gate_seed": None},
        ur.StateVector: {"precision": "double"},
        ur.MPS: {"cutoff": 1e-24, "method": "auto"},
        ur.MPO: {"cutoff": 1e-24, "method": "auto"},
        ur.Heuristic: {"search": False, "outcomes": None, "starts": 3},
        ur.SpinModel: {"phi": None},
        ur.I3: {"index": 1, "offset": None},
        ur.Entropy: {"index": 1, "cut": None},
    }
    for kind, defaults in pinned.items():
        assert (
            defaults.items() <= {f.name: f.default for f in fields(kind) if f.default is not MISSING}.items()
        )


def test_a_new_option_with_a_default_moves_no_name():
    later = make_dataclass("MPS", [("new", int, 5)], bases=(ur.MPS,), frozen=True)
    later.__module__ = ur.MPS.__module__
    assert describe(later(8)) == describe(ur.MPS(8)) != describe(later(8, 6))


def test_the_same_numbers_have_the_same_name():
    nudged = [("ZZ", -1.0), (ur.pauli("X"), lambda t: np.nextafter(np.sin(np.pi * t), 9) + 1e-16)]
    assert key() == key(chain(hamiltonian=nudged, size=4.0), ur.Heuristic(), times=[2.0])
    assert key() == key(chain(jumps=[("Z", [0.1 * 3] * 4)], initial=[[2, -0.0]] * 4), observables=["ZZ", "Z"])
    assert key() == key(chain(jumps=[("Z", lambda t: 0.3)], breakpoints=[0.8]))
    assert key(times=[1.2]) == key(times=[0.4 * 3])
    assert key(engine=ur.DensityMatrix()) == key(scheme="minimal", engine=ur.DensityMatrix())
    assert key(CIRCUIT) == key(replace(CIRCUIT, noise=ur.Channel(CIRCUIT.noise.kraus * (1 + 2e-16))))


def test_other_numbers_have_other_names():
    def pulse(background):
        return chain(hamiltonian=[("X", lambda t: 1e12 if t < 1e-12 else background)], breakpoints=[1e-12])

    chains = [
        {},
        {"size": 5},
        {"dt": 0.2},
        {"time": 2.2},
        {"periodic": True},
        {"initial": "0001"},
        {"breakpoints": [0.3]},
        {"jumps": [("X", 0.3)]},
        {"jumps": [("Z", 0.3 + 1e-9)]},
        {"jumps": [("Z", [0.3, 0.3, 0.3, 0])]},
        {"hamiltonian": [("ZZ", -1), ("X", lambda t: np.sin(np.pi * t) + 1e-6 * (t > 1.7))]},
    ]
    circuits = [
        {},
        {"gate_seed": 0},
        {"periodic": True},
        {"initial": "1000"},
        {"noise": CIRCUIT.noise.minimal()},
    ]
    keys = [
        *(key(chain(**change)) for change in chains),
        *(key(replace(CIRCUIT, **change)) for change in circuits),
        *(key(pulse(background)) for background in (0.1, 0.1001)),
        *(
            key(scheme=s)
            for s in ("minimal", "conventional", ur.SpinModel(), ur.SpinModel(0), ur.Heuristic(search=True))
        ),
        *(
            key(engine=e)
            for e in (ur.StateVector("single"), ur.MPS(4), ur.MPS(5), ur.MPS(4, cutoff=1e-20), ur.MPO(4))
        ),
        *(key(observables={"a": o}) for o in ("X", "Y", "entropy", "I3", ur.I3(2), ur.Entropy(cut=1))),
        *(key(seed=seed) for seed in (1, 2**70, 2**70 + 1)),
        key(times=[0.4, 2]),
    ]
    assert len(set(keys)) == len(keys)


@dataclass
class Turned:
    theta: float

    def kraus(self, channel, rho):
        return channel.minimal().rotate(ur.rotation(self.theta)).kraus


def test_a_class_of_the_users_is_stored_only_if_it_declares_an_identity(tmp_path, monkeypatch):
    class Mine(NAMED["entropy"]):
        pass

    computed = count_runs(monkeypatch)
    for options in {"scheme": Turned(0.1)}, {"observables": [Mine()]}:
        with pytest.raises(ValueError, match="identity = 'v1'"):
            ur.simulate(CIRCUIT, store=tmp_path, **options, **HERE)
    assert not computed
    unnamed = ur.simulate(CIRCUIT, Turned(0.1), trajectories=2, **HERE)
    with pytest.raises(ValueError, match="identity = 'v1'"):
        unnamed.merge(unnamed)
    monkeypatch.setattr(Turned, "identity", "v1", raising=False)
    first = key(scheme=Turned(0.1))
    assert first == key(scheme=Turned(0.1)) != key(scheme=Turned(0.2))
    monkeypatch.setattr(Turned, "identity", "v2")
    assert first != key(scheme=Turned(0.1))


def test_no_trajectory_is_computed_twice(tmp_path, monkeypatch):
    whole = ur.simulate(CIRCUIT, observables=["Z", "X"], trajectories=7, **HERE)
    computed = count_runs(monkeypatch)
    ur.simulate(CIRCUIT, observables=["X", "Z"], trajectories=4, store=tmp_path, **HERE)
    before = contents(tmp_path)
    for count in 7, 7, 2:
        result = ur.simulate(CIRCUIT, observables=["Z", "X"], trajectories=count, store=tmp_path, **HERE)
        xr.testing.assert_identical(result.samples, whole.samples.isel(trajectory=slice(count)))
        assert list(result.samples) == ["Z", "X"]
    assert [k for _, k in computed] == list(range(7))
    assert before.items() < contents(tmp_path).items()


def test_kept_states_are_computed_even_if_the_numbers_are_stored(tmp_path):
    ur.simulate(CIRCUIT, trajectories=2, store=tmp_path, **HERE)
    assert len(ur.simulate(CIRCUIT, trajectories=3, store=tmp_path, keep_states=True, **HERE).states) == 3


def test_a_run_leaves_one_file_however_often_it_saves(tmp_path, monkeypatch):
    monkeypatch.setattr(schedule, "SAVE_SECONDS", (0, 0))
    result = ur.simulate(CIRCUIT, trajectories=5, store=tmp_path, **HERE)
    (path,) = tmp_path.iterdir()
    xr.testing.assert_identical(ur.Result.load(path).samples, result.samples)


def test_a_file_says_what_it_holds_to_plain_xarray(tmp_path):
    result = ur.simulate(CIRCUIT, "minimal", trajectories=3, seed=9, store=tmp_path, **HERE)
    (path,) = tmp_path.iterdir()
    samples, provenance = xr.load_dataset(path), xr.load_dataset(path, group="provenance")
    xr.testing.assert_equal(samples, result.samples)
    assert samples.attrs["unraveling_format"] == 1
    assert json.loads(samples.attrs["parameters"])["scheme"] == {"class": "Minimal"}
    assert json.loads(provenance["seed"].attrs["table"]) == [9]
    assert f"numpy {np.__version__}" in provenance["environment"].attrs["table"]
    assert provenance["cpu_time"].sum() == result.cpu_time
    content = path.read_bytes()
    assert hashlib.sha256(content[:-64]).hexdigest().encode() == content[-64:]


def test_copying_files_together_merges_stores(tmp_path, monkeypatch):
    ur.simulate(CIRCUIT, trajectories=3, store=tmp_path / "a", **HERE)
    whole = ur.simulate(CIRCUIT, trajectories=5, store=tmp_path / "b", **HERE)
    shutil.copytree(tmp_path / "b", tmp_path / "a", dirs_exist_ok=True)
    computed = count_runs(monkeypatch)
    xr.testing.assert_identical(
        ur.simulate(CIRCUIT, trajectories=5, store=tmp_path / "a", **HERE).samples, whole.samples
    )
    assert not computed


@pytest.mark.filterwarnings("ignore::unraveling.TruncationWarning")
@pytest.mark.parametrize("name", ["chain", "circuit"])
def test_a_store_of_format_1_opens_and_resumes(tmp_path, monkeypatch, name):
    shutil.copytree(STORES / "v1", tmp_path, dirs_exist_ok=True)
    study = ur.load_study(tmp_path / f"{name}.toml")
    stored = study.dataset(tmp_path)
    assert stored.attrs["complete"]
    xr.testing.assert_allclose(stored, study.run(**HERE), atol=1e-7)
    computed = count_runs(monkeypatch)
    extended = replace(study, trajectories=4).run(tmp_path, **HERE)
    assert [k for _, k in computed] == [3, 3]
    xr.testing.assert_identical(extended.isel(trajectory=slice(3)), stored)


@pytest.mark.parametrize("renamed", [False, True])
def test_a_newer_format_is_refused_by_name_and_left_alone(tmp_path, renamed):
    ur.simulate(CIRCUIT, trajectories=1, store=tmp_path, **HERE)
    (path,) = tmp_path.iterdir()
    with h5py.File(path, "a") as file:
        file.attrs["unraveling_format"] = 2
    path = path.rename(tmp_path / "any-name.v2.nc") if renamed else path
    with pytest.raises(ValueError, match=f"{path.name} has format 2"):
        ur.simulate(CIRCUIT, trajectories=2, store=tmp_path, **HERE)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("name", ["mine.nc", "means.v2.nc"])
def test_a_strange_file_is_named_and_left_alone(tmp_path, name):
    xr.Dataset({"mean": 0.5}).to_netcdf(tmp_path / name, engine="h5netcdf")
    before = contents(tmp_path)
    with pytest.warns(ur.StoreWarning, match=name):
        ur.simulate(CIRCUIT, trajectories=1, store=tmp_path, **HERE)
    assert before.items() < contents(tmp_path).items()
    with pytest.raises(ValueError, match="not a folder"):
        ur.simulate(CIRCUIT, store=tmp_path / name, **HERE)
