"""Circuits that measure and react agree with dense matrices and with Aer, on every engine."""

import warnings
from functools import cache

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm3, transpile
from qiskit.circuit import Clbit
from qiskit.circuit.classical import expr
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import noise

import unraveling as ur
from dynamic_circuits import (
    aer_counts,
    all_branches,
    conditions,
    device,
    disagreement,
    random_native,
    random_qiskit,
    repetition_code,
    teleportation,
)
from support import Z, assert_same_samples, embed, run

EXACT = ur.DensityMatrix()
H = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
CX = np.eye(4)[[0, 1, 3, 2]]
COIN = [(H, 0), ur.Measure(0, 0)]
COPIED = ur.Circuit(2, [*COIN, ur.If({0: 1}, [("X", 1)]), ur.Measure(1, 2)], registers=[2, 1])


class OwnState(ur.PureState):
    def __init__(self, model, sampler):
        super().__init__(model, sampler)
        self.psi = np.array(model.initial)

    def apply_matrix(self, matrix, sites):
        self.psi = embed(matrix, sites, self.size, self.dimension) @ self.psi

    def reduced_density_matrix(self, sites):
        return ur.trajectory.reduced_density_matrix(self.psi.reshape([self.dimension] * self.size), sites)

    def dense(self):
        return self.psi


class OwnEngine(ur.Engine):
    def start(self, model, sampler):
        return OwnState(model, sampler)


def exact_counts(circuit, shots=100_000):
    return run(circuit, engine=EXACT, observables=ur.Bitstrings(shots)).counts()


@pytest.mark.parametrize(("seed", "d"), [*((seed, 2) for seed in range(20)), (20, 3), (21, 3)])
def test_the_density_matrix_follows_every_outcome(seed, d):
    circuit = random_native(seed, d)
    branches = all_branches(circuit)
    chances = [ur.Probability("".join(map(str, bits)), little_endian=False) for bits in branches]
    for observables in [], chances:  # with none, each bit is forgotten as soon as it can be
        result = run(circuit, engine=EXACT, observables=observables, keep_states=True)
        np.testing.assert_allclose(result.states[0], sum(branches.values()), atol=1e-12)
    found = [result.mean[chance.name].item() for chance in chances]
    np.testing.assert_allclose(found, [rho.trace().real for rho in branches.values()], atol=1e-12)
    assert not result.stochastic


@pytest.mark.parametrize(("seed", "d"), [(0, 2), (1, 2), (2, 2), (3, 3)])
def test_all_trajectory_engines_follow_one_trajectory(seed, d):
    circuit = random_native(seed, d)
    settings = {"observables": {"n": np.diag(range(d)), "S": "entropy"}, "times": [1, 2], "trajectories": 4}
    scheme = "heuristic" if d == 2 else "conventional"
    first = run(circuit, scheme, **settings)
    assert first.samples["bitstrings"].values.any()
    for engine in ur.StateVector(plain=True), ur.MPS(9), ur.TeNPy(9), OwnEngine():
        assert_same_samples(first, run(circuit, scheme, engine=engine, **settings), 1e-6)
    settings["observables"] = "jumps"
    assert_same_samples(
        run(circuit, scheme, **settings), run(circuit, scheme, engine=OwnEngine(), **settings)
    )


@pytest.mark.parametrize(
    ("scheme", "engine"),
    [
        ("heuristic", ur.StateVector("single")),
        ("spin-model", ur.MPS(4)),
        (ur.Block(m=1, steps=1), ur.StateVector()),
        ("heuristic", ur.MPO(16, reweight=2)),
    ],
)
def test_the_state_given_the_outcomes_is_right(scheme, engine):
    circuit = random_native(5)
    result = run(circuit, scheme, engine=engine, observables=["Z", "bitstrings"], trajectories=200)
    bits = result.samples["bitstrings"].values[:, 0, 0]
    branches = all_branches(circuit)
    for bit, site in np.ndindex(3, 3):
        weighted = bits[:, bit] * result.samples["Z"].values[:, 0, site]
        exact = sum(key[bit] * np.trace(embed(Z, [site], 3) @ rho).real for key, rho in branches.items())
        assert abs(weighted.mean() - exact) <= 4 * weighted.std() / np.sqrt(200) + 1e-9


