"""`Heuristic(quick=True)`, against the search, the closed form, the plain path and the density matrix."""

import itertools

import numpy as np
import pytest

import unraveling as ur
from support import FAMILIES, assert_same_samples, assert_within_errors, random_channel, random_state, run
from unraveling.schemes import heuristic, pairwise

QUICK = ur.Heuristic(quick=True)
LOSS = np.diag([1, 2**0.5], 1)
HOP = np.kron(LOSS.T, LOSS)
OBSERVABLES = {"n": np.diag([0, 1, 2]), "x": LOSS + LOSS.T + np.eye(3), "hop": HOP + HOP.T + np.eye(9)}
MODELS = {
    **{family.__name__: ur.RandomCircuit(4, family(0.2, 3), 4, gate_seed=5) for family in FAMILIES},
    "bosons": ur.Chain(
        size=4, dimension=3, hamiltonian=[(HOP + HOP.T, -1)], jumps=[(LOSS, 0.5)], initial="2012", time=0.5
    ),
}


@pytest.mark.parametrize(("d", "rank"), [(3, 2), (3, 5), (4, 3), (6, 2)])
def test_the_compiled_rule_repeats_the_plain_one_and_keeps_the_channel(d, rank):
    rng = np.random.default_rng(0)
    channel = random_channel(rng, rank, d, weakness=0.3)
    rule = QUICK.compile(channel, 1)
    for rho in random_state(rng, d), np.eye(d) / d, np.diag(np.eye(d)[1]), np.ones((d, d)) / d:
        assert channel.equivalent(rule(rho), 1e-13)
        np.testing.assert_allclose(rule(rho), QUICK.kraus(channel, rho), atol=1e-8)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("p", [0, 1e-8, 1])
def test_extreme_rates_keep_the_channel(family, p):
    channel = family(p, 3)
    for rho in np.eye(3) / 3, np.diag([1, 0, 0]), np.diag([0, 0, 1]):
        assert channel.equivalent(QUICK.compile(channel, 1)(rho), 1e-13)


@pytest.mark.parametrize(
    "channel", [ur.dephasing(0.3, 3), ur.amplitude_damping(0.3, 3), ur.dephasing(0.2, 4)]
)
def test_it_closes_most_of_the_gap_from_the_spin_model_to_the_search(channel):
    rng = np.random.default_rng(0)
    states = [random_state(rng, channel.dimension) for _ in range(4)]
    fixed, quick, search = (
        sum(ur.mean_entropy(scheme.kraus(channel, rho), rho) for rho in states)
        for scheme in (ur.SpinModel(), QUICK, ur.Heuristic())
    )
    assert quick == pytest.approx(search, rel=0.02)
    assert quick - search < (fixed - search) / 2


@pytest.mark.parametrize("channel", [ur.dephasing(0.2), ur.amplitude_damping(0.3)])
def test_on_a_qubit_the_sweeps_find_the_closed_form(channel):
    rho = random_state(np.random.default_rng(0))
    closed = ur.Heuristic().kraus(channel, rho)
    swept = pairwise.best_kraus(channel, rho)
    assert ur.mean_entropy(swept, rho) == pytest.approx(ur.mean_entropy(closed, rho), abs=1e-6)
    np.testing.assert_array_equal(QUICK.kraus(channel, rho), closed)


@pytest.mark.parametrize("name", MODELS)
def test_all_engines_follow_one_trajectory(name):
    options = {"observables": OBSERVABLES | {"S": "entropy"}, "trajectories": 2}
    vector = run(MODELS[name], QUICK, **options)
    assert_same_samples(run(MODELS[name], QUICK, engine=ur.MPS(9), **options), vector)
    assert_same_samples(run(MODELS[name], QUICK, plain=True, **options), vector)


@pytest.mark.parametrize("name", MODELS)
def test_the_means_are_those_of_the_density_matrix(name):
    exact = run(MODELS[name], engine=ur.DensityMatrix(), observables=OBSERVABLES)
    result = run(MODELS[name], QUICK, engine=ur.MPS(9), observables=OBSERVABLES, trajectories=200)
    assert_within_errors(result, exact.mean)


@pytest.mark.parametrize("options", [{"search": True}, {"outcomes": 4}, {"cost": ur.mean_entropy}])
def test_it_takes_no_option_of_the_search(options):
    with pytest.raises(ValueError, match="replaces the search"):
        ur.Heuristic(quick=True, **options)


def test_a_long_search_on_qudits_names_the_option_once(monkeypatch, caplog):
    monkeypatch.setattr(heuristic, "_searches", itertools.count(heuristic._PATIENCE - 1))
    for hints in 0, 1, 1:
        ur.Heuristic().kraus(ur.dephasing(0.1, 3), np.eye(3) / 3)
        assert caplog.text.count("quick=True") == hints
