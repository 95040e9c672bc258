"""Bit strings by light cones, against dense states, Aer, and closed forms at sizes beyond them."""

from dataclasses import dataclass
from functools import cache, reduce

import numpy as np
import pytest
from scipy.stats import chi2

import unraveling as ur
from chapters import estimate, glued, sigmas
from support import SCHEMES, random_channel, random_isometry, random_matrix, run, schmidt_weights
from unraveling._fast.networks.pivoting import pivoted_split
from unraveling.engines.light_cones.schedule import schedule_of
from unraveling.paper import shallow
from unraveling.runs.job import Job
from unraveling.runs.parallel.estimate import trial
from unraveling.schemes.named import resolve
from unraveling.seeds import Stream, draw_index, generator

EXACT = ur.LightCones(64, cutoff=1e-24)
ENGINE = ur.LightCones(64)
HADAMARD = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
CZ = np.diag([1, 1, 1, -1])
BELL = ur.Circuit(2, [(HADAMARD, 0), (np.eye(4)[[0, 1, 3, 2]], (0, 1)), (ur.dephasing(0.1), 0)])


def tangle(seed, size, gates, d=2, **options):
    """Gates on any pairs, with noise on one site and on two, from a random product state."""
    rng = np.random.default_rng(seed)
    on_one = random_channel(rng, 3, d, weakness=0.3)
    on_two = random_channel(rng, 3, d * d, weakness=0.15)
    operations = []
    for k in range(gates):
        pair = rng.permutation(size)[:2]
        operations += [(random_isometry(rng, d * d, d * d), pair), (on_one, rng.integers(size))]
        if k % 2:
            operations.append((on_two, pair))
        if k % 4 == 3:
            operations.append("barrier")
    return ur.Circuit(size, operations, initial=random_matrix(rng, size, d), dimension=d, **options)


def final_plan(circuit):
    schedule = schedule_of(circuit)
    return schedule.plan(len(schedule.operations))


def dense_shot(circuit, scheme, k):
    """Follow trajectory k of seed 1 on the whole vector, in the order of the plan."""
    plan = final_plan(circuit)
    for_noise = generator(1, k, Stream.OUTCOMES).random(1000)
    for_reading = generator(1, k, Stream.MEASUREMENTS, len(circuit.layers)).random(circuit.size)
    psi = reduce(np.multiply.outer, [tensor.ravel() for tensor in circuit.tensors])
    levels = {}
    for kind, index, site in plan.moves:
        if kind == "apply":
            uniforms = iter(for_noise[plan.cones.outcomes[index]])
            for action, sites in plan.cones.operations[index].actions():
                operator = action
                if isinstance(action, ur.Channel):
                    rho = ur.trajectory.reduced_density_matrix(psi, sites)
                    choose = scheme.kraus if len(sites) == 1 else scheme.joint_kraus
                    operator = ur.trajectory.born_rule(choose(action, rho), rho, next(uniforms))
                psi = ur.trajectory.apply(operator, psi, sites)
        elif kind == "read":
            weights = ur.trajectory.reduced_density_matrix(psi, [site]).diagonal().real
            levels[site] = draw_index(weights, for_reading[site])
            projector = np.diag(np.eye(circuit.dimension)[levels[site]])
            psi = ur.trajectory.apply(projector, psi, [site]) / np.sqrt(weights[levels[site]])
    return [levels[site] for site in range(circuit.size)]


def bits_of(result):
    return result.samples["bitstrings"].values[:, -1, 0]


def assert_follow(counts, probabilities):
    """Pearson's test accepts the probabilities, and has the power to reject equal ones."""
    width = len(next(iter(counts)))
    seen = np.array([counts[f"{k:0{width}b}"] for k in range(2**width)])

    def chance(expected):
        return chi2.sf(((seen - expected) ** 2 / expected).sum(), len(seen) - 1)

    assert chance(seen.sum() * probabilities) > 1e-4
    assert chance(seen.mean()) < 1e-8


class Regrouping(ur.Conventional):
    def regroup(self, model):
        return ur.Block().regroup(model)


class Uncompiled(ur.Scheme):
    def kraus(self, channel, rho):
        return channel.kraus if rho[0, 0].real > 0.4 else channel.minimal().kraus


