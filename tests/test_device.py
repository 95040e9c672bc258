"""Pruning a circuit to a light cone, and the chapter on IBM's kicked Ising experiment."""

from itertools import permutations

import numpy as np
import pytest
from scipy.stats import unitary_group

import unraveling as ur
from chapters import estimate, glued, plain
from unraveling.models.numbering import short_order
from unraveling.paper.device import backwards, clifford, curves, experiment

CZ = np.diag([1, 1, 1, -1])
CNOT = np.eye(4)[[0, 1, 3, 2]]


def on_density_matrix(circuit, observable, **options):
    result = ur.simulate(circuit, engine=ur.DensityMatrix(), observables={"O": observable}, **options)
    return result.mean["O"].values


def mixed_circuit(rng, size=6):
    """Every kind that pruning tells apart: diagonal or not, and blind to coherences or not."""
    phases = np.diag(np.exp(1j * rng.normal(size=4)))
    on_one = [ur.dephasing(0.3), ur.amplitude_damping(0.3), "X", unitary_group.rvs(2, random_state=rng)]
    on_two = [phases, phases, CNOT, ur.depolarizing(0.2, 4), unitary_group.rvs(4, random_state=rng)]
    operations = []
    for _ in range(3):
        for _ in range(3):
            operations.append((on_one[rng.integers(4)], rng.integers(size)))
            operations.append((on_two[rng.integers(5)], rng.choice(size, 2, replace=False)))
        operations.append("barrier")
    initial = rng.normal(size=(size, 2)) + 1j * rng.normal(size=(size, 2))
    return ur.Circuit(size, operations, initial=list(initial))


def test_a_cone_gives_the_means_of_the_whole_circuit_at_every_time():
    rng = np.random.default_rng(0)
    sizes = []
    for trial in range(45):
        circuit = mixed_circuit(rng)
        sites = rng.choice(6, 2, replace=False).tolist()
        count = trial % 3  # of diagonal sites
        factors = [np.diag(rng.normal(size=2)) if k < count else rng.normal(size=(2, 2)) for k in range(2)]
        cone, places = circuit.light_cone(sites, diagonal=sites[:count])
        whole = on_density_matrix(circuit, ur.Product(factors, sites), times=[0, 1, 2, 3])
        pruned = on_density_matrix(cone, ur.Product(factors, places), times=[0, 1, 2, 3])
        np.testing.assert_allclose(pruned, whole, atol=1e-12)
        sizes.append(cone.size)
    assert min(sizes) < 5


def test_commuting_gates_widen_a_cone_by_one_edge_whatever_pauli_noise_stands_between():
    layer = []
    for site in range(20):
        layer += [(CZ, (site, site + 1)), (ur.depolarizing(0.1), site), (ur.depolarizing(0.1), site + 1)]
    circuit = ur.Circuit(21, layer)
    assert circuit.light_cone(20)[0].size == 2
    assert circuit.light_cone(20, diagonal=20)[0].size == 1


def test_a_cone_of_qutrits_reads_its_sites_in_their_order_through_their_readout_errors():
    rng = np.random.default_rng(1)
    gates = [(unitary_group.rvs(9, random_state=rng), pair) for pair in [(3, 0), (0, 2), (1, 2)]]
    readout = {3: rng.dirichlet([1, 1, 1], 3), 1: rng.dirichlet([1, 1, 1], 3)}
    circuit = ur.Circuit(4, gates, dimension=3, initial="2101", measured=[3, 0], readout=readout)
    cone, _ = circuit.light_cone([3, 0], diagonal=[3, 0])
    assert cone.size == 3
    reading = ur.Probability("21")
    assert on_density_matrix(cone, reading) == pytest.approx(on_density_matrix(circuit, reading))


