"""Lindblad chains on all four engines, against QuTiP and closed forms."""

from dataclasses import replace
from functools import cache, reduce
from itertools import product

import numpy as np
import pytest
import qutip
from scipy import sparse

import unraveling as ur
from support import (
    LOWER,
    SCHEMES,
    X,
    Y,
    Z,
    assert_same_samples,
    assert_within_errors,
    dense_trajectory,
    embed,
    random_hermitian,
    random_matrix,
    run,
)
from unraveling.paper.models import ising_chain
from unraveling.schemes.named import resolve

ENGINES = [ur.StateVector(), ur.MPS(32), ur.DensityMatrix(), ur.MPO(100)]
rng = np.random.default_rng(0)


def lopsided(size, periodic=False, dt=0.05):
    """No mirror symmetry, complex operators, several jumps on a site, and rates that differ between sites."""
    rng, links = np.random.default_rng(size), size - 1 + periodic
    return ur.Chain(
        size=size,
        hamiltonian=[
            (np.kron(X, Y), rng.uniform(0.3, 1, links)),
            (random_hermitian(rng, 4), 0.7),
            (Y, rng.normal(size=size)),
        ],
        jumps=[
            (LOWER, np.linspace(0, 0.6, size)),
            (random_matrix(rng, 2) / 2, 0.3),
            (Z, np.linspace(0.2, 0, size)),
        ],
        initial=random_matrix(rng, size, 2),
        periodic=periodic,
        time=1.0,
        dt=dt,
    )


MODELS = {
    "lopsided": lopsided(4),
    "even ring": lopsided(4, periodic=True),
    "odd ring": lopsided(3, periodic=True),
    "ring of two": lopsided(2, periodic=True),
    "qutrits": ur.Chain(
        size=3,
        dimension=3,
        hamiltonian=[(random_hermitian(rng, 9), [1.0, -0.6]), (random_hermitian(rng, 3), 1.0)],
        jumps=[(np.diag([1, 1j * np.sqrt(2)], 1), 0.4), (np.diag([0, 1, 2]), [0.3, 0, 0.1])],
        initial="201",
        time=1.0,
    ),
    "driven": ur.Chain(
        size=3,
        hamiltonian=[
            (np.kron(LOWER, LOWER.T), lambda t: np.exp(2j * t)),
            (np.kron(LOWER.T, LOWER), lambda t: np.exp(-2j * t)),
            (X, lambda t: [np.cos(3 * t), 0.5, t]),
        ],
        jumps=[(LOWER, lambda t: [t, 0.2, 0.5 * np.sin(3 * t)])],
        initial="100",
        time=1.0,
    ),
    "pulse": ur.Chain(
        size=3,
        hamiltonian=[(np.kron(Z, X), 0.8), (Y, lambda t: np.array([100, 0, 50]) * (0.31 <= t < 0.32))],
        jumps=[(LOWER, 0.3), (Z, lambda t: 30.0 * (0.72 <= t < 0.73))],
        time=1.0,
        breakpoints=[0.31, 0.32, 0.72, 0.73],
    ),
}
TIMES = [0.5, 1.0]


def probes(d):
    rng = np.random.default_rng(9)
    return {
        "one": random_hermitian(rng, d),
        "two": random_hermitian(rng, d * d),
        "skew": random_matrix(rng, d),
    }


