"""The rule that says whether an entropy has stopped growing with χ."""

import numpy as np
import pytest
import xarray as xr

from unraveling.analysis.saturation import compare, saturation


def table(rows):
    return xr.DataArray(list(rows.values()), {"max_bond": list(rows)}, ["max_bond", "trajectory"])


@pytest.mark.parametrize(
    ("change", "error", "discarded", "verdict"),
    [
        (0.02, 0.01, 9e-4, "saturated"),
        (-0.02, 0.01, 0, "saturated"),
        (0.02, 0.01, 2e-3, "undecided"),
        (0.02, 0.02, 0, "undecided"),
        (0.08, 0.02, 0, "undecided"),
        (-0.2, 0.01, 0, "undecided"),
        (0.08, 0.01, 0, "growing"),
        (0.08, 0.01, 0.1, "growing"),
    ],
)
def test_the_verdict_needs_two_standard_errors_and_little_discarded(change, error, discarded, verdict):
    scatter = error * np.sqrt(3) * np.array([1, -1, 1, -1])
    found = saturation(table({8: 2 * (1 - change + scatter), 16: [2.0] * 4}), discarded)
    assert found == (verdict, pytest.approx(change), pytest.approx(error), (8, 16))


def test_the_error_is_the_scatter_of_repeated_paired_runs():
    rng, found = np.random.default_rng(0), []
    for _ in range(400):
        large = rng.normal(2, 0.4, 30)
        found.append(saturation(table({8: 0.6 * large + rng.normal(0, 0.05, 30), 16: large}), 0)[1:3])
    changes, errors = np.transpose(found)
    assert changes.std() / errors.mean() == pytest.approx(1, abs=4 / np.sqrt(2 * 400))


def test_close_and_empty_bonds_and_unpaired_trajectories_are_left_out():
    rows = {30: [2.0] * 5, 128: [np.nan] * 5, 32: [2, 2, 2, 2, np.nan], 16: [1, 1, 1, 1, 9], 8: [0.5] * 5}
    assert saturation(table(rows).T, 0) == ("growing", 0.5, 0, (16, 32))


def test_a_product_state_is_saturated():
    assert saturation(table({1: [0.0] * 4, 2: [1e-16, 0, 0, 0]}), 0).verdict == "saturated"


@pytest.mark.parametrize(
    ("entropy", "discarded", "message"),
    [
        (table({8: [1] * 4, 12: [1] * 4}), 0, "factor of 2"),
        (table({8: [1] * 3, 16: [1] * 3}), 0, "needs 4 trajectories"),
        (table({8: [1] * 4, 16: [1] * 4}).expand_dims("time"), 0, "no others"),
        (table({8: [1] * 4, 16: [1] * 4}).drop_vars("max_bond"), 0, "no coordinate"),
        (table({8: [1] * 4, 16: [1] * 4}), np.nan, "discarded must be"),
    ],
)
def test_bad_input_is_named(entropy, discarded, message):
    with pytest.raises(ValueError, match=message):
        saturation(entropy, discarded)


def test_scatter_hides_nothing_where_next_to_nothing_is_discarded():
    small, large = np.random.default_rng(0).normal(1, 0.2, (2, 6))
    verdicts = [compare(small, large, 1e-7, lost)[0] for lost in (2e-5, 5e-6)]
    assert verdicts == ["undecided", "saturated"]
    assert compare(np.array([1.0]), np.array([1.2]), 0, 0)[0] == "growing"
