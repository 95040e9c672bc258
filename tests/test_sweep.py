from functools import partial

import numpy as np
import pytest
from scipy import stats

import unraveling as ur
from unraveling.paper.models import ising_chain, random_circuit
from unraveling.paper.sweep import standard_error, sweep

SMALL = {
    "schemes": ["conventional", "spin-model"],
    "sizes": [8, 4],
    "rates": [0.1, 0.3],
    "times": lambda size: [1, size // 2],
    "trajectories": [3, 5],
    "seed": 7,
    "workers": 1,
}


@pytest.mark.parametrize("model", [random_circuit, partial(ising_chain, time=4, periodic=True)])
def test_each_point_is_the_time_average_of_its_own_simulation(model):
    samples = sweep(model, **SMALL)
    assert samples.dims == ("scheme", "size", "rate", "trajectory")
    assert (samples.count("trajectory") == np.reshape([3, 5], (2, 1))).all()
    options = {"observables": "I3", "times": [1, 4], "trajectories": 3, "seed": 7, "workers": 1}
    direct = ur.simulate(model(8, 0.3), "spin-model", **options).samples["I3"].mean("time")
    point = samples.sel(scheme="spin-model", size=8, rate=0.3)
    np.testing.assert_allclose(point[:3], direct)
    assert standard_error(point) == pytest.approx(stats.sem(direct.values))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sizes": [8, 6]}, "not a multiple of 4"),
        ({"rates": [0.1, 1.5]}, "must lie in"),
        ({"rates": [0.1, 0.1]}, "none twice"),
        ({"schemes": ["conventional", "heurisitc"]}, "Did you mean"),
        ({"trajectories": [3, 4, 5]}, "3 counts for the 2 sizes"),
        ({"observable": "Z"}, "one number"),
    ],
)
def test_a_bad_last_point_stops_the_sweep_before_the_first_runs(change, message, monkeypatch):
    monkeypatch.setattr("unraveling.runs.job.Job.run", lambda *_, **__: pytest.fail("work began"))
    with pytest.raises(ValueError, match=message):
        sweep(random_circuit, **SMALL | change)