@pytest.mark.parametrize("engine", [EXACT, ur.LightCones(64, cutoff=1e-12)], ids=["svd", "pivoted"])
@pytest.mark.parametrize("scheme", [*SCHEMES, "numu", Uncompiled()], ids=[*SCHEMES, "numu", "own"])
def test_a_sweep_follows_the_dense_trajectory_of_its_order(scheme, engine):
    circuit = tangle(0, size=9, gates=20)
    expected = [dense_shot(circuit, resolve(scheme), k) for k in range(1 if scheme == "numu" else 4)]
    assert bits_of(run(circuit, scheme, engine=engine, trajectories=len(expected))).tolist() == expected


@pytest.mark.parametrize(("size", "gates", "d"), [(5, 9, 3), (12, 5, 2), (2, 3, 2), (3, 0, 2)])
def test_so_it_does_with_qutrits_and_with_parts_that_no_gate_joins(size, gates, d):
    circuit = tangle(1, size, gates, d)
    expected = [dense_shot(circuit, ur.Conventional(), k) for k in range(8)]
    assert bits_of(run(circuit, "conventional", engine=ENGINE, trajectories=8)).tolist() == expected


@pytest.mark.parametrize("scheme", SCHEMES)
def test_counts_follow_the_density_matrix_at_each_time_through_readout_errors(scheme):
    readout = {4: [[0.9, 0.1], [0.4, 0.6]], 2: [[0.5, 0.5], [0.5, 0.5]]}
    circuit = tangle(3, size=6, gates=8, measured=[4, 0, 3], readout=readout)
    strings = [ur.Probability(f"{k:03b}") for k in range(8)]
    exact = run(circuit, engine=ur.DensityMatrix(), observables=strings, times=[1, 2]).mean.to_dataarray()
    result = run(circuit, scheme, engine=ENGINE, times=[1, 2], trajectories=1200)
    for time in 1, 2:
        assert_follow(result.counts(time=time), exact.sel(time=time).values)


@cache
def on_a_device():
    """Return a Qiskit circuit on a shuffled square lattice, and Aer's probabilities of its bits."""
    from qiskit import QuantumCircuit
    from qiskit_aer import AerSimulator, noise

    rng = np.random.default_rng(2)
    qubit = rng.permutation(6).tolist()
    program = QuantumCircuit(6, 4)
    for pattern in shallow.square(2, 3).patterns * 2:
        for first, second in pattern:
            program.ry(rng.uniform(0, 1.2), qubit[first])
            program.cx(qubit[first], qubit[second])
        program.barrier()
    errors = noise.NoiseModel()
    errors.add_all_qubit_quantum_error(noise.amplitude_damping_error(0.15), "ry")
    errors.add_all_qubit_quantum_error(noise.depolarizing_error(0.06, 2), "cx")
    saving = program.copy()
    saving.save_probabilities([5, 0, 2, 3])
    simulator = AerSimulator(method="density_matrix", noise_model=errors, max_parallel_threads=1)
    program.measure([5, 0, 2, 3], range(4))
    return ur.Circuit.from_qiskit(program, errors), simulator.run(saving).result().data()["probabilities"]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_counts_of_a_qiskit_circuit_follow_aer(scheme):
    circuit, probabilities = on_a_device()
    result = run(circuit, scheme, engine=ENGINE, trajectories=1000)
    assert_follow(result.counts(little_endian=True), probabilities)


@pytest.mark.parametrize("scheme", ["minimal", "heuristic"])
def test_the_stabilizers_of_a_noisy_graph_state_of_400_qubits_have_their_closed_form(scheme):
    """With one sublattice read in X, a site's bit and its n neighbours' give X∏Z = (1 − p)^(n + 1)."""
    side = 20
    p = 0.05
    pairs = ur.lattices.square(side, side)
    neighbours = np.zeros((side**2, side**2), int)
    neighbours[tuple(np.transpose(pairs))] = 1
    neighbours += neighbours.T
    in_x = [site for site in range(side**2) if sum(divmod(site, side)) % 2]
    operations = [(CZ, pair) for pattern in shallow.square(side, side).patterns for pair in pattern]
    operations += [(ur.depolarizing(p), site) for site in range(side**2)]
    operations += [(HADAMARD, site) for site in in_x]
    circuit = ur.Circuit(side**2, operations, initial=[[1, 1]] * side**2)
    result = run(circuit, scheme, engine=ENGINE, trajectories=30)
    bits = bits_of(result).astype(int)
    stabilizers = (1 - 2 * ((bits + bits @ neighbours) % 2))[:, in_x]
    excess = (stabilizers - (1 - p) ** (1 + neighbours.sum(axis=0)[in_x])).mean(axis=1)
    error = excess.std(ddof=1) / np.sqrt(len(excess))
    assert abs(excess.mean()) < 4 * error < 0.1  # the noise itself takes away 0.22
    assert abs(bits.mean() - 0.5) < 0.03
    assert result.samples["discarded_weight"].max() < 1e-6


