"""The collapse, on synthetic data whose critical rate and exponent are known."""

import pickle
import re

import numpy as np
import pytest
import xarray as xr
from scipy.optimize import curve_fit

from unraveling.analysis import NoCrossing, collapse

CRITICAL_RATE, NU = 0.09, 1.3
RATES = np.linspace(0.05, 0.13, 9)


def softplus(x):
    """Like I3: linear far below the transition, −0.45 at it, and tending to 0 above."""
    return -0.65 * np.logaddexp(0, -3.5 * x)


def volume_law(x):
    """Also like I3, but growing as |x|^ν, and so as L, below the transition."""
    return -0.45 * (np.logaddexp(0, -4 * x) / np.log(2)) ** NU


def scaling(master=softplus, critical_rate=CRITICAL_RATE, nu=NU):
    return lambda size, rate: master((rate - critical_rate) * size ** (1 / nu))


SCALING = scaling()


def synthetic(seed, mean=SCALING, sizes=(8, 12, 16, 20), rates=RATES, trajectories=400, noise=1.0):
    """Skewed samples whose spread grows with |mean|, correlated by about 0.7 between neighbouring rates."""
    rng = np.random.default_rng(seed)
    steps = np.arange(len(rates))
    mixing = np.linalg.cholesky(0.72 ** np.abs(steps[:, None] - steps))
    normal = mixing @ rng.standard_normal((len(sizes), len(rates), trajectories))
    lognormal = (np.exp(0.4 * normal - 0.08) - 1) / np.sqrt(np.expm1(0.16))  # mean 0, variance 1, skew 1.3
    centre = mean(np.array(sizes)[:, None, None], np.array(rates)[:, None])
    values = centre - noise * 0.3 * np.abs(centre) ** 0.6 * lognormal
    return xr.DataArray(values, {"size": list(sizes), "rate": rates}, ("size", "rate", "trajectory"))


def ragged(seed):
    """The largest size has only 5 rates and 24 trajectories."""
    samples = synthetic(seed, sizes=(12, 16, 20, 24))
    samples[-1, :, 24:] = samples[-1, :2] = samples[-1, -2:] = np.nan
    return samples


def quick(seed, mean=SCALING):
    return synthetic(seed, mean, sizes=(8, 12, 16), rates=np.linspace(0.045, 0.135, 7), trajectories=100)


def exact(mean, noise=1.0, **design):
    """Samples with the usual spread whose means are exactly the true ones."""
    samples = synthetic(0, mean, noise=noise, **design)
    return samples - samples.mean("trajectory") + synthetic(0, mean, noise=0, **design)


def pulls(fits):
    """The misses of (p_c, ν) in units of their stated errors."""
    return np.array(
        [[(f.critical_rate - CRITICAL_RATE) / f.critical_rate_error, (f.nu - NU) / f.nu_error] for f in fits]
    )


def binomial_z(hits, chance):
    return (np.mean(hits, axis=0) - chance) / np.sqrt(chance * (1 - chance) / len(hits))


def refusal(samples, **options):
    try:
        collapse(samples, resamples=100, **options)
    except NoCrossing as error:
        return str(error)
    return ""


@pytest.mark.parametrize(
    ("master", "critical_rate", "nu"),
    [
        (softplus, 0.09, 1.3),
        (softplus, 0.075, 0.8),
        (volume_law, 0.105, 1.3),
        (lambda x: -0.3 * np.logaddexp(0, -10 * x), 0.09, 1.3),
        (lambda x: 1 - np.tanh(3 * x), 0.09, 2.0),  # the sizes in the opposite order
    ],
)
@pytest.mark.parametrize("rates", [RATES, np.linspace(0.02, 0.2, 10)], ids=["narrow", "wide"])
def test_the_form_of_the_master_curve_biases_nothing(master, critical_rate, nu, rates):
    samples = exact(scaling(master, critical_rate, nu), rates=rates)
    fit = collapse(samples, resamples=100)
    assert abs(fit.critical_rate - critical_rate) < 0.2 * fit.critical_rate_error < 0.001
    assert abs(fit.nu - nu) < 0.2 * fit.nu_error < 0.05


