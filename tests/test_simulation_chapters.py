"""The chapters that simulate run as their last section says, and their numbers follow."""

import math

import pytest

from chapters import estimate, glued, papermill, plain, printed, sigmas


def test_random_circuits_computes_another_channel_once_and_never_shows_the_shipped_one(tmp_path):
    parameters = {"schemes": "minimal,heuristic", "sizes": "[8,12]", "trajectories": "[30,15]"}
    parameters |= {"channel": "depolarizing", "rates": "[0.02,0.05,0.08,0.14,0.2]", "live_trajectories": 10}
    numbers = glued("random_circuits", tmp_path, **parameters)
    assert "Computing 450 trajectories into results takes about" in printed(tmp_path)
    assert "data.html" not in printed(tmp_path)
    assert "threshold-minimal" not in numbers
    assert numbers["reductions"] == numbers["published_reductions"] == "not available"
    assert 0.05 < float(numbers["threshold-heuristic"]) < 0.14
    assert numbers["chance"] == "as chance allows"
    other = glued("random_circuits", tmp_path, **parameters, renyi="1/2")
    assert "Computing" not in printed(tmp_path)
    assert sigmas(numbers["live"], other["live"]) > 4


def test_ising_chain_converges_at_second_order_and_entangles_nothing_without_its_coupling(tmp_path):
    parameters = {
        "schemes": "heuristic",
        "sizes": "[4,8]",
        "trajectories": 10,
        "rates": "0.1,0.2,0.3,0.4,0.5",
    }
    numbers = glued("ising_chain", tmp_path, **parameters, rate=0.04, dt="1/4", transverse=0.9)
    assert float(numbers["first-order"]) == pytest.approx(1, abs=0.1)
    assert float(numbers["second-order"]) == pytest.approx(2, abs=0.1)
    assert 0.01 < plain(numbers["trotter-error"]) < 0.04  # (1/4)² / 0.1² times the 0.003 of dt = 0.1
    assert numbers["published_reductions"] == "not available"
    assert estimate(numbers["live"])[0] < -0.02
    assert abs(estimate(glued("ising_chain", tmp_path, **parameters, coupling=0)["live"])[0]) < 1e-4


def test_mps_saturates_only_under_strong_damping(tmp_path):
    parameters = {"schemes": "heuristic", "rates": "[0.01,4]", "size": 8, "bonds": "[2,4]", "duration": 6}
    numbers = glued("mps", tmp_path, channel="damping", **parameters)
    assert "| damping, heuristic | above 0.01, at most 4 | 0.25 |" in printed(tmp_path)
    assert plain(numbers["untruncated"]) < 1e-8 < 0.01 < float(numbers["stale"])
    assert numbers["kept"] == "2 of 2"


def test_mpo_is_exact_and_positive_only_when_nothing_is_truncated(tmp_path):
    parameters = {"sizes": 4, "bonds": "[4,8,16]", "rates": 0.1, "trajectories": 4, "exact_size": 4}
    numbers = glued("mpo", tmp_path, **parameters, observable="ZZ", exact_trajectories=8)
    for name, sign in [("errors", 1), ("drift", 1), ("eigenvalue", -1)]:
        cut, whole = (sign * plain(part.split(" at ")[0]) for part in numbers[f"mpo-{name}"].split(" and "))
        assert whole < 1e-4 < cut
    assert 0.5 < float(numbers["peak"]) < math.log(16)


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("ising_chain", {"dt": 0.3}, "1/dt must be a whole number"),
        ("mps", {"bonds": "[16,24]"}, "must span a factor of 2"),
        ("mpo", {"exact_size": 20}, "exact_size must be 12 or less"),
    ],
)
def test_a_bad_value_stops_a_chapter_in_the_cell_that_checks(name, parameters, message, tmp_path):
    run = papermill(name, tmp_path, **parameters)
    assert message in run.stderr
    assert 'at "In [3]"' in run.stderr