def test_the_plan_does_not_need_a_good_numbering():
    device = shallow.heavy_hex(11, 15)
    number = np.random.default_rng(0).permutation(len(device.places)).tolist()
    patterns = [[(number[i], number[j]) for i, j in pattern] for pattern in device.patterns]
    for each in device, device._replace(patterns=patterns):
        circuit = shallow.circuit(each, depth=5, error=0.025)
        plan = final_plan(circuit)
        splits = sum(kind == "split" for kind, _, _ in plan.moves)
        assert plan.most_live < circuit.size / 5
        assert splits < 1.6 * len(plan.cones.operations)
        result = run(circuit, engine=ur.LightCones(64, cutoff=1e-7), trajectories=2)
        assert result.samples["discarded_weight"].max() < 1e-4


def test_only_the_cones_of_the_measured_sites_are_run():
    whole = shallow.circuit(shallow.square(8, 8), depth=2, error=0.1)
    plan = final_plan(ur.Circuit(64, whole.operations, measured=[0]))
    assert set(plan.cones.on_site) == {0, 1, 8, 9}


@pytest.mark.parametrize("device", [shallow.heavy_hex(4, 11), shallow.square(4, 5)])
def test_a_pattern_has_no_qubit_twice(device):
    for pattern in device.patterns:
        assert len(set(np.ravel(pattern))) == 2 * len(pattern) > 0


@pytest.mark.parametrize("max_bond", [4, 100])
def test_a_pivoted_split_is_near_the_svd_and_reports_what_it_loses(max_bond):
    rng = np.random.default_rng(0)
    weights = 0.5 ** np.arange(1, 41)
    theta = random_isometry(rng, 40, 40) * np.sqrt(weights) @ random_isometry(rng, 50, 40).T
    isometry, rest, lost = pivoted_split(theta, max_bond, 1e-7)
    best = min(max_bond, (weights > 1e-7).sum())
    assert abs(len(rest) - best) <= 1
    np.testing.assert_allclose(isometry.conj().T @ isometry, np.eye(len(rest)), atol=1e-12)
    assert lost == pytest.approx(1 - abs(np.vdot(isometry @ rest, theta)) ** 2, abs=1e-11)
    assert lost < 2 * weights[len(rest) :].sum()


def test_a_truncation_is_reported_and_warned_of():
    turn = np.array([[0.8, -0.6], [0.6, 0.8]])
    cnot = np.eye(4)[[0, 1, 3, 2]]
    circuit = ur.Circuit(3, [(turn, 0), (cnot, (0, 1)), (cnot, (1, 2)), (cnot, (0, 2))])
    with pytest.warns(ur.TruncationWarning, match="weight of 0.36 .* larger max_bond"):
        result = run(circuit, engine=ur.LightCones(1), trajectories=2)
    assert result.counts() == {"000": 2}
    with pytest.warns(ur.TruncationWarning, match="smaller cutoff"):
        run(circuit, engine=ur.LightCones(8, cutoff=0.9), trajectories=2)
    assert run(circuit, engine=ENGINE, trajectories=1).mean["bond_dimension"] == 2


