"""What people bring from QuTiP: any times, large cavities, whole operators and unequal sites."""

from dataclasses import replace

import numpy as np
import pytest
import qutip

import unraveling as ur
from lattice_models import expanded, final_rho, mesolve, solved, tangled_chain
from support import LOWER, assert_same_samples, assert_within_errors, random_hermitian, random_matrix, run
from unraveling.channels.lindblad import jump_channel

EXACT = ur.DensityMatrix()
MFIM = [("ZZ", -1), ("X", 1.05), ("Z", -0.5)]


def test_steps_end_at_any_times():
    chain = ur.Chain(size=2, hamiltonian=MFIM, jumps=[("Z", 0.1)], time=10)
    times = np.linspace(0, 10, 200)
    result = run(chain, engine=EXACT, observables={"rho": lambda rho: rho}, times=times)
    sites = [(0,), (1,)]
    hamiltonian = [("ZZ", -1, [(0, 1)]), ("X", 1.05, sites), ("Z", -0.5, sites)]
    exact = solved([2, 2], hamiltonian, [("Z", 0.1, sites)], [0, 0], times[1:])
    assert result.mean["time"].values.tolist() == times.tolist()
    np.testing.assert_allclose(result.mean["rho"][1:], exact, atol=1e-3)


def test_only_times_between_steps_change_the_chain():
    chain = ur.Chain(size=3, hamiltonian=MFIM, jumps=[("Z", 0.3)], time=0.5)
    options = {"observables": "X", "trajectories": 2}
    assert run(chain, times=np.linspace(0, 0.5, 6), **options)._job.model is chain
    between = run(chain, times=iter([0.123, 0.5]), **options)
    declared = run(replace(chain, breakpoints=[0.123]), times=[0.123, 0.5], **options)
    assert between.parameters == declared.parameters
    assert_same_samples(between, declared, tolerance=0)
    assert between.parameters != run(chain, times=[0.124, 0.5], **options).parameters
    assert 0 < abs(ur.check(between, workers=1).errors["X"].sel(error="step")).max() < 0.01
    for times, message in ([0.123, 0.6], "ends at 0.5"), ([0.123, 0.123], "must increase"):
        with pytest.raises(ValueError, match=message):
            run(chain, times=times)


def test_a_drive_that_has_changed_is_not_read_again_in_silence():
    amplitude = [1.0]
    chain = ur.Chain(size=1, hamiltonian=[("X", lambda t: amplitude[0])], time=1)
    amplitude[0] = 2.0
    with pytest.raises(ValueError, match="no longer gives the chain"):
        run(chain, times=[0.123])


def test_a_rate_that_turns_negative_is_refused_with_the_time():
    with pytest.raises(ValueError, match=r"has the rate -0.079\d* at t = 0.825"):
        ur.Chain(size=1, jumps=[("Z", lambda t: np.cos(2 * t))], time=1)


@pytest.mark.parametrize("drive", [0, 0.5])
def test_a_large_cavity_at_uneven_times_needs_no_large_exponential(drive, monkeypatch):
    monkeypatch.setattr("unraveling.channels.lindblad._exponential", None)
    a = qutip.destroy(30)
    H = drive * (a + a.dag())
    start = qutip.coherent(30, 2.0)
    times = np.sort(np.random.default_rng(0).random(10))
    cavity = ur.Chain(size=1, dimension=30, hamiltonian=H, jumps=[a], initial=start, time=1)
    result = run(cavity, engine=EXACT, observables={"rho": lambda rho: rho}, times=times)
    np.testing.assert_allclose(
        result.mean["rho"], mesolve(H, start, times, [a]), atol=1e-4 if drive else 1e-8
    )


@pytest.mark.parametrize("kind", ["thermal", "dephased", "dense"])
def test_the_exponential_by_blocks_is_the_same_channel(kind):
    a = qutip.destroy(17).full()
    dense = random_matrix(np.random.default_rng(0), 17) / 8
    jumps = np.array({"thermal": [a, a.T], "dephased": [a.T @ a, a @ a], "dense": [dense, a]}[kind])
    strengths = np.array([0.02, 0.01])
    generator = sum(
        s * qutip.lindblad_dissipator(qutip.Qobj(L)) for L, s in zip(jumps, strengths, strict=True)
    )
    rho = qutip.rand_dm(17, seed=1)
    found = jump_channel(jumps, strengths, by_blocks=True, any_set=True)(rho.full())
    np.testing.assert_allclose(found, generator.to("dense").expm()(rho).full(), atol=1e-12)