@cache
def mesolve(chain):
    """Return the probes by QuTiP, from the chain's input alone."""
    size, d = chain.size, chain.dimension

    def placed(operator):
        count = size if len(operator) == d else size - 1 + chain.periodic
        sites = ([i] if len(operator) == d else [i, (i + 1) % size] for i in range(count))
        return [qutip.Qobj(embed(operator, each, size, d)) for each in sites]

    def evolving(terms, transform):
        for operator, value in terms:
            for i, matrix in enumerate(operators := placed(operator)):

                def coefficient(t, value=value, i=i, count=len(operators)):  # noqa: B008
                    return transform(np.broadcast_to(value(t) if callable(value) else value, count)[i])

                yield qutip.QobjEvo([matrix, coefficient]) if callable(value) else coefficient(0) * matrix

    vectors = (
        np.eye(d)[list(map(int, chain.initial or "0" * size))]
        if np.ndim(chain.initial) == 0
        else chain.initial
    )
    hamiltonian, jumps = (
        sum(evolving(chain.hamiltonian, complex)),
        list(evolving(chain.jumps, lambda x: np.sqrt(abs(x)))),
    )
    options = {"atol": 1e-11, "rtol": 1e-9, "max_step": 0.004, "nsteps": 10**5}
    psi = qutip.Qobj(reduce(np.kron, vectors)).unit()
    states = qutip.mesolve(hamiltonian, psi, [0, *TIMES], jumps, options=options).states[1:]
    return {name: np.array(qutip.expect(placed(probe), states)).T for name, probe in probes(d).items()}


def error(chain, reference, engine=ur.DensityMatrix()):  # noqa: B008
    mean = run(chain, engine=engine, observables=probes(chain.dimension), times=TIMES).mean
    return max(np.abs(mean[name].values - values).max() for name, values in reference.items())


@pytest.mark.parametrize("name", MODELS)
def test_density_engines_converge_to_mesolve_at_second_order(name):
    chain = MODELS[name]
    for engine in ENGINES[2 : 4 - chain.periodic]:
        coarse, fine = (error(replace(chain, dt=dt), mesolve(chain), engine) for dt in (0.1, 0.05))
        assert fine < 4e-3
        assert name == "pulse" or 3.8 < coarse / fine < 4.2  # a pulse's own steps do not shrink with dt


@pytest.mark.parametrize(
    ("name", "scheme"),
    # On qutrits the heuristic is a slow search, which test_circuits.py checks on a smaller model.
    [*product(["lopsided", "odd ring", "driven", "pulse"], SCHEMES), *product(["qutrits"], SCHEMES[:3])],
)
def test_state_vector_means_agree_with_mesolve(scheme, name):
    chain = replace(MODELS[name], dt=0.1)
    result = run(chain, scheme, observables=probes(chain.dimension), times=TIMES, trajectories=400)
    assert_within_errors(result, mesolve(MODELS[name]), bias=error(chain, mesolve(MODELS[name])) + 1e-6)


@pytest.mark.parametrize("name", ["lopsided", "qutrits", "pulse"])
def test_mps_means_agree_with_mesolve(name):
    chain, scheme = replace(MODELS[name], dt=0.1), "conventional" if name == "qutrits" else "heuristic"
    result = run(
        chain, scheme, engine=ur.MPS(8), observables=probes(chain.dimension), times=TIMES, trajectories=150
    )
    assert_within_errors(result, mesolve(MODELS[name]), bias=error(chain, mesolve(MODELS[name])) + 1e-6)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_trajectory_is_the_one_that_full_matrices_give(scheme):
    rings = (ising_chain(size, 0.5, time=0.5, periodic=True) for size in (2, 5, 6))
    for chain in *rings, lopsided(5, dt=0.25), lopsided(4, True, dt=0.25), lopsided(3, True, dt=0.25):
        psi = run(chain, scheme, trajectories=1, keep_states=True).states[0]
        np.testing.assert_allclose(psi, dense_trajectory(chain, resolve(scheme), 1, 0), atol=1e-10)


def test_the_ising_chain_is_that_of_the_paper():
    for channel, jump in ("dephasing", Z), ("damping", (Z - 1j * X) / 2):
        spelt_out = ur.Chain(
            size=3,
            hamiltonian=[(np.kron(Z, Z), -1), (X, 1.05), (Z, -0.5)],
            jumps=[(jump, 0.3)],
            initial=[[1, 1j]] * 3,
            time=1.0,
        )
        assert error(ising_chain(3, 0.3, channel, time=1.0, dt=0.01), mesolve(spelt_out)) < 2e-4


