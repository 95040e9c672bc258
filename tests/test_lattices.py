"""Named lattices, terms on any sites, and rings and distant pairs on tensor networks."""

import pickle
import re
import warnings
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import qutip
import tenpy
from scipy.linalg import expm
from scipy.sparse import coo_array, csgraph

import unraveling as ur
from lattice_models import expanded, final_rho, heisenberg, solved, tangle, tangled_chain
from support import LOWER, assert_same_samples, assert_within_errors, random_matrix, run
from unraveling.models import routing
from unraveling.runs.errors.step_error import estimate_step

lattices = ur.lattices


def degrees(pairs):
    return Counter(Counter(site for pair in pairs for site in pair).values())


def girth(pairs):
    """Return the length of the shortest cycle: a pair, and the shortest other way between its sites."""
    size = np.max(pairs) + 1
    lengths = []
    for k, (i, j) in enumerate(pairs):
        others = np.transpose(pairs[:k] + pairs[k + 1 :])
        graph = coo_array((np.ones(len(pairs) - 1), tuple(others)), shape=(size, size))
        lengths.append(csgraph.dijkstra(graph, directed=False, indices=i)[j] + 1)
    return min(lengths)


@pytest.mark.parametrize(
    ("pairs", "sites_by_degree", "shortest_cycle"),
    [
        (lattices.ring(7), {2: 7}, 7),
        (lattices.ladder(5), {2: 4, 3: 6}, 4),
        (lattices.square(3, 4), {2: 4, 3: 6, 4: 2}, 4),
        (lattices.all_pairs(5), {4: 5}, 3),
        (lattices.heavy_hex(7, 15), {1: 2, 2: 89, 3: 36}, 12),
    ],
)
def test_a_named_lattice_has_its_degrees_and_its_girth(pairs, sites_by_degree, shortest_cycle):
    assert degrees(pairs) == sites_by_degree
    assert set(np.ravel(pairs)) == set(range(sum(sites_by_degree.values())))
    assert len(set(map(frozenset, pairs))) == len(pairs)
    assert girth(pairs) == shortest_cycle


def test_the_heavy_hex_lattice_has_ibms_numbers():
    eagle = lattices.heavy_hex(7, 15)
    assert {(0, 14), (14, 18), (12, 17), (17, 30), (20, 33), (62, 72), (96, 109), (109, 114)} <= set(eagle)
    assert (len(eagle), eagle[-1]) == (144, (125, 126))
    condor = lattices.heavy_hex(21, 43)
    assert (degrees(condor).total(), max(degrees(condor))) == (1121, 3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lattices.ring(2), "3 or more"),
        (lambda: lattices.square(2, 1.5), "columns must be"),
        (lambda: lattices.heavy_hex(3, 8), "3, 7, 11"),
        (lambda: lattices.all_pairs(10**5), "limit is 1,000,000"),
    ],
)
def test_a_lattice_that_cannot_be_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("dims", [(2, 2, 2, 2), (2, 3, 2, 2)])
def test_the_step_is_second_order_and_tends_to_qutip(dims):
    (exact,) = solved(dims, *tangle(dims), [0, 1, 1, 0], [0.4])
    coarse, fine = (abs(final_rho(tangled_chain(dims, dt=dt)) - exact).max() for dt in (0.1, 0.05))
    assert coarse / fine == pytest.approx(4, rel=0.03)
    assert fine < 2e-4


def test_terms_and_bond_observables_stand_on_the_pairs_of_the_lattice():
    pairs = [(0, 2), (3, 1), (2, 3)]
    sites = [(site,) for site in range(4)]
    terms = {"hamiltonian": [("XY", [1, 0.5, -1]), ("X", 0.7)], "jumps": [("ZX", 0.2)]}
    chain = ur.Chain(size=4, lattice=pairs, initial="0100", time=0.5, dt=0.01, **terms)
    hamiltonian = [("XY", [1, 0.5, -1], pairs), ("X", 0.7, sites)]
    (rho,) = solved([2] * 4, hamiltonian, [("ZX", 0.2, pairs)], [0, 1, 0, 0], [0.5])
    expected = [np.trace(expanded("ZY", pair, [2] * 4).full() @ rho).real for pair in pairs]
    result = run(chain, engine=ur.DensityMatrix(), observables="ZY")
    np.testing.assert_allclose(result.mean["ZY"][0], expected, atol=1e-4)
    assert chain.pairs == tuple(pairs)