@pytest.mark.parametrize("size", [3, 5])
def test_a_whole_qobj_is_a_hamiltonian_and_an_observable(size):
    H = qutip.rand_herm([2] * size, density=1, seed=1)
    start = qutip.basis([2] * size, [0] * size)
    final = (-1j * H).expm() @ start
    observables = {"A": qutip.rand_unitary([2] * size, seed=2), "X": expanded("X", [1], [2] * size)}
    chain = ur.Chain(size=size, hamiltonian=H, time=1, dt=0.5)  # one gate, exact at any step
    for engine in EXACT, ur.StateVector(), ur.StateVector(plain=True), ur.MPS(4), ur.TeNPy(4), ur.MPO(16):
        mean = run(chain, engine=engine, observables=observables, trajectories=1).mean
        for name, operator in observables.items():
            assert mean[name].item() == pytest.approx(qutip.expect(operator, final), abs=1e-9)


def test_the_dims_of_a_whole_qobj_are_read():
    with pytest.raises(ValueError, match=r"dims \[8\].*Set dimension"):
        ur.Chain(size=3, hamiltonian=qutip.num(8), time=1)
    assert ur.Chain(size=3, hamiltonian=[(qutip.num(8), 1, (0, 1, 2))], time=1).general
    with pytest.raises(ValueError, match=r"dims \[3, 2\], but its sites have \[2, 3\]"):
        ur.Chain(size=2, dimension=[2, 3], hamiltonian=qutip.num(3) & qutip.sigmaz(), time=1)


@pytest.mark.parametrize("size", [3, 5])
def test_collective_decay(size):
    dims = [2] * size
    lower = sum(expanded(LOWER, [site], dims) for site in range(size))
    chain = ur.Chain(size=size, jumps=[lower], initial="1" * size, time=0.3, dt=0.15)
    (exact,) = mesolve(qutip.qzero(dims), qutip.basis(dims, [1] * size), [0.3], [lower])
    np.testing.assert_allclose(final_rho(chain), exact, atol=1e-8)
    excited = lower.dag() @ lower
    options = {"observables": {"rate": excited}, "trajectories": 100}
    assert_within_errors(
        run(chain, "conventional", **options), {"rate": np.trace(excited.full() @ exact).real}
    )
    options["trajectories"] = 1
    assert_same_samples(run(chain, **options), run(chain, plain=True, **options))


def test_a_whole_operator_acts_only_on_the_sites_that_it_changes():
    jumps = [expanded(LOWER, [site], [2] * 8) for site in (2, 7)]
    chain = ur.Chain(size=8, jumps=jumps, initial="1" * 8, time=1)
    Z = run(chain, engine=ur.MPO(1), observables="Z").mean["Z"][0]
    np.testing.assert_allclose(Z, np.where(np.isin(range(8), [2, 7]), 1 - 2 / np.e, -1))


def test_pxp_agrees_with_qutip_and_keeps_its_constraint():
    P = np.diag([1, 0])
    hamiltonian = [
        (np.kron(np.kron(P, ur.pauli("X")), P), 1, [((i - 1) % 6, i, (i + 1) % 6) for i in range(6)])
    ]
    chain = ur.Chain(size=6, hamiltonian=hamiltonian, initial="010101", time=1)
    (exact,) = solved([2] * 6, hamiltonian, [], [0, 1] * 3, [1])
    for engine in ur.StateVector(), ur.MPS(8):
        observables = {"both": np.diag([0, 0, 0, 1]), "back": "fidelity"}
        mean = run(chain, engine=engine, observables=observables, trajectories=1).mean
        assert mean["back"].item() == pytest.approx(exact[0b010101, 0b010101].real, abs=1e-3)
        assert abs(mean["both"]).max() < 1e-12


def test_jaynes_cummings():
    a = qutip.qeye(2) & qutip.destroy(9)
    lower = qutip.destroy(2) & qutip.qeye(9)
    H = 6 * a.dag() @ a + 6.2 * lower.dag() @ lower + a.dag() @ lower + a @ lower.dag()
    jumps = [0.5 * a, 0.3 * lower]
    start = qutip.basis(2, 1) & qutip.coherent(9, 1.0)
    exact = mesolve(H, start, [0.33, 1], jumps)
    photons = np.einsum("ij,tji->t", (a.dag() @ a).full(), exact).real
    chain = ur.Chain(size=2, dimension=[2, 9], hamiltonian=H, jumps=jumps, initial=start, time=1, dt=0.1)
    observables = {"n": a.dag() @ a, "same": ur.Expectation(qutip.num(9), 1)}
    result = run(chain, engine=EXACT, observables=observables, times=[0.33, 1])
    np.testing.assert_allclose(result.mean["n"], result.mean["same"])
    step_error = ur.check(result, workers=1).errors["n"].sel(error="step")
    np.testing.assert_allclose(result.mean["n"], photons, atol=1e-3)
    np.testing.assert_allclose(result.mean["n"] - step_error, photons, atol=1e-5)
    sampled = run(chain, "conventional", observables=observables, trajectories=100)
    assert_within_errors(sampled, {"n": photons[-1]}, bias=1e-3)
    assert sampled.plot().axes