@pytest.mark.parametrize("engine", ENGINES)
def test_one_dephased_qubit_decays_exactly(engine):
    chain = ur.Chain(size=1, jumps=[("Z", 0.3)], initial=[[1, 1]], time=1.3, dt=0.5)
    result = run(chain, engine=engine, observables="X", times=[0.5, 1.3], trajectories=500)
    assert_within_errors(result, {"X": np.exp(-0.6 * np.array([[0.5], [1.3]]))})
    assert chain.channels()[0].equivalent(ur.dephasing(1 - np.exp(-0.6 * 0.25)))
    assert chain.channels(1.0)[0].equivalent(ur.dephasing(1 - np.exp(-0.6 * 0.15)))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("width", [0.01, 1e-12])
def test_a_pulse_shorter_than_dt_is_applied_in_full(engine, width):
    start, end = 0.2, 0.2 + width
    pulse = [("X", lambda t: np.pi / 2 / (end - start) * (start <= t < end))]
    chain = ur.Chain(size=3, hamiltonian=pulse, time=0.5, dt=0.1, breakpoints=[start, end])
    result = run(chain, engine=engine, observables="Z", times=[start, end, 0.5], trajectories=2)
    np.testing.assert_allclose(result.mean["Z"], [[1] * 3, [-1] * 3, [-1] * 3], atol=1e-9)


def test_times_are_met():
    chain = ur.Chain(size=1, hamiltonian=[("X", 1.0)], time=1.03, dt=0.1)
    times = [*np.linspace(0, 1, 11), 1.03]
    mean = run(chain, observables="Z", times=times, trajectories=1).mean["Z"]
    assert mean["time"].values.tolist() == times
    np.testing.assert_allclose(mean[:, 0], np.cos(2 * np.array(times)), atol=1e-12)
    assert run(chain, trajectories=1).mean["time"].item() == 1.03
    for time in 0.25, 0.300001:
        between = run(chain, observables="Z", times=[time], trajectories=1)
        assert between.mean["Z"].item() == pytest.approx(np.cos(2 * time), abs=1e-12)
    met = run(replace(chain, breakpoints=[0.25]), observables="Z", times=[0.25], trajectories=1)
    assert met.mean["Z"].item() == pytest.approx(np.cos(0.5))


@pytest.mark.filterwarnings("ignore::unraveling.TruncationWarning")
@pytest.mark.parametrize("engine", [ur.StateVector(), ur.MPS(3), ur.MPO(6)])
def test_recording_changes_no_digit(engine):
    chain, options = lopsided(6), {"engine": engine, "observables": ["Y", "ZX"], "trajectories": 2}
    assert run(chain, **options).samples.equals(
        run(chain, times=chain.grid, **options).samples.sel(time=[1.0])
    )


def test_the_order_of_jump_operators_changes_no_mean():
    chain, options = lopsided(3), {"observables": ["X", "ZY"], "engine": ur.DensityMatrix()}
    reordered = replace(chain, jumps=chain.jumps[::-1])
    assert_same_samples(run(chain, **options), exact := run(reordered, **options), tolerance=1e-12)
    assert_within_errors(run(chain, "conventional", observables=["X", "ZY"], trajectories=500), exact.mean)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("size", "rate", "time"), [(1, 0.2, 0.3), (2, 0.2, 0.3), (5, 0, 0.3), (3, 0.2, 0)])