@pytest.mark.parametrize("design", [ragged, quick])
def test_errors_cover_the_truth_at_the_stated_rate(design):
    fits = [collapse(design(seed), resamples=100, seed=seed) for seed in range(120)]
    z = pulls(fits)
    assert np.all(np.abs(binomial_z(np.abs(z) < 1, 0.6827)) < 3)
    assert np.all(np.abs(binomial_z(np.abs(z) < 2, 0.9545)) < 3)
    assert np.all(np.abs(z.std(axis=0) - 1) < 3 / np.sqrt(2 * len(z)))
    assert abs(binomial_z([fit.p_value < 0.25 for fit in fits], 0.25)) < 3


def test_errors_that_ignore_the_correlation_fail_that_test():
    # Shuffling each rate's trajectories keeps every mean and variance, and hides the correlation.
    rng = np.random.default_rng(0)
    shuffled = (s.copy(data=rng.permuted(s.values, axis=-1)) for s in map(ragged, range(120)))
    z = pulls(collapse(samples, resamples=100, seed=seed) for seed, samples in enumerate(shuffled))[:, 0]
    assert binomial_z(np.abs(z) < 1, 0.6827) < -3
    assert binomial_z(np.abs(z) < 2, 0.9545) < -3


def test_the_fit_is_the_minimum_that_scipy_finds():
    samples = synthetic(1)
    fit = collapse(samples, degree=6)
    size, rate = np.meshgrid(samples["size"], RATES, indexing="ij")
    mean, sem = samples.mean("trajectory").values, samples.std("trajectory", ddof=1).values / 20

    def model(_, critical_rate, nu, *coefficients):  # another F: a plain polynomial in x
        return np.polyval(coefficients, (rate - critical_rate) * size ** (1 / nu)).ravel()

    best, _ = curve_fit(model, None, mean.ravel(), [0.1, 1, *np.ones(7)], sem.ravel())
    assert abs(best[0] - fit.critical_rate) < 0.1 * fit.critical_rate_error
    assert abs(best[1] - fit.nu) < 0.1 * fit.nu_error
    chi2 = np.sum(((model(None, *best) - mean.ravel()) / sem.ravel()) ** 2)
    assert fit.reduced_chi2 == pytest.approx(chi2 / (36 - 9), rel=0.05)


def test_a_drifting_crossing_is_called_a_poor_collapse():
    fit = collapse(synthetic(0, lambda size, rate: SCALING(size, rate) * (1 - 30 / size**2.2), noise=0.5))
    assert fit.p_value < 0.01
    assert "a poor collapse" in repr(fit)


def test_the_result_holds_what_a_figure_needs():
    fit = pickle.loads(pickle.dumps(collapse(exact(SCALING), resamples=80)))
    x = fit.scaled(RATES, [[8], [12], [16], [20]]).ravel()
    np.testing.assert_allclose(x, fit.points["x"])
    np.testing.assert_allclose(fit.master_curve(x), fit.points["value"], atol=1e-4)
    assert fit.master_curve(0.1) == pytest.approx(softplus(0.1), abs=1e-4)
    assert np.isnan(fit.master_curve([x.min() - 0.01, x.max() + 0.01])).all()
    assert fit.replicas["nu"].shape == (80,)
    assert re.match(r"p_c = 0\.0900\(\d\d\), ν = 1\.300\(\d\d\) \(L = 8, 12, 16, 20; 36 points", repr(fit))


def test_order_names_and_units_do_not_matter():
    samples = ragged(0)
    fit = collapse(samples)
    other = (1e-6 * samples).assign_coords(rate=100 * RATES)[::-1, ::-1].rename(size="L", rate="gamma").T
    same = collapse(other, size_dim="L", rate_dim="gamma")
    np.testing.assert_allclose(same.replicas["critical_rate"], 100 * fit.replicas["critical_rate"], rtol=1e-3)
    np.testing.assert_allclose(same.replicas["nu"], fit.replicas["nu"], rtol=1e-3)
    assert collapse(samples, seed=1).nu_error != fit.nu_error


def test_a_window_includes_its_ends_and_keeps_the_draws():
    samples = synthetic(0)
    fit = collapse(samples, window=(0.06, 0.12))
    assert fit.points.sizes["point"] == 4 * 7
    assert fit.replicas.equals(collapse(samples[:, 1:-1]).replicas)
    assert xr.corr(fit.replicas["critical_rate"], collapse(samples).replicas["critical_rate"]) > 0.8


