"""Mixed starts and continued runs, against QuTiP, dense matrices and closed forms."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
import qutip
import scipy.sparse
import tenpy
from qiskit.quantum_info import DensityMatrix
from threadpoolctl import threadpool_limits

import unraveling as ur
from support import LOWER, X, Z, assert_same_samples, assert_within_errors, random_matrix, random_state, run
from unraveling.models import fermions

EXACT = ur.DensityMatrix()
TERMS = [("ZZ", -1), ("X", 1.05), ("Y", 0.3)]
RNG = np.random.default_rng(5)
FACTORS = [random_state(RNG) for _ in range(3)]
PRODUCT = reduce(np.kron, FACTORS)
RHO = 0.7 * random_state(RNG, 8) + 0.3 * np.diag(np.eye(8)[1])
PSI = random_matrix(RNG, 8, 1).ravel()
PSI /= np.linalg.norm(PSI)
MIXTURE = 0.25 * np.outer(PSI, PSI.conj()) + 0.75 * np.diag(np.eye(8)[0b011])
THERMAL = np.diag([0.8, 0.2])


def as_mpo(rho):
    """Return the tensors of three qubits in a complex gauge, and with a trace that is not 1."""
    rest = 3j * rho.reshape([2] * 6).transpose(0, 3, 1, 4, 2, 5).reshape(1, -1)
    tensors = []
    for _ in range(2):
        q, r = np.linalg.qr(rest.reshape(4 * len(rest), -1))
        tensors.append(q.reshape(len(rest), 2, 2, -1))
        rest = r
    return [*tensors, rest.reshape(-1, 2, 2, 1)]


FORMS = {
    "array": (5 * RHO, RHO),
    "sparse": (scipy.sparse.csr_array(RHO), RHO),
    "QuTiP": (qutip.Qobj(RHO, dims=[[2] * 3] * 2), RHO),
    "Qiskit": (DensityMatrix(RHO).reverse_qargs(), RHO),
    "sites": (np.array(FACTORS), PRODUCT),
    "sites of all kinds": (
        [[0, 2], qutip.Qobj(FACTORS[1]), DensityMatrix(FACTORS[2])],
        reduce(np.kron, [np.diag([0, 1]), *FACTORS[1:]]),
    ),
    "pairs": ([(PSI, 1), ("011", 3), ("111", 0)], MIXTURE),
    "weights first": ([(0.25, qutip.Qobj(PSI)), (0.75, [0, 1, 1])], MIXTURE),
    "as many strings as sites": ([("000", 1), ("011", 1), ("101", 2)], np.diag([1, 0, 0, 1, 0, 2, 0, 0]) / 4),
    "dict": ({"000": 1, "011": 3}, np.diag([1, 0, 0, 3, 0, 0, 0, 0]) / 4),
    "MPO": (as_mpo(RHO), RHO),
    "pure": (np.outer(PSI, PSI.conj()), np.outer(PSI, PSI.conj())),
}
DRAWN = ["array", "sites", "pairs", "MPO"]


def chain(initial, **options):
    options = {"size": 3, "hamiltonian": TERMS, "jumps": [(LOWER, 0.4)], "time": 0.3} | options
    return ur.Chain(initial=initial, **options)


def kept(model, scheme="heuristic", **options):
    return run(model, scheme, **{"observables": [], "keep_states": True} | options)


def solved(rho, time):
    def on(operator, site):
        return qutip.expand_operator(qutip.Qobj(operator), [2] * 3, site)

    hamiltonian = sum(1.05 * on(X, i) + 0.3 * on(ur.pauli("Y"), i) for i in range(3))
    hamiltonian -= on(Z, 0) * on(Z, 1) + on(Z, 1) * on(Z, 2)
    generator = qutip.liouvillian(hamiltonian, [0.4**0.5 * on(LOWER, i) for i in range(3)])
    return (time * generator).expm()(qutip.Qobj(rho, dims=[[2] * 3] * 2)).full()


@pytest.mark.parametrize("form", FORMS)
def test_density_engines_start_from_rho_itself(form):
    initial, rho = FORMS[form]
    np.testing.assert_allclose(kept(chain(initial, time=0), engine=EXACT).states[0], rho, atol=1e-12)
    model = chain(initial, dt=0.01)
    options = {"observables": ["X", "YZ", "operator_entropy"], "times": [0, 0.3]}
    exact = kept(model, engine=EXACT, **options)
    np.testing.assert_allclose(exact.states[0], solved(rho, 0.3), atol=3e-5)
    for engine in ur.MPO(4), ur.MPO(4, reweight=2):
        result = run(model, engine=engine, **options)
        assert_same_samples(result, exact)
        assert abs(result.mean["trace_drift"]).max() < 1e-10


@pytest.mark.parametrize("form", DRAWN)
def test_trajectories_average_to_rho(form):
    initial, _ = FORMS[form]
    model = chain(initial, time=0.1)
    options = {"observables": ["X", "Y", "Z", "ZZ", "XY"], "times": [0, 0.1]}
    result = run(model, trajectories=300, **options)
    exact = run(model, engine=EXACT, **options)
    for name in options["observables"]:
        assert (abs(result.mean[name] - exact.mean[name]) <= 4.5 * result.sem[name] + 1e-9).all()
        assert result.sem[name].max() < 0.06


class Wrapped(ur.Engine):
    """An engine of a user's, which knows only pure starts."""

    def check(self, model):
        assert len(model.tensors) == model.size

    def start(self, model, sampler):
        return ur.StateVector(plain=True).start(model, sampler)