def test_a_run_is_stored_resumed_and_the_same_in_workers_and_at_other_times(tmp_path):
    circuit = tangle(0, size=6, gates=8)
    whole = run(circuit, engine=ENGINE, trajectories=6)
    first = run(circuit, engine=ENGINE, trajectories=3, store=tmp_path)
    resumed = run(circuit, engine=ENGINE, trajectories=6, store=tmp_path, workers=2)
    assert resumed.samples.equals(whole.samples)
    assert resumed.provenance["cpu_time"][:3].equals(first.provenance["cpu_time"])
    assert (bits_of(run(circuit, engine=ENGINE, trajectories=6, times=[0, 1, 2])) == bits_of(whole)).all()
    engines = ENGINE, EXACT, ur.LightCones(32), ur.MPS(64)
    assert len({Job.of(circuit, "heuristic", each, "bitstrings", None, 0).key for each in engines}) == 4


def test_a_result_is_plotted_and_timed_but_has_no_mean_to_check():
    result = run(ur.Circuit(300, BELL.operations), engine=ENGINE, trajectories=10)
    (axes,) = result.plot().axes
    assert [label.get_text()[:3] for label in axes.get_yticklabels()] == ["000", "110"]
    assert axes.get_yticklabels()[0].get_text().endswith("0…")
    assert trial(result._job) > 0
    with pytest.raises(ValueError, match="discarded_weight"):
        ur.check(result)


class Watcher(ur.Conventional):
    """Chooses by all that a place tells, and notes it. Its inherited compiled rule must not be used."""

    def __init__(self):
        object.__setattr__(self, "seen", [])

    def kraus_at(self, channel, rho, place):
        values = place.schmidt_values()
        self.seen.append((place.sites, place.time, place.size, values))
        if (place.sites[0] + place.time + (values[0] > 0.9)) % 2:
            return channel.minimal().kraus
        return channel.kraus


def dense_places(circuit, k):
    """Follow a `Watcher` on the whole vector. Return its bits, and the Schmidt values at each channel."""
    plan = final_plan(circuit)
    for_noise = generator(1, k, Stream.OUTCOMES).random(1000)
    for_reading = generator(1, k, Stream.MEASUREMENTS, len(circuit.layers)).random(circuit.size)
    times = [t for t, step in enumerate(circuit.steps()) for op in step.layers for _ in range(op.outcomes)]
    psi = reduce(np.multiply.outer, [tensor.ravel() for tensor in circuit.tensors])
    watcher = Watcher()
    live = []
    levels = {}
    for kind, first, second in plan.moves:
        if kind == "open":
            live.insert(first, second)
        elif kind == "join":
            pair = slice(first, first + 2)
        elif kind == "flip":
            live[pair] = live[pair][::-1]
        elif kind == "apply":
            outcomes = iter(plan.cones.outcomes[first])
            for action, sites in plan.cones.operations[first].actions():
                if isinstance(action, ur.Channel):
                    outcome = next(outcomes)
                    left = live[: min(max(map(live.index, sites)) + 1, len(live) - 1)]
                    weights = schmidt_weights(psi, left, circuit.size, circuit.dimension)
                    place = ur.Place(sites, times[outcome], circuit.size, lambda _, weights=weights: weights)
                    rho = ur.trajectory.reduced_density_matrix(psi, sites)
                    kraus = watcher.kraus_at(action, rho, place)
                    action = ur.trajectory.born_rule(kraus, rho, for_noise[outcome])
                psi = ur.trajectory.apply(action, psi, sites)
        elif kind == "read":
            live.remove(second)
            weights = ur.trajectory.reduced_density_matrix(psi, [second]).diagonal().real
            levels[second] = draw_index(weights, for_reading[second])
            projector = np.diag(np.eye(circuit.dimension)[levels[second]])
            psi = ur.trajectory.apply(projector, psi, [second]) / np.sqrt(weights[levels[second]])
    return [levels[site] for site in range(circuit.size)], watcher.seen


def job_of(circuit, scheme, engine):
    return Job.of(circuit, scheme, engine, "bitstrings", None, 1)


@pytest.mark.parametrize(("size", "gates", "d"), [(8, 16, 2), (4, 6, 3), (10, 5, 2)])
def test_a_place_has_the_schmidt_values_of_the_live_sites(size, gates, d):
    circuit = tangle(0, size, gates, d)
    for k in range(3):
        watcher = Watcher()
        bits = job_of(circuit, watcher, EXACT).run(k).values["bitstrings"]
        expected_bits, expected = dense_places(circuit, k)
        assert bits.ravel().tolist() == expected_bits
        for (*place, values), (*true_place, true_values) in zip(watcher.seen, expected, strict=True):
            assert place == true_place
            np.testing.assert_allclose(values, true_values, atol=1e-8)


