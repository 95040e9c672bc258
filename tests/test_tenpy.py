"""TeNPy's models, sites and states mean here what they mean there."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import tenpy
from scipy.integrate import solve_ivp
from tenpy.networks.site import GroupedSite, Site

import unraveling as ur
from support import run
from tenpy_models import (
    STOCK,
    entangled_state,
    full_hamiltonian,
    full_operator,
    full_vector,
    kept_error,
    noisy_error,
    stock_model,
)

pytestmark = pytest.mark.filterwarnings("ignore:unused option")
EXACT = ur.DensityMatrix()


def spin_chain(**options):
    return tenpy.SpinChain({"L": 4, "hz": 1.0, "bc_MPS": "finite"} | options)


def product_state(model, *labels):
    return tenpy.MPS.from_lat_product_state(model.lat, [[label] for label in labels])


def kept_state(chain, scheme="heuristic", **options):
    options = {"engine": ur.MPS(64), "observables": [], "trajectories": 1} | options
    return run(chain, scheme, keep_states=True, **options).states[0]


@pytest.mark.parametrize("charges", [0, -1], ids=["no charges", "charges"])
@pytest.mark.parametrize("name", STOCK)
def test_a_stock_model_follows_its_exact_diagonalisation(name, charges):
    *_, jump, choices = STOCK[name]
    model = stock_model(name, choices[charges], seed=0)
    psi = entangled_state(model, seed=0)
    assert noisy_error(model, psi, jump, seed=0) < 1e-3
    assert kept_error(model, psi) < 1e-3


@pytest.mark.parametrize("name", STOCK)
def test_charges_do_not_change_the_order_of_levels(name):
    def matrix(charges):
        model = stock_model(name, charges, seed=0, size=2)
        chain = ur.Chain(size=2, dimension=model.lat.mps_sites()[0].dim, hamiltonian=model, time=0)
        return chain.hamiltonian_on((0, 1), 0)

    plain, *others = map(matrix, STOCK[name][-1])
    assert plain.any()
    for other in others:
        np.testing.assert_allclose(other, plain, atol=1e-13)


@pytest.mark.parametrize("conserve", [None, "Sz", "dipole"])
def test_a_chain_that_conserves_dipoles_runs_in_groups(conserve):
    model = tenpy.models.spins.DipolarSpinChain({"L": 4, "S": 1, "conserve": conserve, "bc_MPS": "finite"})
    model.group_sites(2)
    assert kept_error(model, entangled_state(model, seed=0)) < 1e-9


@pytest.mark.parametrize("charges", ["same", "drop", "independent"])
@pytest.mark.parametrize("conserve", [None, "parity", "N"])
@pytest.mark.parametrize("labelled", [True, False])
def test_a_grouped_site_has_the_product_of_its_members_levels(charges, conserve, labelled):
    boson = tenpy.BosonSite(2, conserve)
    member = boson if labelled else Site(boson.leg, N=boson.N)
    numbers = np.arange(3) if labelled else boson.N.to_ndarray().diagonal()
    site = GroupedSite([member, member], charges=charges)
    psi = tenpy.MPS.from_product_state([site], [0], unit_cell_width=1)
    chain = ur.Chain(size=1, dimension=9, hamiltonian=[("N0", 10), ("N1", 1)], initial=psi, time=0)
    expected = np.add.outer(10 * numbers, numbers).ravel()
    np.testing.assert_allclose(chain.hamiltonian_on((0,), 0), np.diag(expected))


@pytest.mark.parametrize("conserve", [None, "parity", "Sz"])
def test_the_sites_own_lowering_operator_lowers(conserve):
    model = spin_chain(conserve=conserve)
    site = model.lat.mps_sites()[0]
    for jump in "Sm", site.Sm, [[0, 0], [1, 0]]:
        chain = ur.Chain(size=4, hamiltonian=model, jumps=[(jump, 0.5)], time=1)
        mean = run(chain, engine=EXACT, observables={"Sz": "Sz", "own": site.Sz, "Z": "Z"}).mean
        np.testing.assert_allclose([mean["Sz"], mean["own"], mean["Z"] / 2], np.exp(-0.5) - 0.5)


def test_a_matrix_that_has_lost_its_site_is_pointed_out():
    model = spin_chain(conserve=None)
    site = model.lat.mps_sites()[0]
    lower, z = site.Sm.to_ndarray(), site.Sz.to_ndarray()
    with pytest.warns(UserWarning, match=r"jumps\[0\] looks like 'Sm' in TeNPy's order") as caught:
        chain = ur.Chain(size=4, hamiltonian=model, jumps=[(0.3 * lower, 1)], time=1)
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="looks like 'Sm' ⊗ 'Sz'"):
        run(chain, engine=EXACT, observables={"O": np.kron(lower, z)})
    # These say the same in either order, or are none of the site's.
    run(chain, engine=EXACT, observables={"ZZ": np.kron(z, z), "X": lower + lower.T, "Sz": -z})


def test_a_bond_of_the_model_is_an_observable():
    model = stock_model("spin 1", {"conserve": "parity"}, seed=1, size=4)
    psi = entangled_state(model, seed=1)
    chain = ur.Chain(size=4, dimension=3, hamiltonian=model, initial=psi, time=0)
    mean = run(chain, engine=EXACT, observables={"E": model.H_bond[2]}).mean
    assert mean["E"][0, 1].item() == pytest.approx(model.bond_energies(psi)[1])


@pytest.mark.parametrize("conserve", [None, "parity", "Sz"])
def test_a_kept_state_fits_the_model_that_it_came_from(conserve):
    model = spin_chain(conserve=conserve)
    psi = product_state(model, "up")
    chain = ur.Chain(size=4, hamiltonian=model, initial=psi, time=0.1)
    kept = kept_state(chain, times=[0])
    assert psi.overlap(kept) == pytest.approx(1)
    assert model.H_MPO.expectation_value(kept) == pytest.approx(-1.25)
    np.testing.assert_allclose(kept.expectation_value("Sigmaz"), 1)
    tenpy.TEBDEngine(kept, model, {"trunc_params": {"chi_max": 4}}).run()
    energy = {"E": model.H_MPO.expectation_value}
    assert run(chain, engine=ur.MPS(4), observables=energy, trajectories=1).mean["E"] == pytest.approx(-1.25)
    assert psi.overlap(kept_state(ur.Circuit(4, [], initial=psi))) == pytest.approx(1)


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("name", ["spin 1/2", "XXZ", "fermions"])
def test_a_kept_state_has_charges_as_long_as_its_trajectory_has(name, precision):
    *_, jump, choices = STOCK[name]
    plain, charged = (stock_model(name, choices[k], seed=2, size=5) for k in (0, -1))
    start = entangled_state(charged, seed=2)
    chain = ur.Chain(size=5, hamiltonian=charged, jumps=[(jump, 1.0)], initial=start, time=1, dt=0.25)
    options = {"engine": ur.MPS(8, precision=precision), "observables": {"ZZ": "ZZ"}, "trajectories": 1}
    # Weak measurements mix the charges, and jumps do not.
    for scheme, model in [("conventional", charged), ("heuristic", plain)]:
        kept = kept_state(chain, scheme, **options)
        vector = run(chain, scheme, trajectories=1, keep_states=True).states[0]
        energy = vector.conj() @ chain.hamiltonian_on(tuple(range(5)), 0) @ vector
        assert model.H_MPO.expectation_value(kept) == pytest.approx(energy, abs=1e-4)
        again = run(ur.Chain(size=5, initial=kept, time=0), observables=ur.Fidelity(vector), trajectories=1)
        assert again.mean["fidelity"].item() == pytest.approx(1, abs=1e-4)


@pytest.mark.filterwarnings("ignore::unraveling.TruncationWarning")
def test_truncation_within_a_multiplet_does_not_cost_a_kept_state_its_charges():
    model = spin_chain(L=8, hz=0.0, conserve="Sz")
    psi = product_state(model, "up", "down")
    tenpy.TwoSiteDMRGEngine(psi, model, {"trunc_params": {"chi_max": 16}}).run()
    chain = ur.Chain(size=8, hamiltonian=model, initial=psi, time=0.2)
    for bond in 3, 5, 6:
        fidelity = run(chain, engine=ur.MPS(bond), observables="fidelity", trajectories=1).mean["fidelity"]
        kept = kept_state(chain, engine=ur.MPS(bond))
        assert abs(psi.overlap(kept)) ** 2 == pytest.approx(fidelity.item(), abs=0.02)


def test_a_stored_function_of_the_state_is_not_served_for_other_sites():
    def energy(psi):
        return psi.expectation_value("Sz").sum()

    energy.identity = "v1"
    model = spin_chain(conserve=None)
    chain = ur.Chain(size=4, hamiltonian=model, time=0.1)
    plain = replace(chain, hamiltonian=[(term.operator, term.values[0]) for term in chain._hamiltonian])

    def same_key(observable, engine):
        options = {"engine": engine, "observables": observable, "trajectories": 1}
        return run(chain, **options).parameters == run(plain, **options).parameters

    assert same_key("Z", ur.MPS(4))
    assert not same_key(energy, ur.MPS(4))


class Driven(tenpy.SpinChain):
    def init_terms(self, options):
        time = options.get("time", 0.0)
        self.add_onsite(np.sin(3 * time) * np.arange(1, 4), 0, "Sy")
        self.add_coupling(1 + time, 0, "Sx", 0, "Sz", 1)


def driven(**options):
    return Driven({"L": 3, "bc_MPS": "finite", "conserve": None} | options)


def test_a_model_with_the_option_time_follows_its_drive():
    model = driven()
    psi = product_state(model, "up")
    constant, slope = (full_hamiltonian(driven(time=t)) for t in (0, np.pi))
    field = sum((i + 1) * full_operator(psi.sites, "Sy", i) for i in range(3))

    def derivative(t, vector):
        return -1j * (constant + (slope - constant) * t / np.pi + np.sin(3 * t) * field) @ vector

    final = solve_ivp(derivative, (0, 1), full_vector(psi) + 0j, rtol=1e-9, atol=1e-10).y[:, -1]
    chain = pickle.loads(pickle.dumps(ur.Chain(size=3, hamiltonian=model, initial=psi, time=1, dt=0.025)))
    np.testing.assert_allclose(full_vector(kept_state(chain)), final, atol=1e-3)
    assert abs(np.vdot(final, full_vector(psi))) < 0.7
    assert model.options["time"] == 0


def test_a_models_own_terms_are_in_no_doubt_of_their_order():
    class Pumped(tenpy.TFIChain):
        def init_terms(self, options):
            self.add_coupling(1 + options.get("time", 0.0), 0, "Sp", 0, "Sp", 1, plus_hc=True)

    chain = ur.Chain(size=2, hamiltonian=Pumped({"L": 2, "bc_MPS": "finite"}), time=0.1, dt=0.1)
    np.testing.assert_allclose(chain.hamiltonian_on((0, 1), 0), 1.05 * np.diag([1, 0, 0, 1])[::-1])


def test_what_cannot_be_read_is_refused_by_name():
    model, changed = spin_chain(conserve="Sz"), driven(L=3)
    changed.manually_call_init_H = True
    changed.add_onsite(1.0, 0, "Sz")
    changed.init_H_from_terms()
    scaled = tenpy.MPOModel(model.lat, model.H_MPO.plus_identity(1.0, 2.0))
    for arguments, message in [
        ({"hamiltonian": model, "jumps": [("Sx", 1)]}, "unknown operator of the TeNPy site 'Sx'"),
        ({"hamiltonian": model, "jumps": [(tenpy.SpinHalfSite(None).Sm, 1)]}, "other levels or charges"),
        ({"jumps": [(tenpy.SpinHalfSite(None).Sm, 1)]}, "does not tell the order of its levels"),
        ({"hamiltonian": scaled}, "no identity at IdL or IdR"),
        ({"hamiltonian": changed, "size": 3}, "option 'time'"),
    ]:
        with pytest.raises(ValueError, match=message):
            ur.Chain(**{"size": 4, "time": 0.1} | arguments)
    with pytest.raises(ValueError, match="Did you mean 'Sz'"):
        run(ur.Chain(size=4, hamiltonian=model, time=0.1), observables="SZ")