def test_a_lone_site_or_support_needs_no_list():
    spellings = [("X", 1, 2), ("Z", [1, 2], [0, 2]), ("ZY", 1, (2, 0)), ("XX", 1, np.array([[0, 1]]))]
    chain = ur.Chain(size=3, hamiltonian=[*spellings, ("YY", 1, [])], time=1)
    assert [term.supports for term in chain._hamiltonian] == [((2,),), ((0,), (2,)), ((2, 0),), ((0, 1),)]


def ring(size):
    terms = {"hamiltonian": [("ZY", 1), ("X", 0.7)], "jumps": [("Z", 0.3), (np.kron(LOWER, LOWER.T), 0.2)]}
    return ur.Chain(size=size, periodic=True, time=0.2, dt=0.1, **terms)


MODELS = {
    "tangle": lambda: tangled_chain(time=0.2),
    "ladder": lambda: heisenberg(6, lattices.ladder(3), time=0.2),
    "all pairs": lambda: heisenberg(5, lattices.all_pairs(5), time=0.2),
    "ring of 2": lambda: ring(2),
    "ring of 4": lambda: ring(4),
    "ring of 5": lambda: ring(5),
    "random ring": lambda: ur.RandomCircuit(4, ur.amplitude_damping(0.2), depth=4, periodic=True),
}


@pytest.mark.parametrize("name", MODELS)
def test_every_engine_gives_the_same_trajectory_or_the_same_mean(name, monkeypatch):
    # Judging the step and the sampling of each run would take longer than the runs.
    monkeypatch.setattr("unraveling.runs.simulate.warn_of_steps", lambda points: None)
    monkeypatch.setattr("unraveling.runs.simulate.warn", lambda points: None)
    model = MODELS[name]()
    observables = ["X", "ZY", ur.Expectation("YZ", [model.size - 1, 0])]
    options = {"observables": [*observables, "entropy"], "trajectories": 2, "times": model.grid[1:]}
    plain = run(model, plain=True, **options)
    for engine in ur.StateVector(), ur.MPS(8), ur.TeNPy(8):
        assert_same_samples(run(model, engine=engine, **options), plain)
    options["observables"] = [*observables, "operator_entropy"]
    assert_same_samples(*(run(model, engine=each, **options) for each in (ur.DensityMatrix(), ur.MPO(64))))


def test_blocks_run_round_a_ring_on_an_mps():
    circuit = ur.RandomCircuit(4, ur.dephasing(0.2), depth=3, periodic=True)
    options = {"scheme": ur.Block(m=1, steps=0), "observables": "ZZ", "trajectories": 1}
    assert_same_samples(run(circuit, engine=ur.MPS(4), **options), run(circuit, **options), 1e-6)


@pytest.mark.parametrize("scheme", ["heuristic", "conventional"])
def test_trajectories_average_to_the_density_matrix(scheme):
    chain = tangled_chain(driven=False)
    exact = run(chain, engine=ur.DensityMatrix(), observables=["Z", "XZ"]).mean
    assert_within_errors(run(chain, scheme, observables=["Z", "XZ"], trajectories=200), exact)


def test_a_scheme_is_told_the_true_sites_of_a_distant_jump():
    places = set()

    class Watcher(ur.Conventional):
        def kraus_at(self, channel, rho, place):
            places.add(place.sites)
            return channel.kraus

    chain = heisenberg(4, lattices.all_pairs(4), time=0.1, jumps=[("ZZ", 0.1, [(0, 3)])])
    run(chain, Watcher(), engine=ur.MPS(4), trajectories=1)
    assert places == {(0, 3)}


@pytest.mark.parametrize(
    ("size", "pairs", "most_updates"),
    [
        (20, lattices.ladder(10), 2 * 5 * 10),  # three gates and two swaps for a rung, there and back
        (20, lattices.all_pairs(20), 2 * 19**2),  # 2r − 1 for a site with r partners on its right
        (20, [(i, j) for i, j in lattices.all_pairs(20) if j - i <= 3], 2 * 5 * 19),
    ],
)
def test_a_network_swaps_little(size, pairs, most_updates):
    first, second, _ = routing.routed(heisenberg(size, pairs).steps(), 2)
    updates = [layer for layer in first.layers if isinstance(layer, ur.Operation)]
    assert all(update.sites[1] == update.sites[0] + 1 for update in updates)
    assert len(updates) <= most_updates
    assert second is first