@pytest.mark.parametrize("form", DRAWN)
def test_every_engine_draws_the_same_start(form):
    model = chain(FORMS[form][0], time=0.1)
    options = {"observables": ["X", "Z"], "times": [0, 0.1], "trajectories": 8}
    first = run(model, "spin-model", **options)
    assert np.ptp(first.samples["Z"].values[:, 0], axis=0).max() > 0.1, "the starts differ"
    for engine in ur.StateVector(plain=True), ur.MPS(2), ur.TeNPy(2), Wrapped():
        assert_same_samples(run(model, "spin-model", engine=engine, **options), first, 1e-6)


def test_a_product_gives_the_same_trajectories_as_its_matrix_and_the_draw_takes_no_outcome():
    options = {"observables": "Y", "trajectories": 8}
    assert_same_samples(run(chain(FACTORS), **options), run(chain(PRODUCT), **options))
    assert_same_samples(run(chain([("010", 1), ("010", 2)]), **options), run(chain("010"), **options), 0)


def test_circuits_take_mixed_starts_also_in_blocks_and_on_qutrits():
    factors = [random_state(RNG, 3) for _ in range(2)]
    gate = qutip.rand_unitary(9, seed=1).full()
    rho = np.kron(*factors)
    for initial in factors, rho:
        circuit = ur.Circuit(2, [(gate, (0, 1))], dimension=3, initial=initial)
        for engine in EXACT, ur.MPO(9):
            value = run(circuit, engine=engine, observables={"p": ur.Probability("12")}).mean["p"].item()
            assert value == pytest.approx((gate @ rho @ gate.conj().T)[5, 5].real)
    circuit = ur.RandomCircuit(2, ur.dephasing(0.2), 2, gate_seed=3, initial=[("01", 1), ("00", 4)])
    exact = run(circuit, engine=EXACT, observables="Z")
    assert_same_samples(run(ur.Block(1).regroup(circuit), engine=EXACT, observables="Z"), exact)
    assert_within_errors(run(circuit, ur.Block(1, steps=1), observables="Z", trajectories=100), exact.mean)


def test_a_long_chain_keeps_its_bonds_small():
    def decay(initial):
        return ur.Chain(size=100, jumps=[("X", 0.5)], initial=initial, time=0.1)

    result = kept(decay([THERMAL] * 100), engine=ur.MPO(1), observables="Z")
    np.testing.assert_allclose(result.mean["Z"], 0.6 * np.exp(-0.1))
    np.testing.assert_allclose(
        run(decay(result), engine=ur.MPO(1), observables="Z").mean["Z"], 0.6 / np.e**0.2
    )
    drawn = run(decay([THERMAL] * 100), engine=ur.MPS(1), observables="Z", trajectories=10).samples["Z"]
    assert abs(drawn.mean() - 0.6 * np.exp(-0.1)) < 4.5 * drawn.std() / 1000**0.5
    cat = decay([("0" * 100, 3), ("1" * 100, 1), ("1" * 100, 1)])
    result = kept(cat, engine=ur.MPO(2), observables=["Z", "ZZ"])
    np.testing.assert_allclose(result.mean["Z"], 0.2 * np.exp(-0.1))
    np.testing.assert_allclose(result.mean["ZZ"], np.exp(-0.2))
    with pytest.raises(ValueError, match="bond dimension of up to 2, and max_bond is 1"):
        run(cat, engine=ur.MPO(1))
    with pytest.raises(ValueError, match=r"2\^100 rows.*engine=MPO"):
        run(decay(result), engine=ur.MPS(4))
    with pytest.raises(ValueError, match=r"a density matrix of 100 qubits.* GiB"):
        run(decay([THERMAL] * 100), engine=EXACT)