def test_sizes_need_share_no_rate_and_rates_no_count():
    samples = synthetic(0, sizes=(8, 20), rates=np.linspace(0.05, 0.13, 16))
    samples[0, ::2] = samples[1, 1::2] = samples[0, 3, 50:] = np.nan
    fit = collapse(samples)
    assert np.all(np.abs(pulls([fit])) < 3)
    sem = samples.std("trajectory", ddof=1) / np.sqrt(samples.count("trajectory"))
    np.testing.assert_allclose(fit.points["sem"], sem.values[sem.notnull()])


def test_a_point_with_zero_variance_does_not_rule_the_fit():
    samples = synthetic(0, rates=np.linspace(0.03, 0.27, 13))
    samples[-1, -1] = 0.0
    assert np.all(np.abs(pulls([collapse(samples)])) < 3)


@pytest.mark.parametrize(
    ("mean", "message", "false_alarms"),
    [
        (lambda size, rate: -size * np.exp(-30 * rate), "do not change order", 0.005),
        (scaling(critical_rate=0.15), "do not change order", 0.005),
        (lambda size, rate: SCALING(12, rate) + 0 * size, "coincide within their errors", 0.005),
        # Curves that merge are the hardest case: noise alone must reverse them on only one side.
        (lambda size, rate: np.minimum(SCALING(size, rate), SCALING(8, rate)), "do not change order", 0.05),
    ],
    ids=["apart", "beyond", "identical", "merging"],
)
def test_curves_that_do_not_cross_are_refused(mean, message, false_alarms):
    refusals = [refusal(quick(seed, mean)) for seed in range(60)]
    assert binomial_z([not text for text in refusals], false_alarms) < 3
    assert np.mean([message in text for text in refusals]) > 0.8


@pytest.mark.parametrize("window", [(0.05, 0.08), (0.1, 0.13)])
def test_a_crossing_outside_the_window_is_refused(window):
    assert f"no crossing between rates {window[0]} and {window[1]}" in refusal(synthetic(0), window=window)


def test_a_fit_at_the_edge_is_refused():
    assert "the best fit drives ν to the edge" in refusal(exact(scaling(nu=15), noise=0.02))


def test_many_replicas_at_the_edge_are_refused():
    assert "of the bootstrap replicas drive ν to the edge" in refusal(exact(scaling(nu=9.5), noise=0.02))


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda s: s[:1], {}, "at least two sizes"),
        (lambda s: s.where(s["size"] == 8), {}, "at least two sizes"),
        (lambda s: s[:, :3], {}, "too few rates"),
        (lambda s: s[:, :1], {}, "too few rates"),
        (lambda s: s, {"degree": 30}, "too few rates"),
        (lambda s: s[..., :3], {}, "size 8 has 3 at rate 0.045"),
        (lambda s: s[..., :0], {}, "finite real numbers"),
        (lambda s: s.mean("trajectory"), {}, "must have the dims"),
        (lambda s: s.expand_dims(time=2), {}, "must have the dims"),
        (lambda s: s.drop_vars("rate"), {}, "no coordinate"),
        (lambda s: s.assign_coords(size=[8, 8, 12]), {}, "distinct"),
        (lambda s: s.assign_coords(size=[0, 8, 12]), {}, "positive integers"),
        (lambda s: s.where(s > -1, np.inf), {}, "finite real numbers"),
        (lambda s: s * np.nan, {}, "no samples"),
        (lambda s: s.where((s["size"] == 8) == (s["rate"] < 0.1))[:2], {"degree": 1}, "do not overlap"),
        (lambda s: 0 * s + s.mean("trajectory"), {}, "zero variance"),
        (lambda s: s, {"window": (0.5, 0.6)}, "no samples lie in the window"),
        (lambda s: s, {"window": (0.1, 0.05)}, "low < high"),
        (lambda s: s, {"window": (0.05, np.nan)}, "low < high"),
        (lambda s: s, {"resamples": 5}, "resamples must be"),
        (lambda s: s, {"degree": 2.5}, "degree must be"),
        (lambda s: s, {"seed": -1}, "seed must be"),
    ],
)
def test_bad_input_is_named_and_not_taken_for_a_null_result(spoil, options, message):
    with pytest.raises(ValueError, match=message) as caught:
        collapse(spoil(quick(0)), **options)
    assert not isinstance(caught.value, NoCrossing)


def test_a_bare_array_is_refused():
    with pytest.raises(TypeError, match="DataArray"):
        collapse(quick(0).values)
