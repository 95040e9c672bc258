"""The chapters that simulate run as their last section says, and what it predicts comes true."""

import math
import re
from pathlib import Path

import pytest

from chapters import estimate, papermill, plain, printed, sigmas, things_to_try, tried

CHAPTERS = "random_circuits", "ising_chain", "mps", "mpo"


def test_every_thing_to_try_is_run_here():
    run = re.findall(r'tried\("(\w+)", (\d),', Path(__file__).read_text("utf-8"))
    offered = [(name, str(k)) for name in CHAPTERS for k in range(len(things_to_try(name)))]
    assert sorted(run) == sorted(offered)


def test_random_circuits_computes_another_channel_once_and_never_shows_the_shipped_one(tmp_path):
    numbers = tried("random_circuits", 0, tmp_path)
    assert "Computing 450 trajectories into results takes about" in printed(tmp_path)
    assert "data.html" not in printed(tmp_path)
    assert plain(numbers["by_hand"]) < 1e-8
    minimal, heuristic = (part.split(" (")[0] for part in numbers["small_run"].split(" and "))
    assert estimate(minimal)[0] < -2 < -0.5 < estimate(heuristic)[0] < 0
    assert "threshold-minimal" not in numbers
    assert numbers["reductions"] == numbers["published_reductions"] == "not available"
    assert 0.05 < float(numbers["threshold-heuristic"]) < 0.14
    assert numbers["fitted"] == "8, 12"
    assert numbers["chance"] == "as chance allows"

    other = tried("random_circuits", 1, tmp_path)
    assert "Computing" not in printed(tmp_path)
    assert sigmas(numbers["live"], other["live"]) > 4


def test_ising_chain_converges_at_second_order(tmp_path):
    numbers = tried("ising_chain", 0, tmp_path)
    assert plain(numbers["by_hand"]) < 1e-8
    assert float(numbers["first_order"]) == pytest.approx(1, abs=0.1)
    assert float(numbers["second_order"]) == pytest.approx(2, abs=0.1)
    assert plain(numbers["trotter_error"]) == pytest.approx(4 * 0.0029, rel=0.1)  # 0.0029 is that of dt = 0.1
    assert estimate(numbers["live"])[0] < -0.02


def test_ising_chain_entangles_nothing_without_its_coupling(tmp_path):
    numbers = tried("ising_chain", 1, tmp_path)
    assert plain(numbers["by_hand"]) < 1e-8
    assert abs(estimate(numbers["live"])[0]) < 1e-4
    assert "threshold-heuristic" not in numbers
    assert numbers["published_reductions"] == "not available"


def test_mps_saturates_only_under_strong_damping_and_its_engines_agree(tmp_path):
    numbers = tried("mps", 0, tmp_path)
    assert "| damping, heuristic | above 0.01, at most 4 | 0.25 |" in printed(tmp_path)
    assert numbers["kept"] == "2 of 2"
    assert_small_runs_pass(numbers, "TeNPy")
    # These are of the shipped stores, whatever the parameters.
    assert abs(sigmas(numbers["tenpy_shift"], "0±0")) < 3
    assert plain(numbers["replayed"]) < 1e-3  # hard truncation amplifies rounding errors


def test_mps_never_saturates_under_random_pauli_gates(tmp_path):
    numbers = tried("mps", 1, tmp_path)
    assert "| dephasing, minimal | above 0.5 |" in printed(tmp_path)
    assert "| dephasing, heuristic | at most 0.5 |" in printed(tmp_path)
    assert_small_runs_pass(numbers, "MPS")


def assert_small_runs_pass(numbers, engine):
    assert numbers["engine_name"] == engine
    assert plain(numbers["untruncated"]) < 1e-8 < 0.01 < float(numbers["stale"])
    assert abs(float(numbers["fidelity"]) - 1) < 1e-8 < 1e-4 < plain(numbers["discarded"])


def test_mpo_is_exact_only_when_nothing_is_truncated_and_random_gates_scatter_less(tmp_path):
    numbers = tried("mpo", 0, tmp_path)
    assert plain(numbers["by_hand_gap"]) < 1e-8 < 1e-4 < abs(float(numbers["trace"]) - 1)
    for name, sign in [("errors", 1), ("drift", 1), ("eigenvalue", -1)]:
        cut, whole = (sign * plain(part.split(" at ")[0]) for part in numbers[f"mpo_{name}"].split(" and "))
        assert whole < 1e-4 < cut
    assert 0.5 < float(numbers["peak"]) < math.log(16)

    minimal = tried("mpo", 1, tmp_path)
    assert int(minimal["needed"].replace(",", "")) < 0.8 * int(numbers["needed"].replace(",", ""))
    assert minimal["mpo_errors"] == numbers["mpo_errors"]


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