@pytest.mark.parametrize("first", [EXACT, ur.MPO(4, reweight=2)], ids=repr)
def test_a_kept_density_matrix_goes_on_where_it_stopped(first):
    earlier = kept(chain(FACTORS), engine=first)
    whole = run(chain(FACTORS, time=0.6), engine=EXACT, observables="Z")
    for initial in earlier, earlier.states[0]:
        for engine in EXACT, ur.MPO(4):
            later = run(chain(initial), engine=engine, observables="Z")
            np.testing.assert_allclose(later.mean["Z"], whole.mean["Z"], atol=1e-10)
            assert not later.stochastic
    later = run(chain(earlier), observables="Z", trajectories=100)
    assert (abs(later.mean["Z"].values - whole.mean["Z"].values) < 4.5 * later.sem["Z"].values).all()


@pytest.mark.parametrize("first", [ur.StateVector(), ur.MPS(2)], ids=repr)
def test_each_kept_trajectory_goes_on_once_on_any_engine(first):
    earlier = kept(chain(RHO), engine=first, observables="Z", trajectories=4)
    for engine in ur.StateVector(), ur.MPS(2), ur.TeNPy(2), EXACT, ur.MPO(4):
        later = run(chain(earlier, time=0), engine=engine, observables="Z")
        np.testing.assert_allclose(later.samples["Z"], earlier.samples["Z"], atol=1e-10)
        np.testing.assert_allclose(later.sem["Z"], earlier.sem["Z"], atol=1e-10)
    with pytest.raises(ValueError, match="4 kept trajectories, and 5 are asked for"):
        run(chain(earlier), trajectories=5)
    with pytest.warns(ur.TargetWarning, match="4 trajectories miss"):
        run(chain(earlier), observables="Z", target=ur.Target("Z", 1e-3))
    with pytest.raises(ValueError, match="not independent"):
        run(chain(earlier), seed=1).merge(run(chain(earlier), seed=2))


class Nameless:
    def kraus(self, channel, rho):
        return channel.kraus


@pytest.mark.parametrize("scheme", ["conventional", Nameless()], ids=["named", "nameless"])
def test_a_continued_run_draws_new_numbers_under_the_same_seed(scheme):
    """With the old ones, a spin that has survived once would survive for ever."""
    result = "1"
    for generation in 1, 2, 3:
        decay = ur.Circuit(1, [(ur.amplitude_damping(0.4), 0)], initial=result)
        result = kept(decay, scheme, observables="Z", trajectories=400)
        assert abs(result.mean["Z"].item() - (1 - 2 * 0.6**generation)) < 4 * result.sem["Z"].item()


def test_continued_random_circuits_meet_new_gates():
    def circuit(initial):
        return ur.RandomCircuit(2, ur.dephasing(0), 1, initial=initial)

    earlier = kept(circuit(None), engine=EXACT, trajectories=2)
    later = kept(circuit(earlier), engine=EXACT)
    same_gates = kept(circuit(earlier.states[0]), engine=EXACT, trajectories=1)
    assert later.trajectories == 2
    assert abs(later.states[0] - same_gates.states[0]).max() > 0.05


@pytest.mark.parametrize("size", [2, 8])
def test_a_start_that_was_never_drawn_is_a_rare_event(size):
    initial = [("0" * size, 0.996), ("1" * size, 0.004)]
    with pytest.warns(ur.SamplingWarning):
        result = kept(ur.Circuit(size, [], initial=initial), observables="Z", trajectories=20)
    assert (result.samples["Z"] == 1).all()
    np.testing.assert_allclose(result.sem["Z"], 0.008)
    with pytest.warns(ur.SamplingWarning):
        later = run(ur.Circuit(size, [], initial=result), observables="Z")
    np.testing.assert_allclose(later.sem["Z"], 0.008)