@pytest.mark.parametrize(("size", "updates_for_a_site"), [(20, 3), (21, 5)])
def test_a_ring_is_closed_by_one_trip_there_and_back(size, updates_for_a_site):
    first, *_ = routing.routed(heisenberg(size, None, periodic=True).steps(), 2)
    assert routing.splits_by_bond(first).total() <= updates_for_a_site * size


def test_what_swaps_discard_is_reported_and_checked():
    chain = heisenberg(8, lattices.square(2, 4), time=1.0, jumps=[])
    with pytest.warns(ur.TruncationWarning):
        result = run(chain, engine=ur.MPS(8), observables="Z", trajectories=1)
    true = result.mean["Z"] - run(chain, observables="Z", trajectories=1).mean["Z"]
    measured = ur.check(result, workers=1).errors["Z"].sel(error="truncation")
    np.testing.assert_allclose(measured, true, atol=np.finfo(float).eps ** 0.5)  # of a Cholesky QR
    assert abs(true).max() > 1e-4


def exact_z(chain):
    """Return ⟨Z⟩ at the end of a constant chain of qubits without jumps."""
    dims = [2] * chain.size
    terms = [(term.operator, term.values[0], term.supports) for term in chain._hamiltonian]
    H = sum(c * expanded(A, sites, dims) for A, row, supports in terms for c, sites in zip(row, supports))  # noqa: B905
    psi = expm(-1j * chain.time * H.full())[:, int(chain.initial, 2)]
    return np.array([np.vdot(psi, expanded("Z", [i], dims).full() @ psi).real for i in range(chain.size)])


@pytest.mark.parametrize("pairs", [lattices.ladder(2), lattices.ladder(3), lattices.all_pairs(6)])
def test_a_long_step_brings_a_warning_that_names_one_which_does(pairs):
    chain = heisenberg(np.max(pairs) + 1, pairs, strength=2.0, time=1.0, jumps=[])
    options = {"observables": "Z", "trajectories": 1}
    with pytest.warns(ur.StepWarning, match="would do") as caught:
        wrong = run(chain, **options)
    assert abs(wrong.mean["Z"] - exact_z(chain)).max() > 0.05
    dt = float(re.search(r"dt = (\S+) would do", str(caught[0].message))[1])
    result = run(replace(chain, dt=dt), **options)
    true = result.mean["Z"].values - exact_z(chain)
    assert abs(true).max() < 0.005
    measured = ur.check(result, workers=1).errors["Z"].sel(error="step")
    np.testing.assert_allclose(measured, true, atol=0.05 * abs(true).max())


def test_the_estimate_finds_a_rough_place_a_drive_or_a_rate_and_passes_what_commutes():
    def error(*terms, jumps=()):
        hamiltonian = [("ZZ", 50.0), *terms]
        chain = ur.Chain(size=36, lattice=lattices.square(6, 6), hamiltonian=hamiltonian, jumps=jumps, time=1)
        return estimate_step(chain, 1.0).error

    assert error(("Z", 300), jumps=[("Z", 100)]) < 1e-9
    assert error(("X", 3, [21])) > 0.04
    assert error(("XX", 3, [(7, 29)])) > 0.04
    assert error(("Z", lambda t: 3 * np.cos(2 * np.pi * t / 0.05), [30])) > 0.04
    assert error(jumps=[(LOWER, 5, [14])]) > 0.04


def test_a_chain_that_cannot_be_judged_says_so():
    a = np.diag(np.sqrt(np.arange(1, 17)), 1)
    hop = np.kron(a, a.T) + np.kron(a.T, a)
    chain = ur.Chain(size=3, dimension=17, lattice=lattices.ring(3), hamiltonian=[(hop, 1)], time=0.05)
    with pytest.warns(ur.StepWarning, match=r"cannot be judged.*check\(result\)"):
        run(chain, trajectories=1, plain=True)