class Own(ur.Observable):
    def measure(self, state, model):
        return [state.product({1: np.diag([0, 1, 2]), 3: "Z"}).real, state.fidelity(model.tensors)]


@pytest.mark.parametrize("engine", [EXACT, ur.StateVector(), ur.StateVector(plain=True)])
def test_every_observable_reads_unequal_sites(engine):
    dims = [2, 3, 2, 4]
    rng = np.random.default_rng(0)
    psi = random_matrix(rng, 48, 1).ravel()
    psi /= np.linalg.norm(psi)
    A = random_hermitian(rng, 12)
    n = np.diag([0, 1, 2])
    observables = {
        "A": ur.Expectation(A, [3, 1]),
        "nZ": ur.Product([n, "Z"], sites=[1, 2]),
        "P": ur.Probability("1203"),
        "F": ur.Fidelity([1, [0, 0, 2], qutip.basis(2, 0), 3]),
        "S": ur.Entropy(cut=2) if engine.pure else ur.OperatorEntropy(cut=2),
        "bitstrings": ur.Bitstrings(shots=2000),
    }
    chain = ur.Chain(size=4, dimension=dims, initial=psi, time=0)
    result = run(chain, engine=engine, observables=observables, trajectories=1)
    weights = np.linalg.svd(psi.reshape(6, 8), compute_uv=False) ** 2
    populations = abs(psi.reshape(dims)) ** 2
    expected = {
        "A": np.vdot(psi, expanded(A, [3, 1], dims).full() @ psi).real,
        "nZ": np.vdot(psi, expanded(np.kron(n, ur.pauli("Z")), [1, 2], dims).full() @ psi).real,
        "P": populations[1, 2, 0, 3],
        "F": populations[1, 2, 0, 3],
        "S": -(weights @ np.log(weights)) * (1 if engine.pure else 2),
    }
    for name, value in expected.items():
        assert result.mean[name].item() == pytest.approx(value), name
    counts = np.array([result.counts()["".join(map(str, levels))] for levels in np.ndindex(*dims)])
    assert (abs(counts - 2000 * populations.ravel()) < 4.5 * np.sqrt(2000 * populations.ravel()) + 1).all()


@pytest.mark.parametrize("scheme", ["conventional", "spin-model", "heuristic"])
def test_unequal_sites_follow_the_plain_path(scheme):
    jumps = [(LOWER, 1.0, [0, 3]), (np.diag([0, 1, 1]), 1.0, [1]), (np.eye(6, k=1), 1.0, [(1, 0)])]
    chain = replace(tangled_chain((2, 3, 2, 2), driven=False, time=0.1), jumps=jumps)
    options = {"observables": [Own(), "entropy"], "trajectories": 2}
    assert_same_samples(run(chain, scheme, **options), run(chain, scheme, plain=True, **options), 1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"engine": ur.MPS(4)}, r"MPS needs sites of one dimension.*\(2, 3, 2, 2\)"),
        ({"engine": ur.MPO(4)}, "MPO needs sites of one dimension"),
        ({"engine": ur.TeNPy(4)}, "TeNPy needs sites of one dimension"),
        ({"scheme": "block"}, "Block needs"),
        ({"observables": "Z"}, r"Expectation\(operator, sites\)"),
        ({"observables": {"n": np.eye(3)}}, "differ in dimension"),
        ({"observables": ur.Correlation("Z")}, "differ in dimension"),
        ({"observables": ur.Expectation("Z", 1)}, r"2 levels, but the sites \(1,\) have \[3\]"),
        ({"observables": ur.Expectation("Z", 4)}, "site 4"),
        ({"observables": ur.Probability("2000")}, "digit 2 for site 0"),
        ({"observables": ur.I3(method="lanczos")}, "sites of one dimension"),
        ({"model": ur.Chain(size=20, dimension=[2, 30] * 10, time=1)}, "GiB.*fewer levels"),
    ],
)
def test_what_cannot_take_unequal_sites_says_so(options, message):
    with pytest.raises(ValueError, match=message):
        run(**{"model": ur.Chain(size=4, dimension=[2, 3, 2, 2], time=1)} | options)
