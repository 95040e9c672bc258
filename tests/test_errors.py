"""The package knows its own errors: of the step, of truncation and of sampling."""

import pickle
import re
import runpy
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

import unraveling as ur
from support import LOWER, X, Z, embed, run
from unraveling import cli
from unraveling.models.chain import Chain
from unraveling.models.mixed import arrays_of
from unraveling.observables import resolve
from unraveling.observables.limits import limits
from unraveling.paper.models import ising_chain
from unraveling.paper.studies import STUDIES
from unraveling.paper.trotter import liouvillian
from unraveling.runs.errors import step_error
from unraveling.runs.study.sweep import points_of

BENCHMARKS = Path(__file__).parents[1] / "benchmarks"
DENSITY = ur.DensityMatrix()
MFIM = [("ZZ", -1), ("X", 1.05), ("Z", -0.5)]
HOPPING = [("XX", 1), ("YY", 1)]
EXCITED = {"n": np.diag([0, 1])}


@pytest.fixture
def sweep(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    return runpy.run_path(str(BENCHMARKS / "errors.py"))


def exact_z(chain):
    """Return ⟨Z⟩ at the end of a constant open chain that starts from |0…0⟩, by exp(𝓛t)."""
    size = chain.size
    opened = [(op, [c] * (size - 1) + [0] if len(op) == 2 else c) for op, c in chain.hamiltonian]
    rho = expm(chain.time * liouvillian(size, opened, chain.jumps))[:, 0].reshape(2**size, -1)
    return np.array([np.trace(embed(Z, [i], size) @ rho).real for i in range(size)])


def final_z(chain, engine=DENSITY):
    return run(chain, engine=engine, observables="Z", trajectories=1).mean["Z"].values[-1]


def proposed_step(chain):
    with pytest.warns(ur.StepWarning) as caught:
        found = final_z(chain)
    (warning,) = caught
    assert warning.filename.endswith("support.py"), "it points at the caller"
    return found, float(re.search(r"dt = (\S+) would do", str(warning.message))[1])


def estimate(chain):
    return step_error.estimate_step(chain, chain.time).error


@pytest.mark.parametrize(("field", "rate", "time"), [(1.05, 100, 2), (1.05, 1e4, 2), (125.66, 1, 1)])
def test_a_stiff_chain_warns_and_names_a_step_that_does(field, rate, time):
    chain = ur.Chain(
        size=3, hamiltonian=[("ZZ", -1), ("X", field), ("Z", -0.5)], jumps=[("Z", rate)], time=time
    )
    found, dt = proposed_step(chain)
    assert abs(found - exact_z(chain)).max() > 0.1
    assert abs(final_z(replace(chain, dt=dt)) - exact_z(chain)).max() < 0.005


@pytest.mark.parametrize("omega", [100, 2 * np.pi / 0.05, 6 * np.pi / 0.05])
def test_a_fast_drive_warns_even_if_all_steps_read_the_same_value(omega):
    chain = ur.Chain(size=1, hamiltonian=[("X", lambda t: 30 * np.cos(omega * t))], time=0.5)
    exact = np.cos(2 * 30 * np.sin(omega * 0.5) / omega)
    found, dt = proposed_step(chain)
    assert abs(found - exact) > 0.05
    assert abs(final_z(replace(chain, dt=dt)) - exact) < 0.005


def test_a_stiff_site_is_found_far_from_where_the_state_moves():
    rates = 200 * np.eye(300)[217]
    chain = ur.Chain(size=300, hamiltonian=HOPPING, jumps=[("Z", rates)], initial="1" + "0" * 299, time=5)
    assert estimate(chain) > step_error.DOUBTFUL_ERROR > estimate(replace(chain, jumps=[("Z", rates / 200)]))


@pytest.mark.parametrize("levels", [3, 6, 12])
def test_bosons_are_judged_by_the_levels_that_they_reach(levels):
    a = np.diag(np.sqrt(np.arange(1, levels)), 1)
    hop = np.kron(a.T, a) + np.kron(a, a.T)

    def chain(hopping):
        terms = [(hop, hopping), (a.T @ a.T @ a @ a, 1)]
        return ur.Chain(
            size=5, dimension=levels, hamiltonian=terms, jumps=[(a, 0.2)], initial="11111", time=0.5
        )

    assert estimate(chain(1)) < 0.01 < 0.1 < estimate(chain(20))


@pytest.mark.parametrize(
    "terms",
    [
        {"hamiltonian": [("ZZ", 1), ("Z", 1e3)], "jumps": [("Z", 1e4)]},
        {"hamiltonian": [("X", 125.66)], "jumps": [("X", 100)]},
        {"hamiltonian": [("Z", 1e3)], "jumps": [(LOWER, 100)]},
        {"hamiltonian": [*HOPPING, ("Z", 100)], "jumps": [("Z", 0.1)], "periodic": True},
    ],
)
def test_a_strong_term_that_commutes_with_the_rest_is_quiet_and_harmless(terms):
    chain = ur.Chain(size=4, initial=[[1, 0], [1, 1], [1, 2j], [0, 1]], time=1, **terms)
    coarse, fine = (
        run(replace(chain, dt=dt), engine=DENSITY, observables=["X", "Z"]).mean for dt in (0.05, 0.01)
    )
    assert abs(coarse - fine).to_array().max() < 0.005


def test_fast_hopping_warns_on_a_ring_of_six_and_not_on_one_of_four_where_it_is_exact():
    def ring(size, dt=0.05):
        hopping = [("XX", 10), ("YY", 10)]
        return ur.Chain(
            size=size, hamiltonian=hopping, initial="1".ljust(size, "0"), periodic=True, time=0.5, dt=dt
        )

    def exact(size):
        shift = np.roll(np.eye(size), 1, axis=0)
        return 1 - 2 * abs(expm(-0.5j * 20 * (shift + shift.T))[0]) ** 2

    np.testing.assert_allclose(final_z(ring(4)), exact(4), atol=1e-10)
    found, dt = proposed_step(ring(6))
    assert abs(found - exact(6)).max() > 0.1
    assert abs(final_z(ring(6, dt), ur.StateVector()) - exact(6)).max() < 0.005


def test_a_pulse_between_the_middles_of_two_steps_warns_until_its_edges_are_declared():
    chain = ur.Chain(size=1, hamiltonian=[("X", lambda t: 80.0 * (0.5 <= t < 0.52))], time=20)
    with pytest.warns(ur.StepWarning, match="would do.*breakpoints"):
        assert final_z(chain) == pytest.approx(1)
    assert final_z(replace(chain, breakpoints=[0.5, 0.52])) == pytest.approx(np.cos(2 * 80 * 0.02))


def test_the_step_of_every_study_of_the_book_passes():
    chains = {}
    for study in STUDIES.values():
        for _, point in points_of(study("shipped"), None):
            if isinstance(chain := point.job.model, Chain):
                jumps = [(term.operator.tobytes(), term.values[0, 0]) for term in chain._jumps]
                start = arrays_of(chain.tensors)[:2][-1]
                key = chain.dt, chain.periodic, start.tobytes(), *jumps
                chains[key] = max(chain, chains.get(key, chain), key=lambda each: each.time)
    assert len(chains) > 50
    assert max(map(estimate, chains.values())) < step_error.DOUBTFUL_ERROR / 2


def test_the_estimate_reads_a_drive_a_bounded_number_of_times():
    def readings(time):
        calls = []
        chain = ur.Chain(
            size=50, hamiltonian=[*MFIM, ("Y", lambda t: calls.append(t) or np.cos(t))], time=time
        )
        calls.clear()
        estimate(chain)
        return len(calls)

    assert readings(500) < 1.1 * readings(50)


def test_a_function_that_knows_only_the_middles_of_the_steps_still_runs():
    values = iter([0.1, 0.2, 0.3, 0.4])
    chain = ur.Chain(size=1, hamiltonian=[("X", lambda t: next(values))], time=2, dt=0.5)
    assert final_z(chain) == pytest.approx(np.cos(2 * 0.5))
    # This rate is negative before the middle of the first step.
    ramp = ur.Chain(size=1, hamiltonian=[("X", 1)], jumps=[("X", lambda t: t - 0.02)], time=1)
    assert final_z(ramp) == pytest.approx(np.cos(2) * np.exp(-2 * 0.48))


def test_the_step_is_judged_before_any_work_and_once_for_a_study(tmp_path):
    study = ur.Study(
        lambda rate: ur.Chain(size=3, hamiltonian=MFIM, jumps=[("Z", rate)], time=1),
        {"rate": [1, 100, 1000]},
        engine=DENSITY,
    )
    with pytest.raises(ur.StepWarning):
        study.run(tmp_path, workers=1)
    assert not list(tmp_path.iterdir())
    for call in lambda: study.run(tmp_path, workers=1), lambda: study.dataset(tmp_path):
        with pytest.warns(
            ur.StepWarning, match="at rate = 1000: .* Other points with this warning: 1"
        ) as caught:
            call()
        assert len(caught) == 1


@pytest.mark.parametrize("bond", [2, 4, 8, 16])
@pytest.mark.parametrize("reweight", [1, 2, 4])
def test_a_reweighted_mpo_is_never_far_off_in_silence(bond, reweight):
    chain = ur.Chain(size=8, hamiltonian=[("XX", 1), ("Z", 5)], jumps=[("Z", 0.01)], time=2)
    with warnings.catch_warnings(record=True, action="always") as caught:
        error = abs(final_z(chain, ur.MPO(bond, reweight=reweight)) - final_z(chain, ur.MPO(64))).max()
    warned = any(warning.category is ur.TruncationWarning for warning in caught)
    assert warned or error < 0.05
    assert not warned or error > 0.001


def test_a_short_step_does_not_hide_a_truncation():
    chain = ur.Chain(size=2, hamiltonian=[("XX", 1)], time=0.5, dt=0.001)
    with pytest.warns(ur.TruncationWarning, match="larger max_bond"):
        mean = run(chain, engine=ur.MPS(1), observables="Z", trajectories=1).mean
    assert mean["worst_bond_weight"] < 1e-3 < 0.4 < abs(mean["Z"] - np.cos(1)).min()


def test_the_rounding_of_a_long_run_in_single_precision_warns():
    chain = ur.Chain(size=4, hamiltonian=MFIM, time=10, dt=0.001)
    with pytest.warns(ur.TruncationWarning, match="rounding of 10,000 steps.*precision='double'"):
        single = final_z(chain, ur.MPO(16, reweight=4, precision="single"))
    assert abs(final_z(chain, ur.MPO(16, reweight=4)) - exact_z(chain)).max() < 1e-5
    assert abs(single - exact_z(chain)).max() > 1e-4


def test_a_value_outside_its_spectrum_warns_however_little_was_discarded():
    # With a symmetry the singular values would tie at the cut, and rounding would decide what stays.
    hamiltonian = [("XX", 1), ("YY", 0.3), ("Z", 5), ("X", 0.4)]
    chain = ur.Chain(size=8, hamiltonian=hamiltonian, jumps=[("Z", 0.01)], time=2)
    with pytest.warns(ur.TruncationWarning, match=r"'Z' reaches 1\.\d+, outside its spectrum \[-1, 1\]"):
        # Later, rounding decides what so harsh a truncation keeps, and whether ⟨Z⟩ is still above 1.
        run(chain, engine=ur.MPO(2, reweight=4), observables="Z", times=[0.5, 2])
    weak = replace(chain, size=3, hamiltonian=[("XX", 0.02), ("Z", 5)])
    with pytest.warns(ur.TruncationWarning, match=r"^'Z' reaches 1\.000"):
        mean = run(weak, engine=ur.MPO(2), observables="Z").mean
    assert mean["worst_bond_weight"] < 1e-4


@pytest.mark.parametrize(
    ("request_", "matrices"),
    [
        (np.diag([0, 3]), [np.diag([0, 3])]),
        (ur.Product([np.diag([1, 2]), np.diag([-3, 1])], [0, 2]), [np.diag([-3, 1, -6, 2])]),
        (ur.Correlation(X + 2 * Z), [np.kron(X + 2 * Z, X + 2 * Z), (X + 2 * Z) @ (X + 2 * Z)]),
        (ur.Probability("010"), [np.diag([0, 1])]),
        ("fidelity", [np.diag([0, 1])]),
    ],
)
def test_limits_are_the_ends_of_the_spectrum(request_, matrices):
    (observable,) = resolve({"O": request_}, ur.Chain(size=3, time=1)).values()
    spectrum = np.concatenate([np.linalg.eigvalsh(matrix) for matrix in matrices])
    assert limits(observable) == pytest.approx((spectrum.min(), spectrum.max()))


@pytest.mark.parametrize("size", [1, 8])
def test_a_jump_that_no_trajectory_made_has_an_error_and_if_it_matters_a_warning(size):
    def decay(rate):
        chain = ur.Chain(size=size, jumps=[(LOWER, rate * np.eye(size)[0])], initial="1" * size, time=1)
        return run(chain, "conventional", observables=EXCITED, trajectories=20)

    with pytest.warns(ur.SamplingWarning, match="'n' may be off by 0.005.*rare jump"):
        decay(0.005)
    result = decay(1e-4)
    assert (result.samples["n"] == 1).all()
    assert result.sem["n"].values[0, 0] == pytest.approx(1 - np.exp(-1e-4), rel=1e-3)
    assert "± 0.0001" in repr(result)


def test_a_jump_that_is_rare_for_want_of_population_has_an_error_too():
    chain = ur.Chain(size=1, hamiltonian=[("X", 0.02)], jumps=[(LOWER, 1)], time=2)
    result = run(chain, "conventional", observables="Z", trajectories=20)
    assert np.ptp(result.samples["Z"].values) == 0
    assert 0 < abs(result.mean["Z"] - final_z(chain)) <= 1.01 * result.sem["Z"]


@pytest.mark.parametrize("jumps", [[], [("Z", 1e-3)], [(LOWER, 1)]])
def test_a_value_that_no_jump_can_move_keeps_an_error_of_zero(jumps):
    result = run(
        ur.Chain(size=2, hamiltonian=[("ZZ", 1)], jumps=jumps, time=1), "conventional", observables="Z"
    )
    assert result.sem["Z"].max() < 1e-14


def test_the_diagonal_of_a_correlation_is_not_taken_for_a_missed_jump():
    chain = ur.Chain(size=7, hamiltonian=MFIM, jumps=[("Z", 0.05)], initial="0101010", time=1, dt=0.1)
    sem = run(chain, observables=ur.Correlation("Z"), trajectories=20).sem["Z_Z"].values[0]
    assert sem.diagonal().max() < 1e-14 < sem[0, 1]


def test_check_finds_the_errors_of_step_and_truncation_of_an_mpo():
    chain = ur.Chain(size=4, hamiltonian=MFIM, jumps=[("Z", 0.3)], time=0.95, dt=0.1)
    result = run(chain, engine=ur.MPO(8, reweight=4), observables="Z")
    errors = ur.check(result, workers=1).errors["Z"].isel(time=0)
    stepped = final_z(chain)
    assert abs(result.mean["Z"] - stepped).max() > 1e-6
    np.testing.assert_allclose(errors.sel(error="truncation"), result.mean["Z"][0] - stepped, atol=1e-10)
    np.testing.assert_allclose(errors.sel(error="step"), stepped - exact_z(chain), rtol=0.02)
    assert not errors.sel(error="sampling").any()


def test_check_pairs_the_trajectories_of_merged_results():
    chain = ising_chain(6, 0.2, time=1)
    options = {"observables": ["Z", "entropy", "bitstrings"], "trajectories": 10}

    def merged(engine):
        with warnings.catch_warnings(action="ignore", category=ur.TruncationWarning):
            return run(chain, engine=engine, seed=7, **options).merge(run(chain, engine=engine, **options))

    result = merged(ur.MPS(4))
    budget = ur.check(result, workers=1)
    assert list(budget.errors) == ["Z", "entropy"]
    for name in budget.errors:
        shift = result.mean[name] - merged(ur.StateVector()).mean[name]
        np.testing.assert_allclose(budget.errors[name].sel(error="truncation"), shift, atol=1e-9)
        np.testing.assert_allclose(budget.errors[name].sel(error="sampling"), result.sem[name])
        assert 0 < budget.sem[name].sel(error="truncation").max() < result.sem[name].min() / 5
    assert not budget.sem["Z"].sel(error="step").any(), "the density matrix gave it"
    assert re.search(r"\nentropy +[\d.]+ +under [\d.]+ ", repr(budget))


def test_check_of_a_circuit_has_only_a_sampling_error_and_keeps_names_as_text():
    result = run(ur.RandomCircuit(4, ur.dephasing(0.1), 4), observables={"<b>": LOWER}, trajectories=5)
    budget = ur.check(result)
    assert repr(budget).split()[-4:] == ["<b>", f"{result.sem['<b>'].max():.2g}", "0", "0"]
    assert "<b>" not in budget._repr_html_()


def test_check_refuses_a_result_whose_model_is_lost_or_has_changed(tmp_path):
    fields = np.array([1.0, 2.0])
    chain = ur.Chain(size=2, hamiltonian=[("X", fields), ("ZZ", lambda t: t)], time=0.2)
    result = run(chain, engine=DENSITY, observables="Z", store=tmp_path)
    stored = run(chain, engine=DENSITY, observables="Z", store=tmp_path)
    assert ur.check(stored, workers=1).errors.equals(ur.check(result, workers=1).errors)
    with pytest.raises(ValueError, match="lost its model"):
        ur.check(pickle.loads(pickle.dumps(result)))
    fields[0] = 3
    with pytest.raises(ValueError, match="no longer gives the chain that was made"):
        ur.check(result)


def test_the_command_warns_of_a_long_step_and_checks_a_store(tmp_path, capsys):
    study, store = tmp_path / "study.toml", tmp_path / "store"
    study.write_text(
        'engine = "density-matrix"\nobservables = ["Z"]\n[grid]\nrate = [0.5, 100]\n[model]\nkind = "chain"\n'
        'size = 1\ntime = 2\nhamiltonian = [["X", 1]]\njumps = [["Z", "rate"]]\n'
    )
    arguments = [str(study), "--store", str(store), "--workers", "1", "-q"]
    assert cli.main(["run", *arguments]) == 0
    assert capsys.readouterr().err.count("warning: at rate = 100: the step dt = 0.05 is too long") == 1
    files = sorted(store.iterdir())
    assert cli.main(["check", *arguments]) == 0
    printed = capsys.readouterr()
    assert printed.err.count("too long") == 1
    chain = ur.Chain(size=1, hamiltonian=[("X", 1)], jumps=[("Z", 0.5)], time=2)
    exact = expm(2 * np.array([[0, 2], [-2, -1]]))[0, 0]  # the Bloch equations of Z and Y
    step = re.search(r"At rate = 0.5:\n.*\nZ +0 +(\S+) +0\n", printed.out)[1]
    assert float(step) == pytest.approx(abs(final_z(chain) - exact).item(), rel=0.05)
    assert sorted(store.iterdir()) == files
    assert cli.main(["check", *arguments, "--time-limit", "0"]) == 3


def test_a_part_of_the_books_sweep_has_no_wrong_result_in_silence(sweep):
    cases = (sweep["random_case"](sweep["SEEDS"][0], number) for number in range(150))
    # The cheap ones: those with few steps, and with one run or few trajectories.
    short = [case for case in cases if len(case.chain.grid) <= 101 and case.chain.size <= 4]
    cheap = [case for case in short if not case.options["engine"].pure or case.options["trajectories"] <= 20]
    tally = sweep["tally"]([sweep["outcome"](case) for case in cheap])
    assert tally["wrong"] >= 5
    assert tally["wrong, in silence"] == 0
    assert tally["right"] >= 20
    assert tally["right, with a warning"] <= 0.1 * tally["right"]
