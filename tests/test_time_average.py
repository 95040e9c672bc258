"""Time averages, against closed forms and against the scatter of many runs."""

import warnings

import numpy as np
import pytest
import xarray as xr

import unraveling as ur
from chapters import glued, plain, sigmas
from support import LOWER, run

EXACT = ur.DensityMatrix()


def result_of(values, times, stochastic=True):
    """Return a result with these samples, of dims (trajectory, time, site)."""
    coordinates = {"time": times, "site": range(values.shape[2])}
    samples = xr.Dataset({"x": (("trajectory", "time", "site"), values)}, coordinates)
    return ur.Result(samples, xr.Dataset(), "", stochastic)


def wandering(rng, trajectories, times, sites):
    """Return steady noise of variance 1, which forgets its past at the rate 1."""
    root = np.linalg.cholesky(np.exp(-np.abs(times[:, None] - times)))
    return root @ rng.normal(size=(trajectories, len(times), sites))


def test_uneven_times_give_the_integral_and_the_rise_of_a_line():
    times = np.array([0, 1, 1.1, 1.2, 1.3, 4, 5, 9]) * 1e-9
    line = result_of((2 + 1j * times * 1e9)[None, :, None], times, stochastic=False)
    with pytest.warns(ur.DriftWarning, match="'x' at site 0 still drifts"):
        average = line.time_average(0.5e-9, 5e-9)
    assert average.window == (times[1], times[6])
    assert average.mean["x"].item() == pytest.approx(2 + 3j)
    assert average.drift["x"].item() == pytest.approx(4j)
    assert average.sem["x"].item() == 0
    assert "still drifts" in repr(average)
    assert not line.time_average(0.5e-9, 5e-9, tolerance=4.1).drifting


def test_the_error_is_honest_for_correlated_times_and_false_alarms_are_few():
    rng = np.random.default_rng(0)
    times = np.linspace(0, 2, 21)
    with warnings.catch_warnings(action="ignore", category=ur.DriftWarning):
        averages = [result_of(wandering(rng, 20, times, 10), times).time_average() for _ in range(200)]
    expected = np.sqrt((1 + np.exp(-2)) / 2 / 20)  # σ² = 2(T − 1 + exp(−T))/T²
    assert np.std([average.mean["x"] for average in averages]) == pytest.approx(expected, rel=0.06)
    assert np.mean([average.sem["x"] for average in averages]) == pytest.approx(expected, rel=0.03)
    assert sum(bool(average.drifting) for average in averages) <= 8  # 2 are expected


def test_a_pumped_spin_drifts_early_and_is_steady_late():
    pumped = ur.Chain(size=1, jumps=[(LOWER, 3), (LOWER.T, 1)], initial="1", time=4, dt=0.25)
    options = {"observables": ["Z", "Y", "bitstrings"], "times": pumped.grid, "trajectories": 100}
    for engine in ur.StateVector(), EXACT, ur.MPO(1):
        result = run(pumped, "conventional", engine=engine, **options)
        with pytest.warns(ur.DriftWarning):
            assert result.time_average(0, 1).drifting == ("Z",)
        late = result.time_average(2)
        assert set(late.mean) == {"Z", "Y"}
        assert abs(late.mean["Z"].item() - 0.5) < 4 * late.sem["Z"].item() + 1e-4 < 0.25


def test_a_rare_jump_stays_in_the_error_and_a_saved_result_has_an_average(tmp_path):
    decay = ur.Chain(size=1, jumps=[(LOWER, 1e-4)], initial="1", time=2, dt=1)
    result = run(decay, "conventional", observables="Z", times=[0, 1, 2], trajectories=10)
    assert result.time_average().sem["Z"].item() == pytest.approx(2e-4, rel=1e-3)
    result.save(tmp_path / "result.nc")
    assert ur.Result.load(tmp_path / "result.nc").time_average().mean["Z"].item() == pytest.approx(-1)


@pytest.mark.parametrize(
    ("trajectories", "window", "message"),
    [
        (1, (), "two or more"),
        (2, (2,), "there are 2"),
        (2, (3, 0), "there are 0"),
        (2, (0, 4), "beyond the recorded times"),
        (2, ("late",), "start must be a finite real number"),
    ],
)
def test_what_has_no_average_is_refused(trajectories, window, message):
    with pytest.raises(ValueError, match=message):
        result_of(np.ones((trajectories, 4, 1)), np.arange(4)).time_average(*window)


def test_the_chapters_closed_form_holds_at_other_parameters_and_for_forty_spins(tmp_path):
    parameters = {"size": 3, "rate": 0.4, "bias": 0.6, "coupling": 0.7, "trajectories": 30}
    numbers = glued("steady_states", tmp_path, **parameters)
    assert plain(numbers["formula_gap"]) < 1e-10
    assert float(numbers["step_gap"]) < 0.01
    assert float(numbers["pull"]) < 4.5
    assert float(numbers["coarse"]) / float(numbers["fine"]) == pytest.approx(4, rel=0.05)
    assert float(numbers["extrapolated"]) < 2e-4
    assert abs(sigmas(numbers["sampled"], f"{4 / 41}±0")) < 4
