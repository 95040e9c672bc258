"""Mixed starts of a qubit beside a cavity, against QuTiP's solution of the Jaynes-Cummings model."""

from dataclasses import replace

import numpy as np
import pytest
import qutip

import unraveling as ur
from support import assert_same_samples, assert_within_errors, random_state, run
from unraveling.runs.job import Job

LEVELS = 5
PHOTON = qutip.qeye(2) & qutip.destroy(LEVELS)
QUBIT = qutip.destroy(2) & qutip.qeye(LEVELS)
H = 0.4 * QUBIT.dag() * QUBIT + PHOTON.dag() * QUBIT + QUBIT.dag() * PHOTON
JUMPS = [0.5 * PHOTON, 0.3 * QUBIT]
OBSERVABLES = {"n": PHOTON.dag() * PHOTON, "excited": QUBIT.dag() * QUBIT}
EXACT = ur.DensityMatrix()

ATOM = qutip.Qobj([[0.3, 0.2j], [-0.2j, 0.7]])
THERMAL = qutip.thermal_dm(LEVELS, 0.8)
WHOLE = qutip.Qobj(random_state(np.random.default_rng(0), 2 * LEVELS), dims=H.dims)
KET = qutip.basis(2, 0) & qutip.coherent(LEVELS, 0.9)


def operator_tensors(rho):
    by_site = rho.full().reshape(2, LEVELS, 2, LEVELS).swapaxes(1, 2)
    return [np.eye(4).reshape(1, 2, 2, 4), by_site.reshape(4, LEVELS, LEVELS, 1)]


STARTS = {  # what is given, and the ρ that it means
    "Qobj": (WHOLE, WHOLE),
    "array": (3 * WHOLE.full(), WHOLE),
    "sites": ([ATOM, THERMAL], ATOM & THERMAL),
    "level": ([1, THERMAL], qutip.fock_dm(2, 1) & THERMAL),
    "vector": ([ATOM, qutip.coherent(LEVELS, 0.9)], ATOM & qutip.coherent_dm(LEVELS, 0.9)),
    "pairs": ([("12", 1), (KET, 3)], (qutip.fock_dm([2, LEVELS], [1, 2]) + 3 * KET.proj()) / 4),
    "tensors": (operator_tensors(WHOLE), WHOLE),
}


def cavity(initial, time=0.5, dt=0.05):
    jumps = [(qutip.destroy(LEVELS), 0.25, [(1,)]), (qutip.destroy(2), 0.09, [(0,)])]
    return ur.Chain(
        size=2, dimension=[2, LEVELS], hamiltonian=H, jumps=jumps, initial=initial, time=time, dt=dt
    )


def solved(rho, times):
    values = qutip.mesolve(H, rho, [0, *times], JUMPS, e_ops=OBSERVABLES).e_data
    return {name: np.real(values[name][1:]) for name in OBSERVABLES}


@pytest.mark.parametrize("form", STARTS)
def test_a_density_matrix_follows_qutip(form):
    initial, rho = STARTS[form]
    (kept,) = run(cavity(initial), engine=EXACT, observables=OBSERVABLES, keep_states=True).states
    np.testing.assert_allclose(kept, qutip.mesolve(H, rho, [0, 0.5], JUMPS).states[-1].full(), atol=2e-4)


@pytest.mark.parametrize("form", ["Qobj", "sites", "pairs", "tensors"])
def test_trajectories_follow_qutip(form):
    initial, rho = STARTS[form]
    result = run(cavity(initial), "conventional", observables=OBSERVABLES, times=[0.1, 0.5], trajectories=200)
    assert_within_errors(result, solved(rho, [0.1, 0.5]), bias=1e-3)


@pytest.mark.parametrize("form", STARTS)
def test_the_drawn_states_have_the_mean_of_the_start_with_its_coherences(form):
    initial, rho = STARTS[form]
    start = cavity(initial).tensors
    rng = np.random.default_rng(0)
    vectors = np.array([np.tensordot(*start.draw(rng), 1).ravel() for _ in range(1000)])
    projectors = vectors[:, :, None] * vectors.conj()[:, None]
    errors = projectors.std(axis=0) / np.sqrt(len(vectors))
    assert np.all(abs(projectors.mean(axis=0) - rho.full()) <= 4.5 * errors + 1e-9)


def test_a_product_draws_the_same_trajectories_from_its_factors_and_on_the_plain_path():
    options = {"observables": OBSERVABLES, "trajectories": 8}
    whole = run(cavity(ATOM & THERMAL), "conventional", **options)
    assert_same_samples(whole, run(cavity([ATOM, THERMAL]), "conventional", plain=True, **options))


@pytest.mark.parametrize("first_engine", [EXACT, ur.StateVector()], ids=repr)
@pytest.mark.parametrize("second_engine", [EXACT, ur.StateVector()], ids=repr)
def test_a_kept_result_goes_on(first_engine, second_engine):
    options = {"observables": OBSERVABLES, "trajectories": 100}
    first = run(
        cavity([ATOM, THERMAL], 0.3), "conventional", engine=first_engine, keep_states=True, **options
    )
    second = run(cavity(first, 0.3), "conventional", engine=second_engine, **options)
    assert_within_errors(second, solved(ATOM & THERMAL, [0.6]), bias=1e-3)
    with pytest.raises(ValueError, match=r"sites of \(2, 5\) levels, but these have \(5, 2\)"):
        ur.Chain(size=2, dimension=[LEVELS, 2], initial=first, time=1)


@pytest.mark.parametrize("form", ["Qobj", "sites", "pairs", "tensors"])
def test_a_long_step_is_warned_of(form):
    with pytest.warns(ur.StepWarning):
        run(cavity(STARTS[form][0], time=4, dt=2), engine=EXACT, observables=OBSERVABLES)


def test_a_run_is_checked_stored_and_resumed_under_a_key_of_its_start(tmp_path):
    chain = cavity([ATOM, THERMAL])
    options = {"scheme": "conventional", "observables": OBSERVABLES}
    first = run(chain, trajectories=2, store=tmp_path, **options)
    resumed = run(cavity([ATOM, THERMAL]), trajectories=4, store=tmp_path, **options)
    assert resumed.provenance["cpu_time"][:2].equals(first.provenance["cpu_time"])
    assert_same_samples(resumed, run(chain, trajectories=4, **options))
    assert "excited" in str(ur.check(run(chain, engine=EXACT, **options)))
    starts = [STARTS[form][0] for form in ("Qobj", "sites", "level", "vector", "pairs")]
    jobs = [Job.of(replace(chain, initial=each), "minimal", EXACT, OBSERVABLES, None, 0) for each in starts]
    assert len({job.key for job in jobs}) == len(starts)


@pytest.mark.parametrize(
    ("initial", "message"),
    [
        (THERMAL & ATOM, r"dims \[5, 2\], but its sites have \[2, 5\]"),
        (THERMAL, "5 rows, but the sites have 2 × 5 levels"),
        ([THERMAL, ATOM], "A mixed start is a matrix of 2 × 5 rows"),
        ([ATOM, ATOM], r"initial\[1\] has shape \(2, 2\), but must have \(5, 5\)"),
        ([2, THERMAL], r"initial\[0\]"),
        ([ATOM, np.diag([2, -1, 0, 0, 0])], "eigenvalue -1"),
        ([("00", 0.5), ("20", 0.5)], "levels go from 0 to 1"),
    ],
)
def test_a_start_that_does_not_fit_the_sites_is_refused(initial, message):
    with pytest.raises(ValueError, match=message):
        cavity(initial)
