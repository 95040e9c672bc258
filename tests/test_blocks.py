"""Joint unraveling: the regrouping, the exactness of any choice, and what the search gains."""

import numpy as np
import pytest

import unraveling as ur
from support import (
    FAMILIES,
    LOWER,
    assert_same_samples,
    assert_within_errors,
    random_channel,
    random_matrix,
    random_state,
    run,
)
from test_own_circuits import random_operations
from unraveling._fast import block_cost as objective
from unraveling.models.model import Joint, Stage
from unraveling.paper.models import ising_chain
from unraveling.schemes.blocks import descent, register

DENSITY = {"engine": ur.DensityMatrix(), "observables": ["X", "Z", "YZ"]}
CIRCUITS = {
    "ring": ur.RandomCircuit(8, ur.amplitude_damping(0.2), 5, periodic=True, gate_seed=0),
    "ring that no tile divides": ur.RandomCircuit(6, ur.dephasing(0.2), 5, periodic=True, gate_seed=0),
    "odd size": ur.RandomCircuit(7, ur.depolarizing(0.2), 6, gate_seed=0),
    "one site": ur.RandomCircuit(1, ur.dephasing(0.2), 3, gate_seed=0, initial=[[1, 1]]),
    "any operations": ur.Circuit(5, random_operations(2, 5, 30)),
}


@pytest.mark.parametrize("name", CIRCUITS)
@pytest.mark.parametrize("m", [1, 2])
def test_regrouping_a_circuit_changes_nothing_at_any_time(m, name):
    model, options = CIRCUITS[name], DENSITY | {"times": CIRCUITS[name].grid}
    assert_same_samples(run(ur.Block(m).regroup(model), **options), run(model, **options), 1e-12)


def test_brickwork_falls_into_diamonds():
    circuit = ur.RandomCircuit(8, ur.dephasing(0.1), 6, periodic=True)
    steps = ur.Block().regroup(circuit).steps(np.random.default_rng(0))
    assert [block.sites for block in steps[3].layers] == [(6, 7, 0, 1), (2, 3, 4, 5)]
    for block in steps[3].layers:
        assert isinstance(block, Joint)
        noisy = [legs[0] for channel, legs in block.stages if len(channel.kraus) > 1]
        assert noisy[:2] == noisy[-2:] == [1, 2]
        assert sorted(noisy[2:-2]) == [0, 1, 2, 3]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    "scheme",
    [
        ur.Block(1, steps=2),
        ur.Block(levels=6, steps=2, whole=-9),
        ur.Block(levels=1, steps=0, start="random"),
    ],
)
def test_however_badly_the_search_does_the_means_are_exact(scheme, family):
    circuit, options = (
        ur.RandomCircuit(4, family(0.15), 3, gate_seed=1),
        DENSITY | {"times": [2, 3], "observables": ["Z", "YZ"]},
    )
    exact = run(circuit, **options).mean
    assert_within_errors(
        run(circuit, scheme, trajectories=150, **options | {"engine": ur.StateVector()}), exact
    )


def uneven_chain(periodic=False):
    terms = [("XZ", 1), ("Y", lambda t: np.linspace(0.2, 1, 6) * np.cos(t)), ("ZZ", 0.4)]
    return ur.Chain(
        size=6,
        hamiltonian=terms,
        jumps=[(LOWER, np.linspace(0.1, 0.3, 6))],
        initial="101101",
        periodic=periodic,
        time=1.2,
        dt=0.05,
    )


@pytest.mark.parametrize(("m", "periodic"), [(1, False), (2, False), (2, True)])
def test_the_error_of_a_chains_blocks_is_small_and_falls_with_their_span(m, periodic):
    chain = uneven_chain(periodic) if m > 1 else ising_chain(6, 0.1, time=1.2, dt=0.05, initial="neel")
    options = DENSITY | {"times": [0.35, 1.2]}
    exact = run(chain, **options).mean
    usual, short = (
        abs(run(ur.Block(m, span=span).regroup(chain), **options).mean - exact).to_dataarray().max()
        for span in (None, 0.1)
    )
    assert short <= usual < 3e-3
    long = run(ur.Block(m, span=1).regroup(chain), **options).mean
    assert abs(long - exact).to_dataarray().max() > 4 * usual