@pytest.mark.parametrize("scheme", ["minimal", "spin-model", "heuristic", "numu", ur.Block(m=1)])
def test_a_scheme_rotates_the_noise_and_never_a_measurement(scheme):
    noisy = [(ur.dephasing(0.3), 0), (ur.dephasing(0.3), 1)]
    circuit = ur.Circuit(2, [(H, 0), (CX, (0, 1)), *noisy, "barrier", *noisy, ur.Measure(0, 0), *noisy])
    samples = run(circuit, scheme, observables="Z", times=[1, 2], trajectories=12).samples
    bits = samples["bitstrings"].values[:, 1, 0]
    assert set(bits.ravel()) == {0, 1}
    assert abs(samples["Z"][:, 0]).max() < 0.999  # the noise as it is given would have measured some
    np.testing.assert_allclose(samples["Z"][:, 1], np.tile(1 - 2 * bits, 2), atol=1e-9)


def test_blocks_keep_the_process_and_its_readout_errors():
    circuit = random_native(5)
    in_blocks = ur.Block(m=1).regroup(circuit)
    state = run(in_blocks, engine=EXACT, observables=[], keep_states=True).states[0]
    np.testing.assert_allclose(state, sum(all_branches(circuit).values()), atol=1e-12)


def test_an_mpo_takes_an_unread_measurement_for_a_channel():
    circuit = ur.Circuit(2, [(H, 0), (CX, (0, 1)), ur.Measure(0, 0)])
    result = run(circuit, engine=ur.MPO(4), observables=["XX", "ZZ"])
    assert not result.stochastic
    np.testing.assert_allclose([result.mean["XX"].item(), result.mean["ZZ"].item()], [0, 1], atol=1e-12)
    assert run(COPIED, engine=ur.MPO(4), observables="Z", trajectories=5).trajectories == 5


@cache
def with_aers_counts(build):
    return ur.Circuit.from_qiskit(build(), device()), aer_counts(build(), device(), 4000)


@pytest.mark.parametrize("build", [teleportation, repetition_code])
@pytest.mark.parametrize(
    ("engine", "count"),
    [(ur.StateVector(), 300), (ur.MPS(4), 200), (ur.MPO(16), 100), (EXACT, 100_000)],
    ids=repr,
)
def test_teleportation_and_a_repetition_code_agree_with_aer(build, engine, count):
    circuit, theirs = with_aers_counts(build)
    if engine == EXACT:
        ours = exact_counts(circuit, count)
    else:
        ours = run(circuit, engine=engine, observables="bitstrings", trajectories=count).counts()
    assert disagreement(ours, theirs) < 1


@pytest.mark.parametrize("build", [teleportation, repetition_code])
def test_the_slow_engines_repeat_those_trajectories(build):
    circuit, _ = with_aers_counts(build)
    first = run(circuit, "spin-model", observables="Z", trajectories=3)
    for engine in ur.StateVector(plain=True), ur.TeNPy(4):
        assert_same_samples(first, run(circuit, "spin-model", engine=engine, observables="Z", trajectories=3))


def test_the_comparison_with_aer_would_see_a_missing_error():
    model = device()
    del model._default_quantum_errors["reset"]
    _, theirs = with_aers_counts(repetition_code)
    assert disagreement(exact_counts(ur.Circuit.from_qiskit(repetition_code(), model)), theirs) > 1