@pytest.mark.parametrize(
    ("circuit", "options", "message"),
    [
        (ur.Circuit(2, []), {"sites": 2}, "sites go from 0 to 1"),
        (ur.Circuit(2, []), {"sites": 0, "diagonal": 1}, "some of the sites"),
        (ur.Circuit(2, [ur.Measure(0, 0)]), {"sites": 0}, "classical bits"),
        (ur.Circuit(2, [], initial=[1, 0, 0, 1]), {"sites": 0}, "a vector for each site"),
        (ur.Circuit(2, [], initial=[np.eye(2)] * 2), {"sites": 0}, "a vector for each site"),
    ],
)
def test_what_cannot_be_pruned_is_refused(circuit, options, message):
    with pytest.raises(ValueError, match=message):
        circuit.light_cone(**options)


def test_a_shuffled_line_is_put_in_order_and_a_small_graph_nearly_at_its_best():
    def length(order, pairs):
        return sum(abs(order.index(a) - order.index(b)) for a, b in pairs)

    line = np.random.default_rng(0).permutation(40).tolist()
    pairs = [(line[k], line[k + 1]) for k in range(39)]
    assert length(short_order(line, pairs), pairs) == 39
    pairs = [(0, 6), (0, 6), (0, 3), (0, 5), (3, 1), (3, 4), (5, 2), (2, 6)]
    best = min(length(order, pairs) for order in permutations(range(7)))
    assert length(short_order(range(7), pairs), pairs) <= best + 1


def test_the_backward_mpo_agrees_with_the_density_matrix_wherever_it_meets_the_state():
    circuit = ur.Circuit(127, experiment.operations(0.9, 0.05, steps=3))
    cone, string = backwards.pruned(circuit, {13: "X", 12: "Z"})
    exact = on_density_matrix(cone, ur.Product("".join(string.values()), list(string))).item()
    assert abs(exact) > 0.01
    for meet in 0, 1:
        assert backwards.expectation(cone, string, 64, meet) == pytest.approx(exact, abs=1e-6)
    with pytest.raises(ValueError, match="hold noise"):
        backwards.expectation(cone, string, 64, meet=2)


def test_one_string_gives_the_published_signs_and_refuses_other_angles():
    for name, sign in {"3b": 1, "3c": -1, "4a": -1}.items():
        figure = experiment.FIGURES[name]
        operations = experiment.operations(np.pi / 2, 0, figure.steps, figure.last_kick)
        assert clifford.value(operations, figure.strings[0]) == pytest.approx(sign)
    with pytest.raises(ValueError, match="no Clifford circuit"):
        clifford.value(experiment.operations(1.0, 0, 1), {0: "Z"})


def test_a_random_colouring_is_one_and_noise_on_its_gates_counts_the_edges_of_a_qubit():
    colouring = clifford.random_colouring(np.random.default_rng(0))
    assert colouring != experiment.DEVICE.patterns
    assert sorted(pair for pairs in colouring for pair in pairs) == sorted(ur.lattices.heavy_hex(7, 15))
    assert all(len(set(np.ravel(pairs))) == 2 * len(pairs) for pairs in colouring)
    assert clifford.exposure("4b", colouring) == pytest.approx(20)
    assert clifford.exposure("4b", colouring, on_pairs=True) == pytest.approx(3 * 20)
    assert sum(count for _, count in curves.distinct_strings("3a")) == 127


def test_the_chapter_matches_the_exact_values_and_follows_its_parameters(tmp_path):
    numbers = glued("device", tmp_path, theta=0, rate=0.1, trajectories=100, max_bond=8, colourings=2)
    assert float(numbers["truth"]) == pytest.approx(np.exp(-0.5))
    assert plain(numbers["gap"]) < 1e-9
    mean, error = estimate(numbers["sampled"])
    assert abs(mean - np.exp(-0.5)) < 4 * error
    assert float(numbers["free_3a"]) < 1e-5
    assert float(numbers["free_3b"]) < 1e-4
    assert float(numbers["free_3c"]) < 0.005
    assert plain(numbers["closed_form_gap"]) < 1e-5