def test_all_that_decides_the_numbers_enters_the_key():
    def key(**options):
        chain = ur.Chain(**{"size": 3, "time": 0.05, "hamiltonian": [("ZX", 1)]} | options)
        return run(chain, engine=ur.DensityMatrix(), observables="fidelity").parameters

    keys = [
        key(),
        key(lattice=[(0, 1), (1, 2)]),
        key(lattice=[(0, 1), (0, 2)]),
        key(lattice=[(0, 1), (2, 1)]),
        key(hamiltonian=[("ZX", 1, [(0, 2)])]),
        key(hamiltonian=[("ZX", 1, [(2, 0)])]),
        key(hamiltonian=[("ZX", 1, [(2, 0)])], lattice=[(0, 2)]),
        key(hamiltonian=[("ZXI", 1)]),
        key(hamiltonian=[("IZX", 1)]),
        key(jumps=[("Z", 1, [0])]),
        key(jumps=[("Z", 1, [1])]),
        key(hamiltonian=[], dimension=[2, 2, 3]),
        key(hamiltonian=[], dimension=[2, 3, 2]),
        key(hamiltonian=[], dimension=[2, 3, 2], initial="020"),
    ]
    assert len(set(keys)) == len(keys)
    assert key(dimension=[2, 2, 2], lattice=None) == keys[0]


def test_a_run_is_stored_found_again_resumed_and_sent_to_a_worker(tmp_path):
    chain = tangled_chain((2, 3, 2, 2), driven=False, time=0.2)
    options = {"observables": ur.Expectation("Z", 3), "times": [0.13, 0.2], "scheme": "conventional"}
    first = run(chain, trajectories=2, store=tmp_path, **options)
    resumed = run(pickle.loads(pickle.dumps(chain)), trajectories=4, store=tmp_path, **options)
    assert_same_samples(resumed, run(chain, trajectories=4, **options), tolerance=0)
    assert (resumed.provenance["cpu_time"][:2] == first.provenance["cpu_time"]).all()
    job, _ = pickle.loads(resumed._job.pickled)
    np.testing.assert_array_equal(job.run(3).values["Z_3"], resumed.samples["Z_3"][3])


def test_a_study_file_takes_a_lattice_and_sites(tmp_path):
    (tmp_path / "study.toml").write_text(
        'engine = "density-matrix"\nobservables = ["ZZ"]\n[grid]\ntail = [0.5, 1.0]\n'
        '[model]\nkind = "chain"\nsize = 3\ntime = 0.2\nlattice = [[0, 1], [0, 2]]\n'
        'hamiltonian = [["XX", 1], ["YY", "tail", [[1, 2]]]]\n'
    )
    data = ur.load_study(tmp_path / "study.toml").run(workers=1, progress=False)
    hamiltonian = [("XX", 1), ("YY", 0.5, [(1, 2)])]
    chain = ur.Chain(size=3, time=0.2, lattice=[(0, 1), (0, 2)], hamiltonian=hamiltonian)
    expected = run(chain, engine=ur.DensityMatrix(), observables="ZZ").mean["ZZ"]
    np.testing.assert_allclose(data["ZZ"].sel(tail=0.5).squeeze(), expected[0])


