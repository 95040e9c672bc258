"""The chapters on the method run as their last section says, and their numbers follow."""

import math

import pytest

from chapters import estimate, glued, sigmas


def test_channels_at_phi_zero_the_rotated_set_is_a_mixture_of_unitaries(tmp_path):
    numbers = glued("channels", tmp_path, phi="0*pi", rate="1/2", size=4, depth=30, trajectories=100)
    assert numbers["compared"] == str(3 * 4 * 30)
    assert 0.6 < float(numbers["pull"]) < 1.4
    assert abs(sigmas(numbers["rotated"], numbers["minimal"])) < 4
    assert sigmas(numbers["rotated"], numbers["conventional"]) > 8


def test_spin_model_follows_the_formula_at_another_angle(tmp_path):
    numbers = glued("spin_model", tmp_path, phi="pi/8", copies="[1,4]")
    signal = 2 * 5 / (3 + math.sqrt(34)) - 1  # p(2 − p) sin²2φ at the transition
    assert float(numbers["lowest"]) == pytest.approx(1 - math.sqrt(1 - 2 * signal))
    assert float(numbers["best"]) == pytest.approx(1 - math.sqrt(1 - signal))
    assert float(numbers["spurious"]) == pytest.approx(0.2164, abs=1e-4)
    assert numbers["agreeing"] == "6"


def test_heuristic_breaks_all_entanglement_under_strong_depolarizing_noise(tmp_path):
    parameters = {"channel": "depolarizing", "rate": "2/3", "rates": "[0.1,0.7]", "size": 4}
    numbers = glued("heuristic", tmp_path, **parameters, cases=1, trajectories=10)
    assert (numbers["tested"], numbers["near"]) == ("3", "0.7")
    assert estimate(numbers["heuristic"])[0] < 1e-9
    assert sigmas(numbers["minimal"], numbers["heuristic"]) > 10