@pytest.mark.parametrize("seed", range(12))
def test_a_random_dynamic_circuit_gives_aers_counts(seed):
    circuit = random_qiskit(seed)
    ours = exact_counts(ur.Circuit.from_qiskit(circuit, device(), keep_registers=True), 20_000)
    assert disagreement(ours, aer_counts(circuit, device(), 2000)) < 1


def test_each_kind_of_condition_has_its_truth_table():
    pair, single, answers = ClassicalRegister(2), ClassicalRegister(1), ClassicalRegister(19)
    for p, s in np.ndindex(4, 2):
        circuit = QuantumCircuit(QuantumRegister(1), pair, single, answers)
        circuit.x(0)
        for bit, value in zip([*pair, *single], [p % 2, p // 2, s], strict=True):
            if value:
                circuit.measure(0, bit)
        for condition, answer in zip(conditions(pair, single), answers, strict=True):
            with circuit.if_test(condition):
                circuit.measure(0, answer)
        truths = [p > 1, not s, p == 2, p % 2, p == 0, p % 2 != s, p > 1 and not s, p == 1 or s, p != 3]
        truths += [p < 2, p < 3, p > s, p < 2, p > 1, p < 2, p % 2, p > 1, [p % 2, p // 2][s], p % 2 == s]
        expected = "".join(str(int(truth)) for truth in reversed(truths))
        counts = run(ur.Circuit.from_qiskit(circuit), observables=[], trajectories=1).counts()
        assert counts == {f"{expected} {s} {p:02b}": 1}


def test_a_qubit_relaxes_while_it_waits_in_a_branch():
    circuit = QuantumCircuit(2, 2)
    circuit.x(1)
    circuit.measure(0, 0)
    circuit.delay(60, 1, unit="us")
    with circuit.if_test((0, 0)):
        circuit.delay(100, 1, unit="us")
    circuit.measure(1, 1)
    model = noise.NoiseModel.from_backend(GenericBackendV2(2, seed=1))
    ours = exact_counts(ur.Circuit.from_qiskit(circuit, model), 20_000)
    assert disagreement(ours, aer_counts(circuit, model, 2000)) < 1


def test_a_loop_binds_its_counter_and_alone_makes_no_circuit_dynamic():
    circuit = QuantumCircuit(1)
    with circuit.for_loop(range(1, 4)) as k:
        circuit.ry(0.1 * k, 0)
    ours = ur.Circuit.from_qiskit(circuit)
    assert run(ours, engine=EXACT, observables="Z").mean["Z"].item() == pytest.approx(np.cos(0.6))
    assert not ours.register_sizes


def test_openqasm_and_a_transpiled_circuit_keep_their_conditions():
    text = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; creg a[2]; creg b[1];'
    text += "x q[0]; measure q[0] -> a[1]; if (a == 2) x q[1]; measure q[1] -> b[0];"
    assert exact_counts(ur.Circuit.from_qiskit(text), 1) == {"1 10": 1}
    moved = transpile(teleportation(), coupling_map=[[0, 1], [1, 2]], initial_layout=[2, 1, 0])
    for source, qubits in (qasm3.dumps(teleportation()), None), (moved, None), (moved, "virtual"):
        counts = exact_counts(ur.Circuit.from_qiskit(source, qubits=qubits), 100)
        assert set(counts) == {"0 0 0", "0 0 1", "0 1 0", "0 1 1"}


def test_final_measurements_keep_their_registers_on_request():
    circuit = QuantumCircuit(QuantumRegister(2), ClassicalRegister(2), ClassicalRegister(1))
    circuit.x(0)
    circuit.measure([0, 1], [0, 2])
    assert exact_counts(ur.Circuit.from_qiskit(circuit), 1) == {"10": 1}
    theirs = aer_counts(circuit, None, 1)
    assert exact_counts(ur.Circuit.from_qiskit(circuit, keep_registers=True), 1) == theirs == {"0 01": 1}
    circuit.add_bits([Clbit()])  # in no register
    assert exact_counts(ur.Circuit.from_qiskit(circuit, keep_registers=True), 1) == {"0001": 1}


def test_other_control_flow_is_refused_by_name():
    loop, broken, stored, summed, free, long = (QuantumCircuit(1, 2) for _ in range(6))
    with loop.while_loop((0, 0)):
        loop.measure(0, 0)
    with broken.for_loop(range(2)):
        broken.break_loop()
    stored.store(stored.clbits[0], True)
    with summed.if_test(expr.equal(expr.add(summed.cregs[0], 1), 2)):
        summed.x(0)
    with free.if_test(free.add_input("flag", expr.lift(True).type)):
        free.x(0)
    with long.for_loop(range(10**9)):
        long.x(0)
    names = "while_loop", "break_loop", "store", r"arithmetic \(add\)", "variable 'flag'", "1,000,000,000"
    for circuit, name in zip([loop, broken, stored, summed, free, long], names, strict=True):
        with pytest.raises(ValueError, match=name):
            ur.Circuit.from_qiskit(circuit)


@pytest.mark.parametrize(
    ("operations", "options", "message"),
    [
        ([ur.Measure(2, 0)], {}, "name site 2"),
        ([ur.Measure(0, -1)], {}, r"the bit of operations\[0\]"),
        ([ur.Measure(0, 10**12)], {}, "the limit is 1,000,000"),
        ([ur.Measure(0, 2)], {"registers": [1, 1]}, "hold only 2 bits"),
        ([ur.Measure(0, 0)], {"measured": [0]}, "`measured` would do nothing"),
        ([*COIN, ur.If({1: 1}, [])], {}, "bit 1, which no Measure writes"),
        ([*COIN, ur.If({0: 2}, [])], {}, "a bit holds 0 to 1"),
        ([*COIN, ur.If((0, 1), [])], {}, "must be a dict from bits to values"),
        ([*COIN, ur.If({0: 1}, ["barrier"])], {}, "has a barrier"),
        ([*COIN, ur.If({0: 1}, [], ("X", 0))], {}, r"operations\[2\].otherwise\[0\] must be a pair"),
    ],
)
def test_a_malformed_circuit_is_refused(operations, options, message):
    with pytest.raises(ValueError, match=message):
        ur.Circuit(2, operations, **options)


def test_what_a_run_cannot_give_is_refused_before_it():
    many = ur.Circuit(1, [each for bit in range(40) for each in [(H, 0), ur.Measure(0, bit)]])
    wide = ur.Circuit(12, [ur.Measure(0, bit) for bit in range(16)])
    for circuit, options, message in [
        (COPIED, {"observables": ur.Bitstrings(5)}, "has no 5 shots"),
        (COPIED, {"observables": ur.Probability("001")}, "say where bit 0"),
        (COPIED, {"observables": ur.Probability("00 1")}, "as counts"),
        (COPIED, {"observables": {"register_start": "Z"}}, "uses the name"),
        (many, {"observables": "bitstrings", "engine": EXACT}, r"2\^40.*trajectories or MPO"),
        (wide, {"observables": "bitstrings", "engine": EXACT}, "each of 65,536 values of the classical bits"),
    ]:
        with pytest.raises(ValueError, match=message):
            run(circuit, **options)
    with pytest.raises(ValueError, match="Run it with simulate"):
        ur.trajectory.final_state(COPIED, ur.Heuristic())
    last = ur.Probability("1" + "x" * 39, little_endian=True)
    assert run(many, engine=EXACT, observables={"P": last}).mean["P"].item() == pytest.approx(0.5)


def test_a_probability_takes_a_string_as_counts_writes_it():
    result = run(COPIED, observables=[ur.Probability("1 01"), ur.Probability("0 xx")], trajectories=40)
    assert set(result.counts()) == {"0 00", "1 01"}
    assert result.mean["P_1 01"].item() == result.counts()["1 01"] / 40
    assert result.mean["P_0 xx"].item() == result.counts()["0 00"] / 40
    reverse = ur.Probability("01", little_endian=True)
    flipped = run(ur.Circuit(2, [("X", 0)]), engine=EXACT, observables=reverse)
    assert flipped.mean["P_01"].item() == pytest.approx(1)


def test_outcomes_are_stored_resumed_and_saved(tmp_path):
    run(COPIED, trajectories=5, store=tmp_path)
    resumed = run(COPIED, trajectories=12, store=tmp_path)
    found = run(COPIED, trajectories=12, store=tmp_path)
    assert found.provenance.equals(resumed.provenance)
    found.save(tmp_path / "saved.nc")
    whole = run(COPIED, trajectories=12)
    for result in resumed, found, ur.Result.load(tmp_path / "saved.nc"):
        assert result.samples.equals(whole.samples)
        assert result.counts() == whole.counts()


def test_all_that_decides_the_outcomes_enters_the_key():
    def key(condition=({0: 1},), then="X", otherwise=(), last=(1, 1), **options):
        choice = ur.If(condition, [(then, 1)], otherwise)
        circuit = ur.Circuit(2, [*COIN, ur.Measure(1, 1), choice, ur.Measure(*last)], **options)
        return run(circuit, engine=EXACT, observables="Z").parameters

    changes = [
        {},
        {"condition": {0: 0}},
        {"condition": {1: 1}},
        {"then": "Y"},
        {"otherwise": [("X", 1)]},
        {"last": (0, 1)},
        {"last": (1, 0)},
        {"registers": [1, 1]},
        {"readout": {0: [[0.9, 0.1], [0, 1]]}},
    ]
    assert len({key(**change) for change in changes}) == len(changes)
    assert key() == key(condition={0: 1})


def test_a_rare_outcome_brings_a_warning_and_a_certain_one_none():
    def tilted(size, chance):
        return ur.Circuit(size, [ur.Measure(0, 0)], initial=[[(1 - chance) ** 0.5, chance**0.5]] * size)

    settings = {"observables": ur.Probability("1"), "trajectories": 20}
    for size, engine in (2, ur.StateVector()), (2, ur.MPO(4)), (8, ur.StateVector()):
        with pytest.warns(ur.SamplingWarning):
            result = run(tilted(size, 0.003), engine=engine, **settings)
        assert result.mean["P_1"].item() == 0
        assert result.sem["P_1"].item() > 0.0029
    with warnings.catch_warnings(action="error"):
        assert run(tilted(2, 0), **settings).sem["P_1"].item() == 0


def test_check_advise_plot_and_a_study_take_a_dynamic_circuit():
    unread = ur.Circuit(2, [(H, 0), (CX, (0, 1)), ur.Measure(0, 0)])
    for engine in ur.MPS(4), ur.MPO(4):
        result = run(unread, engine=engine, observables=["Z", "bitstrings"], trajectories=8)
        budget = ur.check(result, workers=1, progress=False)
        assert abs(budget.errors["Z"].sel(error="truncation")).max() < 1e-12
    advice = ur.advise(COPIED, error=0.1, schemes=["heuristic"], max_bond=4, workers=1, progress=False)
    assert all(option.trajectories > 50 for option in advice.options)

    result = run(COPIED, observables=[], trajectories=10)
    (axes,) = result.plot().axes
    shares = {
        tick.get_text(): bar.get_width()
        for tick, bar in zip(axes.get_yticklabels(), axes.patches, strict=True)
    }
    assert shares == {key: count / 10 for key, count in result.counts().items()}

    study = ur.Study(
        COPIED, grid={"scheme": ["minimal", "heuristic"]}, observables=[], trajectories=10, seed=1
    )
    data = study.run(workers=1, progress=False)
    assert (data["bitstrings"] == result.samples["bitstrings"]).all()
