"""A threshold's two numbers, on curves whose threshold is known."""

from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

from unraveling.analysis import collapse
from unraveling.paper import claims, limits, thresholds
from unraveling.paper.models import random_circuit
from unraveling.paper.published import Estimate

SIZES, RATES = np.array([8, 12, 16, 20, 24])[:, None, None], np.linspace(0.07, 0.14, 8)[:, None]


def curves(correction, seed=0):
    """Return samples that would cross at 0.1 if the sizes were infinite."""
    noise = np.random.default_rng(seed).normal(0, 0.01, (5, 8, 100))
    values = np.tanh((RATES - 0.1) * SIZES**0.8) + correction + noise
    coordinates = {"size": SIZES.ravel(), "rate": RATES.ravel()}
    return xr.DataArray(values, coordinates, [*coordinates, "trajectory"])


def test_a_correction_to_scaling_removes_the_drift():
    samples = curves(1 / SIZES)
    plain = collapse(samples.sel(size=[16, 20, 24]), resamples=100)
    corrected = collapse(samples, resamples=100, corrections=[lambda size: 1 / size])
    assert plain.critical_rate - 0.1 > 5 * plain.critical_rate_error
    assert abs(corrected.critical_rate - 0.1) < 3 * corrected.critical_rate_error < 0.003
    assert abs(corrected.nu - 1.25) < 3 * corrected.nu_error
    assert corrected.master_curve(0) == pytest.approx(0, abs=0.02)


@pytest.mark.parametrize("exponent", [1, 1.5, 2])
def test_the_limit_covers_an_unknown_exponent_and_odd_quarters(exponent):
    correction = 0.1 * (1 + 0.3 * (SIZES % 8 != 0)) * (8 / SIZES) ** exponent
    value, error = limits.limit(curves(correction), (0.07, 0.14), brickwork=True)
    assert abs(value - 0.1) < 2 * error < 0.012


def test_like_for_like_has_the_bootstrap_error_alone_and_decides():
    samples = curves(1 / SIZES)
    fits = {least: collapse(samples.sel(size=slice(least, None)), resamples=100) for least in (8, 16)}
    like, drifting = thresholds.Threshold(fits, like_for_like=True), thresholds.Threshold(fits)
    assert like.estimate() == (fits[16].critical_rate, fits[16].critical_rate_error)
    assert drifting.estimate().error > 3 * like.estimate().error
    table = {1: {"heuristic": Estimate(0.1, 0.001)}}
    verdicts = [
        next(claims.threshold_claims("", {1: {"heuristic": t}}, table)).verdict for t in (like, drifting)
    ]
    assert verdicts == ["differs", "not resolved"]


def test_like_for_like_never_falls_back_on_smaller_sizes():
    fit = collapse(curves(0), resamples=50)
    assert thresholds.Threshold({8: fit, 12: fit, 16: None}, like_for_like=True).estimate() is None


@pytest.mark.parametrize(
    ("published", "limit", "reason"),
    [
        (0.1, Estimate(0.101, 0.001), "our limit"),
        (0.1, Estimate(0.12, 0.001), "does not explain"),
        (0.1, None, "does not explain"),
        (0.125, Estimate(0.1, 0.001), "between our fits"),
    ],
)
def test_a_threshold_that_differs_says_whether_the_sizes_explain_it(published, limit, reason):
    fits = {
        least: SimpleNamespace(critical_rate=rate, critical_rate_error=0.001)
        for least, rate in [(8, 0.13), (16, 0.11)]
    }
    found = {1: {"heuristic": thresholds.Threshold(fits, like_for_like=True)}}
    table, limits = {1: {"heuristic": Estimate(published, 0.001)}}, {1: {"heuristic": limit}}
    (claim,) = claims.threshold_claims("", found, table, limits=limits)
    assert (claim.verdict, reason in claim.reason) == ("differs", True)


@pytest.mark.parametrize(("even", "blamed"), [(0.101, True), (0.105, False)])
def test_the_depth_is_blamed_only_if_even_depths_agree(even, blamed):
    fit = SimpleNamespace(critical_rate=0.11, critical_rate_error=0.001)
    found = {1: {"heuristic": thresholds.Threshold({16: fit}, like_for_like=True)}}
    table, even_depths = ({1: {"heuristic": Estimate(value, 0.001)}} for value in (0.1, even))
    (claim,) = claims.threshold_claims("", found, table, even_depths=even_depths)
    assert (claim.verdict, "even depths" in claim.reason) == ("differs", blamed)


@pytest.mark.parametrize(("size", "straddled"), [(16, [0, 4]), (20, [2, 2]), (24, [0, 4])])
def test_the_gates_of_an_even_depth_straddle_all_cuts(size, straddled):
    steps = random_circuit(size, 0.1, depth=2).steps(np.random.default_rng(0))
    quarter = size // 4
    rows = [step.layers[0].supports for step in steps]
    assert [sum(a // quarter != b // quarter for a, b in row) for row in rows] == straddled


def test_two_sizes_of_precise_curves_collapse_as_well_as_three():
    noise = np.random.default_rng(0).normal(0, 0.01, (3, 8, 100, 1))
    values = np.tanh(3 * (RATES - 0.1) * SIZES[2:])[..., None] + noise
    coordinates = {"scheme": ["heuristic"], "size": [16, 20, 24], "rate": RATES.ravel()}
    samples = xr.Dataset({"I3": ([*coordinates, "trajectory", "time"], values[None])}, coordinates)
    data = SimpleNamespace(name="ising-chains", samples=samples, store="mine")
    assert collapse(samples["I3"].sel(size=[16, 24]).squeeze(), resamples=200).is_poor  # its F is too stiff
    fit = thresholds.other_fits(data, "heuristic")["L = 16 and 24"]
    assert not fit.is_poor
    assert abs(fit.critical_rate - 0.1) < 3 * fit.critical_rate_error
