"""The shipped data, what is gathered beside them, and the rules that judge the paper's claims."""

import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import qutip
import xarray as xr

from unraveling.analysis.saturation import Saturation
from unraveling.cli import main
from unraveling.paper import claims, damping, onsets, plateaus, provenance, shipped, sweep, thresholds
from unraveling.paper.models import JUMPS
from unraveling.paper.published import Estimate
from unraveling.paper.studies import STUDIES
from unraveling.runs.progress import duration
from unraveling.runs.store.folder import Store
from unraveling.runs.study.sweep import points_of


@pytest.mark.parametrize(
    ("ours", "distance", "verdict"),
    [
        (Estimate(0.109, 0.004), 1.8, "reproduced"),
        (Estimate(0.089, 0.004), 2.2, "differs"),
        (Estimate(0.1, 0.0091), 0, "not resolved"),
        (Estimate(0.5, 0.0091), 41.7, "not resolved"),
    ],
)
def test_the_verdict_on_a_threshold(ours, distance, verdict):
    assert claims.judge(ours, Estimate(0.1, 0.003)) == (pytest.approx(distance, rel=0.01), verdict)


@pytest.mark.parametrize(
    ("letters", "bond", "ours", "verdict"),
    [
        ("gss", 256, "above 0.1, at most 0.2", "reproduced"),
        ("gus", 256, "above 0.1, at most 0.3", "not resolved"),
        ("ggs", 256, "above 0.2, at most 0.3", "differs"),
        ("ggs", 64, "at most 0.3", "not resolved"),
        ("sss", 256, "at most 0.1", "differs"),
        ("ggg", 256, "above 0.3", "differs"),
    ],
)
def test_the_verdict_on_a_saturation_rate(letters, bond, ours, verdict):
    words = {"g": "growing", "u": "undecided", "s": "saturated"}
    found = {0.1 * k: Saturation(words[x], 0, 0, (bond // 2, bond)) for k, x in enumerate(letters, 1)}
    assert claims.onset(found, 0.2, 256) == (ours, None, verdict)


def test_the_verdict_on_a_statement():
    growing, unsure = Saturation("growing", 0.11, 0.02, (8, 16)), Saturation("undecided", 0.04, 0.02, (8, 16))
    assert claims.statement(growing, True) == ("+11.0 ± 2.0% from χ = 8 to 16", pytest.approx(3), "differs")
    assert claims.statement(growing, False)[1:] == (0, "reproduced")
    assert claims.statement(unsure, True)[2] == claims.statement(None, True)[2] == "not resolved"


def test_a_thresholds_error_holds_its_drift():
    sizes, rates = np.array([8, 12, 16, 20])[:, None, None], np.linspace(0.06, 0.14, 9)[:, None]
    noise = np.random.default_rng(0).normal(0, 0.003, (4, 9, 50))
    coordinates = {"size": sizes.ravel(), "rate": rates.ravel()}
    found = {}
    for correction in 0, 2:
        values = np.tanh((rates - 0.1) * sizes) + correction / sizes**2 + noise
        found[correction] = thresholds.threshold(
            xr.DataArray(values, coordinates, [*coordinates, "trajectory"])
        )
    assert list(found[0].fits) == [8, 12, 16]
    assert abs(found[0].estimate().value - 0.1) < 3 * found[0].estimate().error < 0.002
    misses = [abs(fit.critical_rate - 0.1) for fit in found[2].located]
    assert misses == sorted(misses, reverse=True)
    assert found[2].estimate().error > 3 * found[2].fit.critical_rate_error
    assert found[2].estimate().error == pytest.approx(misses[1] - misses[2], rel=0.06)


def test_a_threshold_with_no_measured_drift_is_not_resolved():
    fit, table = (
        SimpleNamespace(critical_rate=0.1, critical_rate_error=0.001),
        {1: {"heuristic": Estimate(0.1, 0.003)}},
    )
    for fits, verdict in [({8: None, 12: fit}, "not resolved"), ({8: fit, 12: fit}, "reproduced")]:
        (claim,) = claims.threshold_claims("", {1: {"heuristic": thresholds.Threshold(fits)}}, table)
        assert claim.verdict == verdict


def test_the_plateau_and_the_loss_leave_out_the_start():
    time = xr.DataArray(np.arange(1.0, 11), dims="time")
    ones = xr.DataArray(np.ones((3, 2)), dims=["trajectory", "cut"])
    samples = xr.Dataset(
        {"entropy": np.minimum(time, 4) * ones, "discarded_weight": (time - 4).clip(0) * 0.3 * ones[:, 0]},
        {"time": time, "size": 4},
    )
    np.testing.assert_allclose(plateaus.level(samples), 4)
    assert plateaus.lost(samples) == pytest.approx(0.1)


@pytest.mark.parametrize(("count", "bonds"), [(1, (8, 16)), (3, (8, 16)), (4, (16, 32))])
def test_a_bond_with_too_few_trajectories_decides_nothing(count, bonds):
    entropy = np.random.default_rng(0).normal(1, 0.1, (3, 4, 5, 1))
    entropy[2, count:] = np.nan
    dims = ["max_bond", "trajectory", "time"]
    samples = xr.Dataset(
        {"entropy": ([*dims, "cut"], entropy), "discarded_weight": (dims, 0 * entropy[..., 0])},
        {"max_bond": [8, 16, 32], "time": np.arange(1.0, 6), "size": 4},
    )
    assert plateaus.judged(samples).bonds == bonds
    assert plateaus.at_largest_bond(plateaus.history(samples))["max_bond"] == bonds[1]


@pytest.mark.parametrize("channel", ["dephasing", "damping"])
def test_a_bell_pair_loses_its_concurrence_as_in_qutip(channel):
    jump = qutip.Qobj(JUMPS[channel][0]) & qutip.qeye(2)
    pair = (0.3 * qutip.lindblad_dissipator(jump)).expm()(qutip.bell_state().proj())
    assert qutip.concurrence(pair) == pytest.approx(
        np.exp(-0.3 * damping.disentangling_rate(channel)), abs=1e-6
    )


@pytest.mark.parametrize(
    ("reading", "bloch", "rate"),
    [
        ("damping, as printed", [0, -1, 0], 0.4),
        ("towards $+Y$", [0, 1, 0], 0.4),
        ("towards $+Z$", [0, 0, 1], 0.4),
        ("at twice the rate", [0, -1, 0], 0.8),
    ],
)
def test_a_reading_of_the_damping_leads_where_it_says(reading, bloch, rate):
    ((jump, gamma),) = damping.readings("conventional")[reading].jumps
    steady = qutip.steadystate(qutip.qzero(2), [qutip.Qobj(jump)])
    assert qutip.expect([qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()], steady) == pytest.approx(
        bloch, abs=1e-9
    )
    assert gamma * np.linalg.norm(jump) ** 2 == pytest.approx(rate)


def test_the_command_prints_a_claim_to_a_line(capsys):
    assert main(["claims"]) == 0
    _, *lines, total = capsys.readouterr().out.splitlines()
    assert len(lines) == 6 + 24 + 4 + 8
    assert all(
        line.endswith("reproduced") or re.search(r"(differs|not resolved) +\w", line) for line in lines
    )
    assert not any("σ" in line for line in lines if "not resolved" in line or line.startswith(("MP", "spin")))
    assert all(line.startswith("spin model") and line.endswith("reproduced") for line in lines[:6])
    assert f"differs: {sum('  differs  ' in line for line in lines)}" in total.lower()
    assert total in (shipped.DATA.parent / "README.md").read_text("utf-8"), "the README has another count"


def test_the_data_are_small_and_hold_only_the_shipped_studies():
    assert sum(path.stat().st_size for path in shipped.DATA.rglob("*")) < 80e6
    assert {path.name for path in shipped.DATA.iterdir()} == {*STUDIES, "README.md"}


@pytest.mark.parametrize("name", STUDIES)
def test_a_shipped_trajectory_replays_from_its_seed(name):
    store = Store(shipped.DATA / name)
    points = [point for _, point in points_of(STUDIES[name]("shipped"), store)]
    assert set(store.paths) <= {point.job.key for point in points}
    point = min((point for point in points if point.held), key=lambda point: (point.job.memory, point.cost))
    if name == "device":  # its observables run circuits of their own, which the memory does not show
        point = min(points, key=lambda point: point.cost)
    values = replace(point.job, times=point.job.times[:1]).run(0).values  # later, rounding may tip an outcome
    for observable in point.job.observables:
        np.testing.assert_allclose(values[observable][0], point.held.samples[observable][0, 0], atol=2e-3)


def test_gathering_takes_what_is_shipped_and_stores_only_the_rest(tmp_path, capsys):
    whole, folder = (
        sweep.gather("ising-chains", tmp_path / "unused", dt=0.1, periodic=True),
        tmp_path / "mine",
    )
    assert whole.store is None
    options = {"schemes": ["heuristic"], "sizes": [8]}
    known = sweep.gather("ising-chains", folder, rates=[0.09], **options)
    assert list(tmp_path.iterdir()) == []
    both = sweep.gather("ising-chains", folder, 3, rates=[0.09, 0.091], **options)
    assert "Computing 3 trajectories" in capsys.readouterr().out
    assert len(Store(folder).paths) == 1
    first, second, third = (
        sweep.present(each.samples["I3"].sel(scheme="heuristic", size=8, rate=0.09))
        for each in (whole, known, both)
    )
    xr.testing.assert_equal(first, second)
    xr.testing.assert_equal(first[:3], third)
    changed = sweep.gather("ising-chains", folder, 3, rates=[0.09], transverse=1.0, **options)
    assert not np.allclose(changed.samples["I3"].squeeze(), third)
    with pytest.raises(ValueError, match="within the package or its data"):
        sweep.gather("ising-chains", shipped.DATA / "ising-chains", 3)


def test_copying_the_notebooks_never_overwrites_a_change(tmp_path, capsys):
    assert main(["notebooks", str(tmp_path)]) == main(["notebooks", str(tmp_path)]) == 0
    (tmp_path / "mps.ipynb").write_text("mine")
    assert main(["notebooks", str(tmp_path)]) == 2
    assert "mps.ipynb exists and differs" in capsys.readouterr().err
    assert (tmp_path / "mps.ipynb").read_text() == "mine"


def test_the_paper_sizes_decide_only_where_each_point_has_ten_trajectories(monkeypatch):
    large = sweep.shipped("large-circuits")
    assert thresholds.shipped_thresholds("random-circuits")[1]["heuristic"].like_for_like
    fewer = replace(
        large, samples=large.samples.where((large.samples["trajectory"] < 9) | (large.samples["size"] < 24))
    )
    monkeypatch.setattr(thresholds.sweeps, "shipped", lambda name: fewer)
    assert thresholds.at_paper_sizes("random-circuits", "heuristic") is None


@pytest.mark.parametrize(("shift", "words"), [(0, "No fit has"), (0.1, "poor, .* for heuristic von Neumann")])
def test_a_threshold_from_curves_that_do_not_collapse_is_named(shift, words):
    noise = np.random.default_rng(0).normal(0, 0.05, (3, 9, 50))
    labels = {"size": [8, 16, 32], "rate": np.linspace(0.1, 0.3, 9)}
    noise = xr.DataArray(noise, labels, ["size", "rate", "trajectory"])
    samples = np.tanh((noise["rate"] - 0.2) * noise["size"] / 4) + noise + shift * (noise["size"] == 16)
    found = thresholds.Threshold({8: thresholds.fits.try_collapse(samples)})
    assert found.fit
    assert re.search(words, thresholds.quality({1: {"heuristic": found}}))


def test_the_central_result_holds_as_the_readme_says():
    found = thresholds.estimates(thresholds.shipped_thresholds("random-circuits")[1])
    usual = found["conventional"]
    for scheme in "spin-model", "heuristic":
        assert usual.value - found[scheme].value > 3 * np.hypot(usual.error, found[scheme].error)
    readme = (shipped.DATA.parent / "README.md").read_text("utf-8")
    assert " ".join(thresholds.reductions(found).split()) in " ".join(readme.split())


def test_the_spin_model_scales_the_published_rates():
    assert damping.scaled_rate("conventional") == pytest.approx(0.47, abs=0.005)
    assert damping.scaled_rate("heuristic") == pytest.approx(0.39, abs=0.005)


def test_a_run_is_saturated_until_its_two_bonds_part():
    time = xr.DataArray(np.arange(1.0, 11), dims="time")
    ceiling = xr.DataArray([6.0, 99.0], {"max_bond": [8, 16]})
    ones = xr.DataArray(np.ones((1, 4, 1)), dims=["rate", "trajectory", "cut"])
    entropy = np.minimum(time, ceiling) * ones
    lost = 2e-5 * 3 * time * xr.ones_like(entropy.isel(cut=0))
    samples = xr.Dataset(
        {"entropy": entropy, "discarded_weight": lost}, {"time": time, "size": 4, "rate": [0.1]}
    )
    assert plateaus.saturated_until(samples, 0.1) == 7  # then 24/25 of the mean, and at t = 8, 27/30


@pytest.mark.parametrize(
    ("store", "expected"), [(None, ["growing", "saturated"]), ("mine", ["saturated", "saturated"])]
)
def test_the_longer_run_overrules_only_the_shipped_sweep(store, expected, monkeypatch):
    def run(rates, gain, store=None):
        labels = {"size": [100], "rate": rates, "max_bond": [128, 256], "time": np.arange(1.0, 6)}
        dims = [*labels, "trajectory"]
        entropy = np.ones((1, len(rates), 2, 5, 4, 1))
        entropy[:, :, 1] += gain
        lost = 0 * entropy[..., 0] + 0.01 * labels["time"][:, None]
        samples = xr.Dataset({"entropy": ([*dims, "cut"], entropy), "discarded_weight": (dims, lost)}, labels)
        return SimpleNamespace(samples=samples, store=store)

    monkeypatch.setattr(onsets, "shipped", lambda name: run([0.1], gain=0.2))
    data = run([0.1, 0.2], 0, store)
    found = onsets.overruled(plateaus.by_rate(data.samples.sel(size=100)), data, size=100)
    assert [found[rate].verdict for rate in (0.1, 0.2)] == expected


def test_a_point_that_two_studies_hold_is_paid_for_once():
    longer, other = provenance.holding("mps-longer"), provenance.holding("mps-tenpy")
    table = provenance.overview({"one": longer, "again": longer, "other": other}).data
    assert f"| {duration(longer.cpu_time + other.cpu_time)} |" in table.splitlines()[-1]
