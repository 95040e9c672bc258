"""Chains from QuTiP and TeNPy objects, and jumps on bonds."""

import numpy as np
import pytest
import qutip
import tenpy

import unraveling as ur
from support import LOWER, assert_same_samples, assert_within_errors, embed, random_matrix, run

ENGINES = [ur.StateVector(), ur.MPS(16), ur.DensityMatrix(), ur.MPO(256)]


def bond_jumps(dt, periodic=False):
    jump = random_matrix(np.random.default_rng(0), 4) / 3
    rates = [0.5, 0.1, 0.3, 0.2][: 3 + periodic]
    chain = ur.Chain(
        size=4,
        hamiltonian=[("XZ", 1), ("Y", 0.7)],
        jumps=[(jump, rates), (LOWER, 0.2), ("ZZ", 0.1)],
        initial="0110",
        periodic=periodic,
        time=1,
        dt=dt,
    )
    bonds = [(i, (i + 1) % 4) for i in range(len(rates))]
    h = sum(embed(ur.pauli("XZ"), b, 4) for b in bonds) + sum(
        embed(0.7 * ur.pauli("Y"), [i], 4) for i in range(4)
    )
    jumps = [r**0.5 * embed(jump, b, 4) for r, b in zip(rates, bonds, strict=True)]
    jumps += [0.1**0.5 * embed(ur.pauli("ZZ"), b, 4) for b in bonds] + [
        0.2**0.5 * embed(LOWER, [i], 4) for i in range(4)
    ]
    start, options = qutip.fock_dm(16, 0b0110), {"atol": 1e-11, "rtol": 1e-10}
    exact = qutip.mesolve(qutip.Qobj(h), start, [0, 1], [*map(qutip.Qobj, jumps)], options=options)
    return chain, exact.final_state.full()


@pytest.mark.parametrize("periodic", [False, True])
def test_jumps_on_bonds_converge_to_mesolve_at_second_order(periodic):
    errors = []
    for dt in 0.1, 0.05:
        chain, exact = bond_jumps(dt, periodic)
        errors.append(abs(run(chain, engine=ur.DensityMatrix(), keep_states=True).states[0] - exact).max())
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.05)
    assert errors[1] < 1e-3


@pytest.mark.parametrize("scheme", ["conventional", "heuristic"])
def test_jumps_on_bonds_run_on_every_engine(scheme):
    options = {"observables": ["Z", "XY"], "times": [0.5, 1]}
    for periodic in True, False:
        chain = bond_jumps(0.25, periodic)[0]
        exact = run(chain, engine=ur.DensityMatrix(), **options)
        assert_within_errors(run(chain, scheme, trajectories=300, **options), exact.mean)
    assert_same_samples(run(chain, engine=ur.MPO(16), **options), exact)
    assert_same_samples(*(run(chain, scheme, engine=e, trajectories=3, **options) for e in ENGINES[:2]))


def test_diagonal_noise_on_sites_beside_jumps_on_bonds():
    chain = ur.Chain(size=4, hamiltonian=[("XZ", 1)], jumps=[("Z", 0.4), ("XX", 0.3)], time=1, dt=0.25)
    assert_same_samples(*(run(chain, engine=e, observables="Z", trajectories=3) for e in ENGINES[:2]))


@pytest.mark.parametrize("engine", ENGINES)
def test_operators_and_an_entangled_state_may_be_qobjs(engine):
    psi = qutip.rand_ket([2, 2, 2], seed=1)
    coupling, z, one = qutip.sigmax() & qutip.sigmay(), qutip.sigmaz(), qutip.qeye(2)
    chain = ur.Chain(size=3, hamiltonian=[(coupling, 1), (z, [1, 0, 0])], initial=psi, time=0.5, dt=0.01)
    final = (-0.5j * ((coupling & one) + (one & coupling) + (z & one & one))).expm() @ psi
    observables = {"lowered": qutip.sigmam(), "F": ur.Fidelity(final), "echo": "fidelity"}
    mean = run(chain, engine=engine, observables=observables, trajectories=1).mean
    assert mean["F"].item() == pytest.approx(1, abs=1e-7)
    assert mean["echo"].item() == pytest.approx(abs(psi.overlap(final)) ** 2, abs=1e-4)
    assert mean["lowered"][0, 0].item() == pytest.approx(
        qutip.expect(qutip.sigmam() & one & one, final), abs=1e-4
    )