@pytest.mark.filterwarnings("ignore:unused option")
@pytest.mark.parametrize("coherence", [0, 0.3])
def test_fermions_keep_their_strings(coherence):
    factor = np.array([[0.7, coherence], [coherence, 0.3]])
    rho = reduce(np.kron, [factor] * 3)
    c = [qutip.fdestroy(3, i) for i in range(3)]
    hopping = -sum(c[i].dag() * c[i + 1] + c[i + 1].dag() * c[i] for i in range(2))
    expected = (0.3 * qutip.liouvillian(hopping, [c[2]])).expm()(qutip.Qobj(rho, dims=hopping.dims)).full()
    wire = tenpy.FermionChain({"L": 3, "V": 0.0, "bc_MPS": "finite"})
    weights, vectors = np.linalg.eigh(rho)
    for initial in [factor] * 3, rho, as_mpo(rho), list(zip(vectors.T, weights, strict=True)):
        model = chain(initial, hamiltonian=wire, jumps=[("C", [0, 0, 1])], dt=0.01)
        np.testing.assert_allclose(kept(model, engine=EXACT).states[0], expected, atol=1e-5)
        assert fermions.keeps_parity(model.tensors, np.array([[1, -1]] * 3)) == (not coherence)
    earlier = kept(model, engine=ur.MPS(2), trajectories=2)
    for initial in earlier, [(state, 1) for state in earlier.states]:
        assert chain(initial, hamiltonian=[], jumps=[]).tenpy_sites.parities.any()


def test_the_step_is_judged_and_checked():
    with pytest.warns(ur.StepWarning):
        run(chain(FACTORS, jumps=[("Z", 100)], time=2), engine=EXACT)
    for initial in RHO, as_mpo(RHO), [(PSI, 1), ("011", 3)]:
        result = run(chain(initial, dt=0.1), engine=ur.MPO(4), observables="Z")
        exact = run(chain(initial, dt=0.005), engine=EXACT, observables="Z")
        error = ur.check(result, workers=1).errors["Z"].sel(error="step")
        np.testing.assert_allclose(error, result.mean["Z"] - exact.mean["Z"], rtol=0.05)
    later = run(chain(kept(chain(RHO), trajectories=3)), engine=ur.MPS(2), observables="Z")
    assert abs(ur.check(later, workers=1).errors["Z"].sel(error="truncation")).max() < 1e-9


def test_advice_starts_its_mpo_at_the_bond_of_rho():
    advice = ur.advise(chain(RHO, time=0.1), schemes=[], max_bond=8, workers=1)
    assert advice.best.engine == ur.MPO(4)


def test_drawn_starts_do_not_depend_on_the_callers_threads():
    rho = random_state(np.random.default_rng(0), 256)

    def drawn(threads):
        with threadpool_limits(threads):
            chain = ur.Chain(size=8, initial=rho, time=0)
            return run(chain, observables=[], trajectories=1, keep_states=True).states[0]

    np.testing.assert_array_equal(drawn(1), drawn(2))


def test_what_needs_a_pure_start_says_so():
    model = chain(RHO)
    with pytest.raises(ValueError, match=r"Fidelity\(state\)"):
        run(model, observables="fidelity")
    with pytest.raises(ValueError, match="start is mixed"):
        ur.trajectory.final_state(model, ur.Heuristic())

    class Dense(Wrapped):
        pure = False

    with pytest.raises(ValueError, match="start is mixed"):
        run(model, engine=Dense(), observables="Z")
    fidelity = run(chain(RHO, time=0), engine=EXACT, observables=ur.Fidelity(PSI)).mean["fidelity"]
    assert fidelity.item() == pytest.approx(np.vdot(PSI, RHO @ PSI).real)
    pure = run(chain(FORMS["pure"][0], time=0), engine=EXACT, observables="fidelity")
    assert pure.mean["fidelity"].item() == pytest.approx(1)


def test_a_model_of_ones_own_borrows_a_mixed_start():
    class Flip(ur.Model):
        size = 3
        grid = (0, 1)
        tensors = ur.Circuit(3, [], initial=[THERMAL] * 3).tensors

        def steps(self, rng):
            return [ur.Step([ur.Layer([(0,)], [X])])]

    for engine in EXACT, ur.MPO(1):
        np.testing.assert_allclose(run(Flip(), engine=engine, observables="Z").mean["Z"], [[-0.6, 0.6, 0.6]])
    assert_within_errors(run(Flip(), observables="Z"), {"Z": [[-0.6, 0.6, 0.6]]})
    Flip.size = 4
    with pytest.raises(ValueError, match="start is for 3 sites"):
        run(Flip())


