"""Jordan-Wigner strings, against QuTiP's and TeNPy's fermions."""

from dataclasses import replace

import numpy as np
import pytest
import qutip
import tenpy

import unraveling as ur
from support import LOWER, assert_same_samples, assert_within_errors, run
from tenpy_models import entangled_state, full_operator, full_vector, solved, stock_model

pytestmark = pytest.mark.filterwarnings("ignore:unused option")
EXACT = ur.DensityMatrix()
N = LOWER.T @ LOWER
SIGN = np.diag([1, -1])
C = [qutip.fdestroy(5, i).full() for i in range(5)]
HOPPING = -sum(C[i].T @ C[i + 1] + C[i + 1].T @ C[i] for i in range(4))


def wire(jumps, hamiltonian=(), **options):
    model = tenpy.FermionChain({"L": 5, "V": 0.0, "bc_MPS": "finite"})
    options = {"initial": "10101", "time": 1, "dt": 0.1} | options
    return ur.Chain(size=5, hamiltonian=[model, *hamiltonian], jumps=jumps, **options)


def distance(chain, jumps, start=None, extra=0):
    start = np.eye(32)[0b10101] if start is None else start
    rho = run(chain, engine=EXACT, observables=[], keep_states=True).states[0]
    return abs(rho - solved(HOPPING + extra, jumps, start, chain.time)).max()


@pytest.mark.parametrize("loss", ["C", LOWER, qutip.destroy(2), tenpy.FermionSite().C])
def test_loss_in_the_middle_has_its_string(loss):
    chain = wire([(loss, [0, 0, 1, 0, 0])], time=2, dt=0.05)
    assert distance(chain, [C[2]]) < 1e-3
    bosons = [np.kron(np.kron(np.eye(4), LOWER), np.eye(4))]
    assert distance(chain, bosons) > 0.02


def test_jumps_of_any_parity_on_sites_and_bonds_converge_at_second_order():
    start = qutip.rand_ket(32, seed=1).full().ravel()  # of no definite parity
    pair = np.kron(LOWER, np.eye(2)) + 0.5j * np.kron(SIGN, LOWER.T)
    ours = [(pair, 0.5), ("Cd", [0.1, 0.2, 0.3, 0.4, 0.5]), (LOWER + N, 0.3), ("N", 0.2)]
    theirs = [0.5**0.5 * (C[i] + 0.5j * C[i + 1].T) for i in range(4)]
    for i, c in enumerate(C):
        theirs += [(0.1 * (i + 1)) ** 0.5 * c.T, 0.3**0.5 * (c + c.T @ c), 0.2**0.5 * c.T @ c]
    coarse, fine = (distance(wire(ours, initial=start, dt=dt), theirs, start) for dt in (0.1, 0.05))
    assert coarse / fine == pytest.approx(4, rel=0.05)
    assert fine < 1e-4


def test_a_rate_may_depend_on_time():
    pulse = wire([("C", lambda t: np.array([0, 1, 0, 2, 0]) * (t > 0.5))], time=1, dt=0.05)
    start = qutip.Qobj(-0.5j * HOPPING).expm().full()[:, 0b10101]
    rho = run(pulse, engine=EXACT, observables=[], keep_states=True).states[0]
    np.testing.assert_allclose(rho, solved(HOPPING, [C[1], 2**0.5 * C[3]], start, 0.5), atol=1e-3)


@pytest.mark.parametrize(("name", "jump"), [("fermions", "C"), ("t-J", "Cd")])
def test_every_engine_has_the_strings(name, jump):
    model = stock_model(name, {}, seed=0, size=4)
    psi = entangled_state(model, seed=0)
    chain = ur.Chain(
        size=4, dimension=psi.dim[0], hamiltonian=model, jumps=[(jump, 1)], initial=psi, time=0.2, dt=0.1
    )
    options = {"observables": {"G": ur.Correlation(psi.sites[0].get_hc_op_name(jump), jump)}}
    assert_same_samples(run(chain, engine=ur.MPO(81), **options), run(chain, engine=EXACT, **options))
    engines = ur.StateVector(), ur.MPS(9)
    assert_same_samples(*(run(chain, "spin-model", engine=e, trajectories=3, **options) for e in engines))


@pytest.mark.parametrize("scheme", ["conventional", "heuristic"])
def test_trajectories_average_to_the_master_equation(scheme):
    chain = wire([("C", [0, 0, 2, 0, 0]), ("N", 0.1)], time=1.5, dt=0.25)
    exact = run(chain, engine=EXACT, observables="Z").mean
    assert_within_errors(run(chain, scheme, observables="Z", trajectories=150), exact)


def test_blocks_keep_the_strings():
    chain = wire([("C", [0, 0, 1, 0, 0]), ("N", 0.01)], time=2)
    dephasing = [0.1 * c.T @ c for c in C]
    blocks = ur.Block(1, span=0.2).regroup(chain)
    rho = run(blocks, engine=EXACT, observables=[], keep_states=True).states[0]
    np.testing.assert_allclose(rho, solved(HOPPING, [C[2], *dephasing], np.eye(32)[0b10101], 2), atol=2e-3)


def key(chain):
    return run(chain, engine=EXACT, observables="Z").parameters


def as_spins(chain):
    return replace(chain, hamiltonian=[(term.operator, term.values[0]) for term in chain._hamiltonian])