def test_a_place_has_the_sites_and_the_time_that_a_state_vector_gives():
    circuit = tangle(2, size=4, gates=16)
    places = []
    for engine in EXACT, ur.StateVector(plain=True):
        watcher = Watcher()
        job_of(circuit, watcher, engine).run(0)
        places.append(sorted(seen[:3] for seen in watcher.seen))
    assert places[0] == places[1]
    assert {time for _, time, _ in places[0]} == {0, 1, 2, 3}


def test_counts_of_a_scheme_that_asks_for_its_place_follow_the_density_matrix():
    circuit = tangle(3, size=4, gates=5, measured=[2, 0])
    strings = [ur.Probability(f"{k:02b}") for k in range(4)]
    exact = run(circuit, engine=ur.DensityMatrix(), observables=strings).mean.to_dataarray()
    assert_follow(run(circuit, Watcher(), engine=ENGINE, trajectories=600).counts(), exact.values.ravel())


def test_counts_under_blocks_follow_the_density_matrix(monkeypatch):
    circuit = tangle(3, size=4, gates=4, measured=[2, 0])
    strings = [ur.Probability(f"{k:02b}") for k in range(4)]
    exact = run(circuit, engine=ur.DensityMatrix(), observables=strings).mean.to_dataarray()
    blocks = []
    operator = ur.Block.operator
    monkeypatch.setattr(ur.Block, "operator", lambda *given: blocks.append(given[1]) or operator(*given))
    counts = run(circuit, ur.Block(steps=2), engine=ENGINE, trajectories=600).counts()
    assert_follow(counts, exact.values.ravel())
    assert len(blocks) >= 600


def test_the_chapter_samples_the_density_matrix_and_gains_more_from_stronger_noise(tmp_path):
    numbers = glued("two_dimensions", tmp_path, scheme="spin-model", error=0.01, rows=3)
    assert chi2.sf(float(numbers["pearson"]), 15) > 1e-4
    assert chi2.sf(float(numbers["uniform"].replace(",", "")), 15) < 1e-8
    gain, error = estimate(numbers["most_gain"])
    assert gain > 1 + 3 * error
    assert sigmas(numbers["most_gain"], numbers["least_gain"]) > 3


class Marked(ur.Channel):
    pass


@dataclass
class Flip(ur.Model):
    size = 1
    grid = 0, 1

    def steps(self, rng):
        return [ur.Step([ur.Layer([(0,)], [ur.pauli("X")])])]


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (BELL, {"observables": "Z"}, "only bit strings, and not 'Z'"),
        (BELL, {"observables": ["bitstrings", ur.Probability("00")]}, "not 'P_00'"),
        (BELL, {"observables": ur.Bitstrings(2)}, "exactly once"),
        (BELL, {"observables": {"a": "bitstrings", "b": "bitstrings"}}, "exactly once"),
        (BELL, {"observables": []}, "exactly once"),
        (BELL, {"keep_states": True}, "cannot keep"),
        (BELL, {"plain": True}, "state vector"),
        (BELL, {"scheme": Regrouping()}, "Regrouping.* order of its own"),
        (ur.Circuit(2, [], initial=[0.6, 0, 0, 0.8]), {}, "pure product state"),
        (ur.Circuit(1, [(Marked(ur.dephasing(0.1).kraus), 0)]), {}, "has a Marked"),
        (ur.Chain(size=2, time=1), {}, "not a Chain"),
        (ur.RandomCircuit(4, ur.dephasing(0.1), 2), {}, "not a RandomCircuit"),
        (Flip(), {}, "not a Flip"),
    ],
)
def test_what_a_sweep_cannot_give_is_refused(model, options, message):
    with pytest.raises(ValueError, match=message):
        run(model, engine=ENGINE, **options)


def test_bonds_that_no_memory_holds_are_refused():
    circuit = shallow.circuit(shallow.square(8, 8), depth=16, error=0.01)
    with pytest.raises(ValueError, match=r"64 qubits, \d+ of them at once, needs .* Lower max_bond"):
        run(circuit, engine=ur.LightCones(10**7))
