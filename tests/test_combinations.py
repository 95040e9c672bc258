"""Lattices, measurements, recorded jumps and mixed starts, two at a time."""

import numpy as np
import pytest
import qutip

import unraveling as ur
from support import LOWER, X, Z, assert_same_samples, assert_within_errors, embed, random_state, run

DENSITY = [ur.DensityMatrix(), ur.MPO(64)]
TRAJECTORIES = [ur.StateVector(), ur.MPS(16)]


def ladder(initial, time=0.6):
    terms = {"hamiltonian": [("XX", 1), ("Z", 0.7)], "jumps": [(LOWER, 0.5)]}
    return ur.Chain(size=4, lattice=ur.lattices.ladder(2), initial=initial, time=time, dt=0.05, **terms)


@pytest.mark.parametrize("engine", DENSITY + TRAJECTORIES, ids=repr)
def test_a_lattice_from_a_mixed_start_follows_qutip(engine):
    rho = random_state(np.random.default_rng(0), 16) / 2 + np.diag(np.eye(16)[5]) / 2
    hamiltonian = sum(embed(np.kron(X, X), pair, 4) for pair in ur.lattices.ladder(2))
    hamiltonian += 0.7 * sum(embed(Z, [site], 4) for site in range(4))
    jumps = [qutip.Qobj(0.5**0.5 * embed(LOWER, [site], 4)) for site in range(4)]
    final = qutip.mesolve(qutip.Qobj(hamiltonian), qutip.Qobj(rho), [0, 0.6], jumps).states[-1].full()
    expected = [np.trace(embed(Z, [site], 4) @ final).real for site in range(4)]
    result = run(ladder(rho), engine=engine, observables="Z", trajectories=200)
    assert_within_errors(result, {"Z": [expected]}, bias=3e-3)


def test_a_thermal_cavity_cools_at_its_rate():
    thermal = qutip.thermal_dm(20, 1.0)
    cavity = ur.Chain(size=1, dimension=20, jumps=[(qutip.destroy(20), 1)], initial=thermal, time=1)
    result = run(cavity, engine=ur.DensityMatrix(), observables={"n": qutip.num(20)})
    assert result.mean["n"].item() == pytest.approx(qutip.expect(qutip.num(20), thermal) / np.e)


@pytest.mark.parametrize("engine", DENSITY + TRAJECTORIES, ids=repr)
def test_feedback_copies_a_mixed_start(engine):
    operations = [ur.Measure(0, bit=0), ur.If({0: 1}, [("X", 1)])]
    copying = ur.Circuit(2, operations, initial=[np.diag([0.8, 0.2]), np.diag([1, 0])])
    result = run(copying, engine=engine, observables=["Z", "ZZ"], trajectories=300)
    assert_within_errors(result, {"Z": [[0.6, 0.6]], "ZZ": [[1]]})


def test_a_continued_run_measures_with_new_random_numbers():
    toss = [ur.Reset(0), (np.array([[1, 1], [1, -1]]) / 2**0.5, 0), ur.Measure(0, bit=0)]
    first = run(ur.Circuit(1, toss), observables="Z", trajectories=400, keep_states=True)
    second = run(ur.Circuit(1, toss, initial=first), observables="Z")
    agreement = (first.samples["Z"] * second.samples["Z"]).mean()
    assert abs(agreement) < 4 / np.sqrt(400)


def test_jumps_on_a_lattice_are_the_same_on_every_engine_and_stay_out_of_a_time_average():
    model = ladder([np.diag([0.3, 0.7])] * 4)
    options = {"observables": ["jumps", "Z"], "times": [0.2, 0.4, 0.6], "trajectories": 6}
    vector, mps = (run(model, "conventional", engine=engine, **options) for engine in TRAJECTORIES)
    assert len(vector.jumps()) > 0
    assert_same_samples(vector, mps)
    assert list(vector.time_average(tolerance=2).mean) == ["Z"]


def test_a_cavity_beside_a_qubit_loses_each_photon_in_one_recorded_jump():
    leak = (qutip.destroy(3), 2.0, [(1,)])
    model = ur.Chain(size=2, dimension=[2, 3], jumps=[leak], initial="02", time=8, dt=0.01)
    table = run(model, "conventional", observables="jumps", trajectories=3).jumps()
    assert table.groupby("trajectory")["outcome"].sum().tolist() == [2, 2, 2]
    assert set(table["site"]) == {1}
