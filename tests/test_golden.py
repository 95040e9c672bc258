"""No trajectory moves while the version of the numerics stays the same."""

import numpy as np
import pytest

import golden

CASES, RECORDED = golden.cases(), golden.recorded()


def test_every_case_is_recorded_for_this_version_of_the_numerics():
    assert RECORDED.keys() == CASES.keys()


@pytest.mark.parametrize("name", CASES)
def test_trajectories_repeat(name):
    found = golden.trajectories(*CASES[name])
    assert found.keys() == RECORDED[name].keys()
    for observable, values in found.items():
        np.testing.assert_allclose(
            values, RECORDED[name][observable], 0, golden.tolerance(name), err_msg=observable
        )