def test_a_chains_block_spans_a_time_of_one_over_j_and_its_trajectories_are_exact():
    chain, scheme = ising_chain(4, 0.3, time=1, initial="neel"), ur.Block(levels=8, steps=2)
    *waiting, last = scheme.regroup(chain).steps(None)
    assert [step.layers for step in waiting] == [()] * 9
    assert [layer.sites for layer in last.layers if isinstance(layer, Joint)] == [
        (0, 1),
        (0, 1, 2, 3),
        (2, 3),
    ]
    options = {"observables": ["Z", "ZZ"], "times": [0.5, 1]}
    exact = run(scheme.regroup(chain), engine=ur.DensityMatrix(), **options).mean
    assert_within_errors(run(chain, scheme, trajectories=80, **options), exact)


@pytest.mark.parametrize("model", [ur.RandomCircuit(7, ur.dephasing(0.1), 5), ising_chain(6, 0.2, time=2)])
def test_the_mps_follows_the_state_vector_and_recording_changes_no_outcome(model):
    scheme, options = ur.Block(levels=16, steps=5), {"observables": ["Z", "entropy"], "trajectories": 1}
    vector = run(model, scheme, times=model.grid, **options)
    assert_same_samples(run(model, scheme, engine=ur.MPS(8), times=model.grid, **options), vector)
    np.testing.assert_allclose(
        run(model, scheme, **options).samples["Z"][:, 0], vector.samples["Z"][:, -1], atol=1e-10
    )


@pytest.mark.parametrize("index", [0.5, 1, 2])
def test_the_gradient_is_that_of_the_cost(index):
    rng, cost = np.random.default_rng(0), objective.Entropies(2, index, 0.7)
    states, step = (random_matrix(rng, 24, 8).reshape(3, 8, 8) / 20 for _ in range(2))
    change = (cost(states + 1e-6 * step)[0] - cost(states - 1e-6 * step)[0]) / 2e-6
    assert change == pytest.approx(2 * np.vdot(cost(states)[1], step).real, rel=1e-6)


@pytest.mark.parametrize("index", [0.5, 1, 2])
def test_the_cost_is_the_mean_of_the_entropies(index):
    states = random_matrix(np.random.default_rng(0), 24, 12).reshape(2, 12, 12) / 24

    def entropy(matrix, order):
        p = np.linalg.svd(matrix / np.linalg.norm(matrix), compute_uv=False) ** 2
        return -p @ np.log(p) if order == 1 else np.log(np.sum(p**order)) / (1 - order)

    expected = 0
    for psi in states:
        halves = psi.reshape(3, -1), psi.reshape(3, 4, -1).swapaxes(0, 1).reshape(4, -1)
        expected += np.linalg.norm(psi) ** 2 * (
            sum(entropy(h, index) for h in halves) + 0.7 * entropy(psi, 2)
        )
    assert objective.Entropies(3, index, 0.7)(states)[0] == pytest.approx(expected)


def test_on_one_qubit_the_search_finds_the_closed_form():
    channel, root = ur.amplitude_damping(0.3), np.sqrt(np.diag([0.4, 0.6]))
    kraus = channel.kraus  # their states are orthogonal for a diagonal ρ
    isometry = descent.descend(objective.Entropies(2, 1, 0), kraus @ root, 3, None, 200)
    best = ur.mean_entropy(ur.Heuristic().kraus(channel, root**2), root**2)
    assert ur.mean_entropy(np.tensordot(isometry, kraus, 1), root**2) == pytest.approx(best, abs=1e-4)


def test_a_block_that_is_too_large_is_refused_before_any_work():
    with pytest.raises(ValueError, match="256 levels"):
        run(ur.RandomCircuit(8, ur.dephasing(0.1), 2), ur.Block(4))
    with pytest.raises(ValueError, match="64 levels"):
        run(ising_chain(8, 0.1, time=1), ur.Block(3))


def test_the_ancillas_keep_their_heaviest_states():
    rng = np.random.default_rng(0)
    stages = [Stage(random_channel(rng, 3, weakness=0.2), (site,)) for site in (0, 1)]
    block, rho = Joint((0, 1), tuple(stages)), random_state(rng, 4)
    root = register.square_root(rho)
    every = [np.kron(a, b) @ root for a in stages[0].channel.kraus for b in stages[1].channel.kraus]
    weights = np.linalg.svd(np.reshape(every, (9, -1)), compute_uv=False) ** 2
    kept = (register.kept(block, 2, rho, root, 4, np.zeros(2)) @ root).reshape(4, -1)
    np.testing.assert_allclose(kept @ kept.conj().T, np.diag(weights[:4]), atol=1e-12)