def test_advice_tries_the_methods_that_can_hold_the_model():
    def methods(chain):
        options = {"max_bond": 4, "trajectories": 4, "workers": 1, "progress": False, "times": [0.07]}
        advice = ur.advise(chain, ur.Expectation("Z", 0), 0.1, schemes=["conventional"], **options)
        return {option.method.partition(",")[0] for option in advice.options}

    assert methods(heisenberg(3, lattices.ring(3), time=0.1)) == {"MPS", "MPO", "state vector"}
    assert methods(ur.Chain(size=2, dimension=[2, 3], jumps=[("X", 1, 0)], time=0.1)) == {"state vector"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lattice": "ladder"}, "list of pairs"),
        ({"lattice": [(0, 1, 2)]}, "list of pairs"),
        ({"lattice": [(0, 4)]}, "site 4"),
        ({"lattice": [(1, 1)]}, "none twice"),
        ({"lattice": [(0, 1), (1, 0)]}, "twice"),
        ({"lattice": [(0, 1)], "periodic": True}, "leave out periodic"),
        ({"hamiltonian": [("ZZ", 1, [(0, 4)])]}, r"hamiltonian\[0\].*site 4"),
        ({"hamiltonian": [("ZZ", 1, [(0, 1, 2)])]}, r"4 levels, but the sites \(0, 1, 2\)"),
        ({"hamiltonian": [("ZZ", [1, 2], [(0, 2)])]}, "each of the 1 places"),
        ({"hamiltonian": [("ZZ", 1, "all")]}, "the sites of hamiltonian"),
        ({"hamiltonian": [("ZXZ", 1)]}, "say where it stands"),
        ({"hamiltonian": [("X" * 40, 1)], "size": 40}, "1,099,511,627,776 levels"),
        ({"hamiltonian": [(np.kron(LOWER, LOWER.T), 1, [(0, 2), (3, 0)])]}, r"not Hermitian on.*\(0, 2\)"),
        ({"jumps": [("X" * 7, 1)], "size": 7}, "128 levels in all.*limit for a jump is 64"),
        ({"jumps": [("X", -1, [2])]}, "the rate -1"),
        ({"hamiltonian": [("X" * 9, np.cos)], "size": 9, "time": 50}, "1,000 steps.*3.91 GiB"),
        ({"dimension": [2, 3]}, "each of 4 sites"),
        ({"dimension": [2, 3, 2, 2], "hamiltonian": [("X", 1)]}, "say where it stands"),
        ({"dimension": [2, 4, 2, 2], "hamiltonian": [("XX", 1, [1])]}, "Pauli string"),
        ({"dimension": [2, 3, 2, 2], "hamiltonian": [(np.eye(6), 1, [(0, 1), (1, 2)])]}, "levels differ"),
        ({"dimension": [2, 3, 2, 2], "initial": "0220"}, "site 2 of initial has the level 2"),
        ({"dimension": [2, 3, 2, 2], "initial": "01"}, r"\[2, 3, 2, 2\] levels"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        ur.Chain(**{"size": 4, "time": 1} | options)


def test_what_cannot_run_a_general_chain_says_so():
    with pytest.raises(ValueError, match="Block needs a line or a ring"):
        run(heisenberg(4, lattices.ladder(2)), "block")
    with pytest.raises(ValueError, match=r"MPO cannot run an operator on 6 sites.*DensityMatrix"):
        run(ur.Chain(size=6, hamiltonian=[("X" * 6, 1)], time=1), engine=ur.MPO(8))


class Spins(tenpy.CouplingMPOModel):
    def init_sites(self, options):
        return tenpy.SpinHalfSite("parity")

    def init_terms(self, options):
        self.add_onsite(np.arange(4) / 3, 0, "Sz")
        self.add_coupling(0.5 + 0.3j, 0, "Sp", 0, "Sp", 2, plus_hc=True)
        self.add_multi_coupling(0.7, [("Sp", 0, 0), ("Sz", 1, 0), ("Sm", 3, 0)], plus_hc=True)
        self.add_exponentially_decaying_coupling(0.6, 0.5, "Sp", "Sm", plus_hc=True)


@pytest.mark.parametrize("form", ["couplings", "half of the couplings", "MPO"])
def test_a_tenpy_model_gives_its_longer_couplings(form):
    model = Spins({"L": 4, "lattice": "Chain", "explicit_plus_hc": form == "half of the couplings"})
    if form == "MPO":
        model = tenpy.MPOModel(model.lat, model.H_MPO)
    up, down, z = LOWER, LOWER.T, np.diag([0.5, -0.5])
    pairs = lattices.all_pairs(4)
    halves = [
        (z / 2, np.arange(4) / 3, [(site,) for site in range(4)]),
        (np.kron(up, up), 0.5 + 0.3j, [(0, 2), (1, 3)]),
        (np.kron(np.kron(up, z), down), 0.7, [(0, 1, 3)]),
        (np.kron(up, down), [0.6 * 0.5 ** (j - i) for i, j in pairs], pairs),
    ]
    hamiltonian = halves + [(A.T, np.conj(c), sites) for A, c, sites in halves]
    (exact,) = solved([2] * 4, hamiltonian, [(down, 0.2, [(1,)])], [0, 1, 0, 1], [1.0])
    chain = ur.Chain(size=4, hamiltonian=model, jumps=[("Sm", 0.2, [1])], initial="0101", time=1)
    np.testing.assert_allclose(final_rho(chain), exact, atol=2e-4)
    assert chain.pairs == tuple(pairs)


def test_a_tenpy_chain_keeps_its_bonds_on_another_lattice():
    ising = tenpy.TFIChain({"L": 4, "bc_MPS": "finite"})
    line = ur.Chain(size=4, hamiltonian=ising, time=0.3, dt=0.01)
    np.testing.assert_allclose(final_rho(replace(line, lattice=[(0, 3)])), final_rho(line), atol=1e-4)


def fermion_ring(size):
    return tenpy.FermionModel({"L": size, "lattice": "Chain", "bc_x": "periodic", "V": 0.0, "mu": 0.0})


@pytest.mark.parametrize("engine", [ur.DensityMatrix(), ur.MPO(16)])
def test_fermions_on_a_ring_get_their_strings(engine):
    chain = ur.Chain(size=4, hamiltonian=fermion_ring(4), jumps=[("C", 0.8, [2])], initial="1010", time=1)
    G = run(chain, engine=engine, observables={"G": ur.Correlation("Cd", "C")}).mean["G"][0]
    h = -np.roll(np.eye(4), 1, axis=0) - np.roll(np.eye(4), -1, axis=0)
    step = expm(1j * h - np.diag([0, 0, 0.4, 0]))  # free fermions have a closed equation for ⟨c†c⟩
    np.testing.assert_allclose(G, step @ np.diag([1, 0, 1, 0]) @ step.conj().T, atol=1e-3)


def test_interacting_fermions_on_a_ladder_agree_with_qutip():
    model = tenpy.FermionModel({"lattice": "Ladder", "L": 3, "J": 0.8, "V": 1.5, "mu": 0.0})
    c = [qutip.fdestroy(6, site) for site in range(6)]
    H = 0
    for i, j in lattices.ladder(3):
        hop = c[i].dag() @ c[j]
        H += -0.8 * (hop + hop.dag()) + 1.5 * c[i].dag() @ c[i] @ c[j].dag() @ c[j]
    start = random_matrix(np.random.default_rng(0), 64, 1).ravel()
    chain = ur.Chain(size=6, hamiltonian=model, initial=start, time=0.3, dt=0.02)
    (final,) = run(chain, trajectories=1, keep_states=True).states
    exact = expm(-0.3j * H.full()) @ start / np.linalg.norm(start)
    np.testing.assert_allclose(final, exact, atol=1e-4)
    assert chain.pairs == tuple(lattices.ladder(3))


def test_what_would_lack_a_string_or_a_drive_is_refused():
    hop = (np.kron(LOWER, LOWER.T) + np.kron(LOWER.T, LOWER)).tolist()
    model = fermion_ring(4)
    chain = ur.Chain(size=4, hamiltonian=[model, (np.diag([0, 0, 0, 1]), 1, [(0, 2)])], time=0.05)
    with pytest.raises(ValueError, match=r"between the sites \(0, 2\).*Jordan-Wigner"):
        replace(chain, hamiltonian=[model, (hop, 1, [(0, 2)])])
    with pytest.raises(ValueError, match="no Hamiltonian does"):
        replace(chain, hamiltonian=[model, ("C", 1, [2]), ("Cd", 1, [2])])
    for observable in hop, ur.Expectation(hop, [0, 2]):
        with pytest.raises(ValueError, match="Jordan-Wigner"):
            run(chain, observables={"hop": observable})
    with pytest.raises(ValueError, match="Use Product"):
        run(chain, observables=ur.Expectation("C", 2))
    with pytest.raises(ValueError, match="a term on 11 sites"):
        ur.Chain(size=11, hamiltonian=fermion_ring(11), time=1)
    with warnings.catch_warnings(action="ignore"):  # of an option that TeNPy does not use
        driven = Spins({"L": 4, "lattice": "Chain", "time": 0.0})
        with pytest.raises(ValueError, match="option 'time'"):
            ur.Chain(size=4, hamiltonian=driven, time=1)
        driven.options.touch("time")
