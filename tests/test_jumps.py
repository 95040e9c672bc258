"""A run that records its jumps is the run that does not, and the record says what acted."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import unraveling as ur
from dynamic_circuits import random_native
from support import LOWER, Z, assert_same_samples, embed, random_channel, run

pytestmark = pytest.mark.filterwarnings(
    "ignore::unraveling.TruncationWarning", "ignore::unraveling.StepWarning"
)

ISING = [("ZZ", -1), ("X", 1.05)]
CHAIN = ur.Chain(
    size=5, hamiltonian=ISING, jumps=[(LOWER, [1, 0, 2, 1, 1])], time=1, dt=0.25, initial="11011"
)
BONDS = ur.Chain(size=4, hamiltonian=ISING, jumps=[("Z", 0.5), (np.kron(LOWER, LOWER.T), 2)], time=1, dt=0.25)
MODELS = {
    "chain": CHAIN,
    "bonds": BONDS,
    "random": ur.RandomCircuit(5, ur.dephasing(0.2), depth=4),
    "dynamic": random_native(5),
}


class AtPlace(ur.Conventional):
    def kraus_at(self, channel, rho, place):
        return channel.kraus[::-1] if place.sites[0] % 2 else channel.kraus


@pytest.mark.parametrize(
    ("name", "scheme"),
    [*((name, "heuristic") for name in MODELS), ("bonds", "conventional"), ("random", AtPlace())],
)
def test_recording_changes_no_trajectory_and_all_engines_record_the_same(name, scheme):
    model = MODELS[name]
    settings = {"times": model.grid[[0, 1, -1]], "trajectories": 2}
    records = []
    for engine in ur.StateVector(), ur.StateVector(plain=True), ur.MPS(4), ur.TeNPy(4), ur.MPS(2):
        recorded = run(model, scheme, engine=engine, observables=["X", "jumps"], **settings)
        assert_same_samples(recorded, run(model, scheme, engine=engine, observables="X", **settings), 1e-6)
        records.append(recorded.samples["jumps"].values)
    assert records[0].max() > 0
    for record in records[1:-1]:  # the last is truncated
        np.testing.assert_array_equal(record, records[0])


@pytest.mark.parametrize(
    "scheme", [ur.Conventional(), ur.Minimal(), ur.SpinModel(), ur.Heuristic(), ur.NUMU()]
)
@pytest.mark.parametrize("periodic", [False, True])
def test_the_record_replays_the_trajectory(scheme, periodic):
    model = ur.Chain(size=4, hamiltonian=ISING, jumps=[(LOWER, 2)], time=1, dt=0.25, periodic=periodic)
    result = run(model, scheme, observables="jumps", trajectories=1, keep_states=True)
    outcomes = result.samples["jumps"].values[0, 0]
    psi = np.eye(16)[0]
    steps = model.steps()
    for k, step in enumerate(steps):
        draws = [iter(row) for row in outcomes[:, k]]
        for layer in step.layers + (step.closing if k == 3 else ()):
            for action, sites in layer.actions():
                if isinstance(action, ur.Channel):
                    rho = ur.trajectory.reduced_density_matrix(psi.reshape([2] * 4), sites)
                    action = scheme.kraus(action, rho)[next(draws[sites[0]])]
                psi = embed(action, sites, 4) @ psi
                psi /= np.linalg.norm(psi)
    assert abs(np.vdot(psi, result.states[0])) == pytest.approx(1)


def test_the_waiting_times_of_a_decaying_qubit_are_exponential():
    dt = 0.5
    decay = ur.Chain(size=1, jumps=[(LOWER, 0.8)], initial="1", time=3, dt=dt)
    result = run(decay, "conventional", observables=["Z", "jumps"], times=[0.5, 3], trajectories=500)
    table = result.jumps()
    assert table["trajectory"].is_unique
    assert set(table["outcome"]) == {1}
    assert set(table["trajectory"]) == set(np.flatnonzero(result.samples["Z"][:, -1, 0] > 0))
    ends = table["time"] - dt / 2 * (1 - table["draw"])  # of the half step in which it fell
    for time in np.arange(1, 13) * dt / 2:
        chance = 1 - np.exp(-0.8 * time)
        assert abs((ends <= time).sum() / 500 - chance) < 4 * np.sqrt(chance * (1 - chance) / 500)


def test_in_a_chain_an_outcome_counts_the_jump_operators_of_its_site():
    cycle = [np.outer(np.eye(3)[0], np.eye(3)[level]) for level in (1, 2)]
    chain = ur.Chain(size=2, dimension=3, jumps=[(L, 30) for L in cycle], initial="21", time=1)
    table = run(chain, "conventional", observables="jumps", trajectories=3).jumps()
    assert sorted(zip(table["site"], table["outcome"], strict=True)) == [(0, 2)] * 3 + [(1, 1)] * 3


def test_a_channel_keeps_its_draw_whichever_branch_is_taken():
    flip = ur.Channel([np.zeros((2, 2)), Z])
    choice = ur.If({0: 1}, [(flip, 1), (flip, 1)], [(flip, 1)])
    circuit = ur.Circuit(2, [ur.Measure(0, 0), choice, (flip, 1)], initial=[1, 0, 1, 0])
    samples = run(circuit, "conventional", observables="jumps", trajectories=8).samples.isel(time=0)
    bits = samples["bitstrings"].values.ravel()
    assert set(bits) == {0, 1}
    expected = [[1, 1, -1, 1] if bit else [-1, -1, 1, 1] for bit in bits]
    assert samples["jumps"].sel(site=1, step=0).values.tolist() == expected
    assert (samples["jumps"].sel(site=0) == -1).all()


def test_the_table_is_the_same_for_any_times_workers_and_store(tmp_path):
    settings = {"observables": ["Z", "jumps"], "trajectories": 6}
    table = run(CHAIN, **settings).jumps()
    settings["times"] = [0, 0.75, 1]
    run(CHAIN, **settings | {"trajectories": 2}, store=tmp_path)
    resumed = run(CHAIN, **settings, store=tmp_path)
    found = run(CHAIN, **settings, store=tmp_path)
    found.save(tmp_path / "saved.nc")
    with ThreadPoolExecutor(2) as pool:
        threaded = ur.simulate(CHAIN, **settings, executor=pool, seed=1, progress=False)
    for result in resumed, found, threaded, ur.Result.load(tmp_path / "saved.nc"):
        assert result.jumps().equals(table)
    assert f"{len(table)} outcomes other than 0" in repr(found)
    assert found.plot("jumps").axes
    assert list(ur.check(found, workers=1, progress=False).errors) == ["Z"]


def test_what_has_no_jumps_or_too_many_is_refused():
    wide = ur.Circuit(2000, [(random_channel(np.random.default_rng(0), 2), 0), "barrier"] * 2000)
    for model, scheme, options, message in [
        (CHAIN, "block", {}, "another scheme than Block"),
        (CHAIN, "heuristic", {"engine": ur.DensityMatrix()}, "belongs to trajectories"),
        (wide, "heuristic", {"engine": ur.MPS(2), "trajectories": 10**6}, "the results need 7,4.. GiB"),
    ]:
        with pytest.raises(ValueError, match=message):
            run(model, scheme, observables="jumps", **options)
    with pytest.raises(ValueError, match="Put 'jumps' among the observables"):
        run(CHAIN, trajectories=1).jumps()