def test_edge_cases_return_the_same_kind_of_result(engine, size, rate, time):
    chain = ising_chain(size, rate, time=time)
    entropy = "entropy" if engine.pure else "operator_entropy"
    result = run(
        chain, engine=engine, observables=["Y", "ZZ", entropy], trajectories=200 if rate and time else 2
    )
    assert result.mean["Y"].sizes == {"time": 1, "site": size}
    assert result.sem["ZZ"].sizes == {"time": 1, "bond": size - 1}
    assert np.isfinite(result.samples[entropy]).all()
    assert_within_errors(result, run(chain, engine=ur.DensityMatrix(), observables="Y").mean)
    assert "ZZ" in repr(result)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hamiltonian": [("X", 1), (LOWER, 1)]}, r"hamiltonian\[1\] is not Hermitian"),
        ({"hamiltonian": [("ZZ", 1j)]}, r"hamiltonian\[0\] \('ZZ'\) is not Hermitian"),
        ({"hamiltonian": [("X", lambda t: 1j * (t > 0.5))]}, r"hamiltonian\[0\] \('X'\) is not Hermitian"),
        ({"hamiltonian": [("X", 1), ("ZZ", [1, 2, 3])]}, r"hamiltonian\[1\] \('ZZ'\).*2 bonds"),
        ({"hamiltonian": [("X", np.nan)]}, r"hamiltonian\[0\].*NaN"),
        ({"hamiltonian": [("X", lambda t: None)]}, r"hamiltonian\[0\].* at t = 0.025"),
        ({"hamiltonian": [("XYZX", 1)]}, r"hamiltonian\[0\] \('XYZX'\)"),
        ({"hamiltonian": [(np.eye(3), 1)]}, r"hamiltonian\[0\] has shape \(3, 3\)"),
        ({"hamiltonian": [(1.0, "X")]}, r"hamiltonian\[0\]"),
        ({"hamiltonian": ("X", 1)}, "must be a pair"),
        ({"hamiltonian": {"X": 1}}, "must be a list"),
        ({"hamiltonian": [("X", 1)], "dimension": 3}, "3 levels"),
        ({"jumps": [("Z", 0.1), ("X", -0.1)]}, r"jumps\[1\] \('X'\) has the rate -0.1"),
        ({"jumps": [("Z", lambda t: 0.5 - t)]}, r"jumps\[0\].*not negative"),
        ({"jumps": [("Z", [0.1, 0.2])]}, r"jumps\[0\].*3 sites"),
        ({"initial": "00"}, "initial names 2 sites, but size is 3"),
        ({"initial": "002"}, "level '2'"),
        ({"initial": [[1, 0]] * 2}, r"initial has shape \(2, 2\)"),
        ({"initial": [[1, 0], [0, 0], [1, 0]]}, "zero vector on site 1"),
        ({"dt": 0}, "dt must be"),
        ({"dt": 1e-12}, "steps"),
        ({"time": -1}, "time must be"),
        ({"breakpoints": [np.nan]}, "breakpoint"),
    ],
)
def test_the_term_at_fault_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        ur.Chain(**{"size": 3, "time": 1.0} | options)


def test_rounding_in_single_precision_is_not_entanglement():
    chain = ur.Chain(size=6, hamiltonian=[("X", 1)], jumps=[("Z", 0.1)], time=5)
    result = run(chain, engine=ur.StateVector("single"), observables=ur.Entropy(0.1), trajectories=5)
    assert not result.samples["entropy_0.1"].any()


def test_other_spellings_give_the_same_chain():
    common = {"size": 3, "time": 0.5}
    plain = ur.Chain(hamiltonian=[("X", 1), ("ZY", 2)], initial="011", breakpoints=[0.12], **common)
    terms = zip([sparse.csr_array(X), qutip.sigmaz() & qutip.sigmay()], np.array([1, 2]), strict=True)
    other = ur.Chain(hamiltonian=terms, jumps=None, initial=[0, 1, 1], breakpoints={0.12}, **common)
    for chain in other, replace(other, initial=[qutip.basis(2, level) for level in (0, 1, 1)]):
        assert_same_samples(
            *(run(each, observables="Y", trajectories=1) for each in (plain, chain)), tolerance=0
        )