def test_only_jumps_that_need_a_string_get_one_and_a_key_of_their_own():
    leads = [(LOWER.T, [1, 0, 0, 0, 0]), (LOWER, [0, 0, 0, 0, 1])]
    for jumps in leads, [(N, 1)], [("X", 1)]:
        assert key(wire(jumps)) == key(as_spins(wire(jumps)))
    assert key(wire([(LOWER, 1)])) != key(as_spins(wire([(LOWER, 1)])))
    assert distance(wire(leads, dt=0.05), [C[0].T, C[4]]) < 1e-3
    # The last site does need its string once there is a coherence between the parities.
    start = qutip.rand_ket(32, seed=1).full().ravel()
    assert distance(wire(leads, initial=start, dt=0.05), [C[0].T, C[4]], start) < 1e-3
    field = wire(leads, [("X", [1, 0, 0, 0, 0])], dt=0.05)
    assert distance(field, [C[0].T, C[4]], extra=C[0] + C[0].T) < 1e-3


@pytest.mark.parametrize("engine", [ur.StateVector(), ur.MPS(16), EXACT])
def test_products_and_correlations_are_tenpys(engine):
    model = stock_model("Hubbard", {"cons_N": "parity", "cons_Sz": None}, seed=0, size=4)
    psi = entangled_state(model, seed=0)
    site = psi.sites[0]
    terms = [
        [("Cdu", 0), ("Cd", 3)],
        [("Cu", 2), ("Cdd", 1)],
        [("Cdu", 3), ("Ntot", 1), ("Cu", 0)],
        [("Cdu", 1), ("Cdd", 3), ("Cd", 0), ("Cu", 2)],
    ]
    observables = {str(k): ur.Product(*zip(*term, strict=True)) for k, term in enumerate(terms)}
    observables |= {
        "arrays": ur.Product([site.Cdu, site.Cd], sites=[0, 3]),
        "sliding": ur.Product(["Cdu", "Nd", "Cu"]),
        "pairs": ur.Correlation("Cu", "Cd"),
    }
    chain = ur.Chain(size=4, dimension=4, initial=psi, time=0)
    mean = run(chain, engine=engine, observables=observables, trajectories=1).mean.isel(time=0)
    expected = [psi.expectation_value_term(term) for term in terms]
    assert min(map(abs, expected)) > 1e-3
    np.testing.assert_allclose([mean[name] for name in "0123"], expected)
    assert mean["arrays"].item() == pytest.approx(expected[0])
    windows = [psi.expectation_value_term([("Cdu", i), ("Nd", i + 1), ("Cu", i + 2)]) for i in (0, 1)]
    np.testing.assert_allclose(mean["sliding"], windows)
    np.testing.assert_allclose(mean["pairs"], psi.correlation_function("Cu", "Cd"), atol=1e-12)


def test_strings_that_were_put_in_by_hand_stay_as_they_are():
    by_hand = ur.Product([LOWER.T @ SIGN, SIGN, LOWER], sites=[1, 2, 3])
    with pytest.warns(UserWarning, match="must hold their own Jordan-Wigner strings"):
        mean = run(wire([]), engine=EXACT, observables=[by_hand, ur.Correlation("Cd", "C")]).mean
    assert mean["product"].item() == pytest.approx(mean["Cd_C"][0, 1, 3].item())
    assert abs(mean["product"].item()) > 0.01


def test_fermions_among_spins_take_strings_only_over_fermions():
    fermion, spin = tenpy.FermionSite(None), tenpy.SpinHalfSite(None)
    sites = [fermion, spin, fermion, spin]
    start = qutip.rand_ket(16, seed=2).full().reshape(2, 2, 2, 2)
    array = tenpy.linalg.np_conserved.Array.from_ndarray_trivial(start, labels=["p0", "p1", "p2", "p3"])
    psi = tenpy.MPS.from_full(sites, array, unit_cell_width=4)
    chain = ur.Chain(size=4, jumps=[(LOWER, 1)], initial=psi, time=0.3, dt=0.1)
    jumps = [full_operator(sites, name, i) for i, name in enumerate(["C", "Sp"] * 2)]
    rho = run(chain, engine=EXACT, observables=[], keep_states=True).states[0]
    np.testing.assert_allclose(rho, solved(np.zeros((16, 16)), jumps, full_vector(psi), 0.3), atol=1e-8)


def test_what_has_no_meaning_for_fermions_is_refused_by_name():
    with pytest.raises(ValueError, match=r"hamiltonian\[\d\] changes the number of fermions by an odd"):
        wire([], [(LOWER + LOWER.T, 1)])
    for observable, message in [
        ("C", "odd number of fermion operators"),
        (ur.Correlation("Cd", "N"), "odd number of fermion operators"),
        (ur.Correlation(LOWER + N), "mixes even and odd"),
    ]:
        with pytest.raises(ValueError, match=message):
            run(wire([]), observables=[observable])
    psi = tenpy.MPS.from_product_state([tenpy.FermionSite()] * 4, [0, 1, 0, 1], unit_cell_width=4)
    ring = {"size": 4, "initial": psi, "periodic": True, "time": 0.1}
    hop = np.kron(LOWER.T, LOWER)
    with pytest.warns(UserWarning, match="closes the ring"):
        ur.Chain(hamiltonian=[(hop + hop.T, 1)], **ring)
    with pytest.raises(ValueError, match="needs periodic=False"):
        ur.Chain(jumps=[(np.kron(LOWER, N), 1)], **ring)
