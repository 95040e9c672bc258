"""A store that the release wrote opens, resumes and extends."""

import shutil

import pytest
import xarray as xr

import unraveling as ur
from record import RATES, RELEASE, TRAJECTORIES, UNFINISHED, studies
from sweeps import HERE, contents, count_runs

# The bonds are small on purpose, and so are the samples.
pytestmark = pytest.mark.filterwarnings(
    "ignore::unraveling.TruncationWarning", "ignore::unraveling.SamplingWarning"
)
each_study = pytest.mark.parametrize("name", studies())


@pytest.fixture
def store(tmp_path):
    return shutil.copytree(RELEASE / "store", tmp_path / "store")


def test_every_file_belongs_to_a_point_and_all_its_numbers_are_read(store):
    results = [result for study in studies().values() for _, result in study.results(store)]
    by_parameters = {result.parameters: result for result in results}
    files = [ur.Result.load(path) for path in store.iterdir()]
    assert len(files) == len(by_parameters) == len(studies()) * len(RATES)
    for file in files:
        xr.testing.assert_equal(by_parameters[file.parameters].samples, file.samples)
    assert contents(store) == contents(RELEASE / "store")


@each_study
def test_resuming_computes_only_what_is_missing(name, store, monkeypatch):
    study = studies()[name]
    assert study.dataset(store).attrs["complete"] == (name != UNFINISHED)
    computed = count_runs(monkeypatch)
    assert study.run(store, **HERE).attrs["complete"]
    missing = list(range(1, TRAJECTORIES)) if name == UNFINISHED else []
    assert [k for _, k in computed] == missing


@each_study
def test_more_trajectories_and_a_new_point_give_what_a_fresh_run_does(name, store, monkeypatch):
    held = sum(result.trajectories for _, result in studies()[name].results(store))
    larger = studies([*RATES, 0.5], TRAJECTORIES + 2)[name]
    fresh = larger.run(**HERE)
    computed = count_runs(monkeypatch)
    xr.testing.assert_allclose(larger.run(store, **HERE), fresh, rtol=0, atol=1e-8)
    assert len(computed) == fresh.sizes["rate"] * fresh.sizes["trajectory"] - held
    assert contents(RELEASE / "store").items() < contents(store).items()
    xr.testing.assert_allclose(larger.dataset(store), fresh, rtol=0, atol=1e-8)