def test_every_start_has_its_own_key_and_is_stored_and_resumed(tmp_path):
    earlier = [kept(chain(RHO), trajectories=4, seed=seed) for seed in (1, 2)]
    starts = [RHO, RHO.T, FACTORS, FACTORS[::-1], as_mpo(RHO), as_mpo(RHO.T), *earlier]
    starts += [{"000": 1, "011": 3}, {"000": 1, "011": 2}, {"000": 1, "010": 3}, "000"]
    for model in chain, lambda start: ur.RandomCircuit(3, ur.dephasing(0.1), 1, initial=start):
        assert len({run(model(start), trajectories=1).parameters for start in starts}) == len(starts)
    circuits = [ur.Circuit(3, [], initial=start) for start in starts]
    assert len({run(circuit, trajectories=1).parameters for circuit in circuits}) == len(starts)
    for start in RHO, earlier[0]:
        first = run(chain(start), observables="Z", trajectories=2, store=tmp_path)
        again = chain(pickle.loads(pickle.dumps(start)))
        resumed = run(again, observables="Z", trajectories=4, store=tmp_path)
        assert (resumed.provenance["cpu_time"][:2] == first.provenance["cpu_time"]).all()
        with ThreadPoolExecutor(1) as pool:  # the job travels pickled
            assert_same_samples(resumed, run(again, observables="Z", trajectories=4, executor=pool), 0)


def test_a_study_file_repeats_one_sites_matrix(tmp_path):
    path = tmp_path / "thermal.toml"
    path.write_text(
        'engine = "density-matrix"\nobservables = ["Z"]\n[grid]\np = [0.1, 0.3]\n'
        '[model]\nkind = "chain"\nsize = 4\ntime = 0\ninitial = [[["1 - p", 0], [0, "p"]]]\n'
    )
    samples = ur.load_study(path).run(workers=1)
    np.testing.assert_allclose(samples["Z"].squeeze(), [[0.8] * 4, [0.4] * 4])


@pytest.mark.parametrize(
    ("initial", "message"),
    [
        (THERMAL, r"density matrix of one site.*\[rho\] \* 3"),
        (qutip.maximally_mixed_dm(4), r"4 rows, but the sites have 2\^3"),
        (qutip.Qobj(RHO, dims=[[4, 2]] * 2), r"dims \[4, 2\]"),
        (np.eye(4) / 4, r"shape \(4, 4\).*A mixed start is"),
        ([THERMAL] * 2, r"shape \(2, 2, 2\).*A mixed start is"),
        ([PSI, PSI], "a Result itself"),
        (np.triu(RHO), "not Hermitian"),
        (np.zeros((8, 8)), "no positive trace"),
        ([THERMAL, THERMAL, np.diag([1.5, -0.5])], r"initial\[2\] has the eigenvalue -0.5"),
        ([THERMAL, THERMAL, np.eye(3)], r"initial\[2\] has shape \(3, 3\)"),
        ([("000", 1), ("111", -1)], r"weight of initial\[1\] must be 0 or more"),
        ([("000", 0)], "all 0"),
        ([("000", 1), ("11", 1)], "names 2 sites"),
        ([(RHO, 1), ("111", 1)], "must be a pure state"),
        (as_mpo(RHO)[::-1], "bonds that match"),
        (as_mpo(np.triu(RHO)), "not Hermitian"),
    ],
)
def test_what_is_no_start_is_refused(initial, message):
    with pytest.raises(ValueError, match=message):
        chain(initial)


def test_what_cannot_be_held_or_continued_is_refused():
    with pytest.raises(ValueError, match="keep_states=True"):
        chain(run(chain("000"), trajectories=1))
    with pytest.raises(ValueError, match=r"2\^20 rows, and the limit"):
        chain(scipy.sparse.eye_array(2**20), size=20)
    with pytest.raises(ValueError, match="up to 4, and max_bond is 3"):
        run(chain(RHO), engine=ur.MPO(3))
    negative = chain(as_mpo(np.diag([1.1, 0, 0, 0, 0, 0, 0, -0.1])), time=0)
    with pytest.raises(ValueError, match=r"eigenvalue -0\.1"):
        run(negative)
    with pytest.raises(ValueError, match="size is 4"):
        replace(chain(kept(chain("000"), engine=ur.MPS(2), trajectories=1)), size=4)
