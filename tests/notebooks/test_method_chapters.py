"""The chapters on the method run as their last section says, and show what it predicts."""

import math
import re
from ast import literal_eval
from pathlib import Path

import numpy as np
import pytest

from chapters import estimate, plain, printed, sigmas, things_to_try, tried

CRITICAL_RATIO = (3 + math.sqrt(34)) / 5
SIGNAL = 2 / CRITICAL_RATIO - 1  # s² at the transition, if the outcomes have no bias


def entropy(concurrence):
    weight = (1 - math.sqrt(1 - concurrence**2)) / 2
    return -weight * math.log(weight) - (1 - weight) * math.log(1 - weight)


@pytest.mark.parametrize("name", ["channels", "spin_model", "heuristic"])
def test_no_command_is_left_unrun(name):
    run = re.findall(rf'tried\("{name}", (\d+),', Path(__file__).read_text("utf-8"))
    assert sorted(map(int, run)) == list(range(len(things_to_try(name))))


def test_channels_at_phi_zero_the_rotated_set_is_a_mixture_of_unitaries(tmp_path):
    numbers = tried("channels", 0, tmp_path)
    differences = re.findall(r"states differ by (\S+)", printed(tmp_path))
    assert len(differences) == 3
    assert max(map(float, differences)) < 1e-12  # the loop by hand against `simulate`
    assert numbers["compared"] == str(3 * 4 * 30)
    assert 0.6 < float(numbers["pull"]) < 1.4
    assert abs(sigmas(numbers["rotated"], numbers["minimal"])) < 4
    assert sigmas(numbers["rotated"], numbers["conventional"]) > 8


def test_channels_under_damping_the_conventional_set_is_minimal(tmp_path):
    numbers = tried("channels", 1, tmp_path)
    assert numbers["conventional"] == numbers["minimal"]
    assert sigmas(numbers["conventional"], numbers["rotated"]) > 4


def test_spin_model_follows_the_formula_at_another_angle(tmp_path):
    numbers = tried("spin_model", 0, tmp_path)
    assert float(numbers["lowest"]) == pytest.approx(1 - math.sqrt(1 - 2 * SIGNAL))
    assert float(numbers["best"]) == pytest.approx(1 - math.sqrt(1 - SIGNAL))
    assert round(float(numbers["usual"]), 4) == 0.3558
    odds = math.sqrt((2 - CRITICAL_RATIO) / (CRITICAL_RATIO - 1) / int(numbers["most_copies"]))
    assert float(numbers["spurious"]) == pytest.approx(odds / (1 + odds))
    assert numbers["agreeing"] == "6"
    # Real circuits follow the Ising spins. Eight normal errors leave these bounds once in a thousand draws.
    assert numbers["points"] == "8"
    assert 0.29 < float(numbers["pull"]) < 1.9


def test_spin_model_under_damping_ties_at_phi_zero(tmp_path):
    numbers = tried("spin_model", 1, tmp_path)
    assert float(numbers["lowest"]) == pytest.approx(SIGNAL)
    assert float(numbers["best"]) == pytest.approx(SIGNAL)
    assert round(float(numbers["usual"]), 4) == 0.4205


def test_heuristic_breaks_all_entanglement_under_strong_depolarizing_noise(tmp_path):
    numbers = tried("heuristic", 0, tmp_path)
    assert (numbers["tested"], numbers["near"]) == ("3", "0.7")
    assert estimate(numbers["heuristic"])[0] < 1e-9
    assert sigmas(numbers["minimal"], numbers["heuristic"]) > 10
    removals = literal_eval(numbers["removals"])
    whole = [entropy(math.sqrt(1 - z**2)) for z in np.linspace(-1, 1, 81)[1:-1]]
    assert removals["heuristic"][1:-1] == pytest.approx(whole)
    assert np.abs(removals["minimal"]).max() < 1e-12


def test_heuristic_under_damping_the_conventional_set_fails_an_excited_qubit(tmp_path):
    numbers = tried("heuristic", 1, tmp_path)
    removals = literal_eval(numbers["removals"])  # from ⟨Z⟩ = −1 to 1
    assert removals["spin-model"] == pytest.approx(removals["heuristic"], abs=1e-12)
    shortfall = np.subtract(removals["heuristic"], removals["conventional"])
    excited = shortfall[1:40]
    mirrored = shortfall[-2:40:-1]
    assert (excited > mirrored).all()
    assert (mirrored > 0).all()


def test_heuristic_searches_find_the_closed_form(tmp_path):
    numbers = tried("heuristic", 2, tmp_path)
    assert float(numbers["overlap"]) == pytest.approx(1, abs=1e-5)
    assert plain(numbers["formula_gap"]) < 1e-12
    assert plain(numbers["closed_gap"]) < 1e-12
    assert plain(numbers["search_gap"]) < 1e-8
    assert np.array(literal_eval(numbers["shares"])) == pytest.approx(0.9, abs=1e-3)
    closed = literal_eval(numbers["closed_angles"])
    assert closed == pytest.approx([math.atan2(math.sqrt(0.19), 0.9 * z) / 2 for z in (0, 0.4, 0.8)])
    assert literal_eval(numbers["found_angles"]) == pytest.approx(closed, abs=1e-3)
    assert float(numbers["four"]) < 1e-9 < 0.1 < float(numbers["three"])