def test_a_mixed_state_or_a_superoperator_is_not_taken_for_something_else():
    with pytest.raises(ValueError, match="density matrix of one site"):
        ur.Chain(size=2, initial=qutip.maximally_mixed_dm(2), time=1)
    with pytest.raises(ValueError, match="is a superoperator"):
        ur.Chain(size=2, jumps=[(qutip.lindblad_dissipator(qutip.sigmam()), 1)], time=1)


FIELDS = np.array([0.3, -0.2, 0.5, 0.1, 0, -0.4])
TENPY = {
    "XXZ": (tenpy.XXZChain, {"Jz": 0.6, "hz": FIELDS}, ["up", "down"], "Sz", [0.5, -0.5]),
    "spin 1/2": (tenpy.SpinChain, {"hz": FIELDS, "hy": 0.4, "conserve": None}, ["up"], "Sz", [0.5, -0.5]),
    "spin 1": (
        tenpy.SpinChain,
        {"S": 1, "hz": FIELDS, "conserve": "parity"},
        ["up", "down"],
        "Sz",
        [1, 0, -1],
    ),
    "bosons": (
        tenpy.BoseHubbardChain,
        {"n_max": 2, "mu": FIELDS, "conserve": "parity"},
        ["1"],
        "N",
        [0, 1, 2],
    ),
}


def ground_state(name):
    kind, parameters, pattern, *_ = TENPY[name]
    model = kind({"L": 6, "bc_MPS": "finite"} | parameters)
    psi = tenpy.MPS.from_product_state(model.lat.mps_sites(), (pattern * 6)[:6], unit_cell_width=6)
    tenpy.TwoSiteDMRGEngine(psi, model, {"trunc_params": {"chi_max": 27}, "max_E_err": 1e-12}).run()
    return model, psi


@pytest.mark.filterwarnings("ignore:unused option")
@pytest.mark.parametrize("name", TENPY)
def test_a_dmrg_ground_state_stands_still_under_its_own_model(name):
    (model, psi), (operator, levels) = ground_state(name), TENPY[name][3:]
    chain = ur.Chain(size=6, dimension=len(levels), hamiltonian=model, initial=psi, time=0.4, dt=0.02)
    options = {"observables": {"O": np.diag(levels), "F": ur.Fidelity(psi)}, "trajectories": 1}
    for engine in ur.StateVector(), ur.MPS(27):
        mean = run(chain, engine=engine, **options).mean
        np.testing.assert_allclose(mean["O"][0], psi.expectation_value(operator), atol=1e-3)
        assert mean["F"].item() == pytest.approx(1, abs=1e-5)


@pytest.mark.filterwarnings("ignore:unused option")
def test_a_quench_from_a_ground_state_agrees_on_every_engine_and_reports_its_truncation():
    model, psi = ground_state("XXZ")
    chain = ur.Chain(
        size=6, hamiltonian=[model, ("X", 0.5)], jumps=[(LOWER, 0.3)], initial=psi, time=1, dt=0.1
    )
    exact = run(chain, engine=ur.DensityMatrix(), observables=["Z", "XX"])
    assert_same_samples(run(chain, engine=ur.MPO(64), observables=["Z", "XX"]), exact)
    assert_within_errors(run(chain, engine=ur.MPS(8), observables=["Z", "XX"], trajectories=400), exact.mean)
    with pytest.raises(ValueError, match="needs 64"):
        run(chain, engine=ur.MPO(32))
    with pytest.warns(ur.TruncationWarning):
        mean = run(chain, engine=ur.MPS(2), observables="fidelity", times=[0], trajectories=1).mean
    assert 1 - mean["fidelity"].item() == pytest.approx(mean["discarded_weight"].item(), rel=0.1)


@pytest.mark.filterwarnings("ignore:unused option")
def test_a_tenpy_model_that_does_not_fit_is_named():
    for model, size, message in [
        (tenpy.TFIChain({"L": 4, "bc_MPS": "finite"}), 5, "has 4 sites"),
        (tenpy.TFIChain({"L": 4, "bc_MPS": "infinite"}), 4, "bc_MPS='finite'"),
    ]:
        with pytest.raises(ValueError, match=message):
            ur.Chain(size=size, hamiltonian=model, time=1)
