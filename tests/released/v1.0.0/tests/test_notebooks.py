"""Every chapter runs through papermill, and its numbers follow its parameters."""

import ast
import math
import os
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def papermill(name, folder, **parameters):
    """Run as a reader would: every value is text. One core is quicker than starting workers."""
    flags = [word for key, value in parameters.items() for word in ("-p", key, str(value))]
    source = NOTEBOOKS[0].with_stem(name)
    command = [sys.executable, "-m", "papermill", source, "out.ipynb", "--no-progress-bar", *flags]
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "LOKY_MAX_CPU_COUNT": "1"}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def glued(name, folder, **parameters):
    """Return the numbers and words that a run gives to its prose."""
    run = papermill(name, folder, **parameters)
    assert run.returncode == 0, run.stderr[-3000:]
    cells = nbformat.read(folder / "out.ipynb", 4).cells
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    assert not [output.text for output in outputs if output.get("name") == "stderr"]
    key = "application/papermill.record/text/plain"
    return {
        output.metadata.scrapbook.name: ast.literal_eval(output.data[key])
        for output in outputs
        if key in output.get("data", {})
    }


def estimate(text):
    value, error = text.replace("−", "-").split("±")
    return float(value), float(error)


def sigmas(first, second):
    (a, a_error), (b, b_error) = estimate(first), estimate(second)
    return (a - b) / math.hypot(a_error, b_error)


@each_notebook
def test_a_notebook_is_stored_clean_and_checks_all_its_parameters(path):
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    assert notebook.metadata.kernelspec.name == "python3"
    first, second, *_ = cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in cells)
    tags = [tag for cell in cells for tag in cell.metadata.get("tags", [])]
    assert not {"remove-cell", "remove-output", "remove-stderr"} & set(tags), "these would hide a warning"
    assert tags.count("parameters") == 1
    assert first.metadata.tags == ["parameters"]
    assert first.source.startswith("# Parameters\n")
    assert all(line.count("=") <= 1 for line in first.source.splitlines()), "papermill would skip this line"
    declared = {statement.targets[0].id for statement in ast.parse(first.source).body}
    calls = [node for node in ast.walk(ast.parse(second.source)) if isinstance(node, ast.Call)]
    (check,) = [call for call in calls if ast.unparse(call.func) == "nb.parameters"]
    assert {keyword.arg for keyword in check.keywords} == declared


def test_a_misspelt_parameter_is_an_error(tmp_path):
    run = papermill("channels", tmp_path, chanel="damping")
    assert run.returncode
    assert "unknown parameter 'chanel'" in run.stderr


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


def printed(folder):
    outputs = (
        output for cell in nbformat.read(folder / "out.ipynb", 4).cells for output in cell.get("outputs", [])
    )
    return "".join(o.get("text", "") + "".join(o.get("data", {}).values()) for o in outputs)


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


def plain(text):
    """Read a number that `nb.rounded` wrote."""
    return float(text.replace("\xa0×\xa010", "e").translate(str.maketrans("−⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "--0123456789")))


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
    assert "| damping, heuristic | 4 | 0.25 |" in printed(tmp_path)
    assert plain(numbers["untruncated"]) < 1e-8 < 0.01 < float(numbers["stale"])
    assert numbers["kept"] == "2 of 2"


def test_mpo_is_exact_and_positive_only_when_nothing_is_truncated(tmp_path):
    parameters = {"sizes": 4, "bonds": "[4,8,16]", "rates": 0.1, "trajectories": 4, "exact_size": 4}
    numbers = glued("mpo", tmp_path, **parameters, observable="ZZ", exact_trajectories=8)
    for name, sign in [("errors", 1), ("drift", 1), ("eigenvalue", -1)]:
        cut, whole = (sign * plain(part.split(" at ")[0]) for part in numbers[f"mpo-{name}"].split(" and "))
        assert whole < 1e-4 < cut
    assert 0.5 < float(numbers["peak"]) < math.log(16)


def test_costs_finds_that_measuring_scatters_and_that_digits_favour_the_mpo(tmp_path):
    parameters = {"channel": "dephasing", "schemes": "minimal,heuristic", "size": 6, "rates": 0.5}
    numbers = glued("costs", tmp_path, **parameters, duration=3, observable="Z")
    assert "data.html" not in printed(tmp_path)
    assert plain(numbers["miss-reweighted"]) < plain(numbers["miss-mpo"])
    assert plain(numbers["reference_shift"]) < 1e-4  # six spins are exact by then
    assert float(numbers["count_ratio"]) > 4
    assert numbers["cells"] == "4"
    assert "MPO" in numbers["plain_tally"]


def test_blocks_stay_exact_under_damping_and_one_size_gives_no_threshold(tmp_path):
    parameters = {"channel": "damping", "sizes": 4, "rates": "[0.1,0.4]", "trajectories": 3}
    numbers = glued("blocks", tmp_path, **parameters, live_trajectories=40)
    assert "Computing 18 trajectories" in printed(tmp_path)
    assert numbers["compared"] == "33"
    assert float(numbers["pull"]) < 4.5
    assert numbers["two_threshold"] == "not located"
    assert 0.5 < estimate(numbers["factor"])[0] < 2


def test_open_questions_follows_its_rate_and_its_channel(tmp_path):
    parameters = {"channel": "damping", "schemes": "heuristic", "sizes": "[4,8]", "trajectories": 10}
    numbers = glued("open_questions", tmp_path, **parameters, rate=0.64, renyi=0.5)
    assert "Computing 70 trajectories" in printed(tmp_path)  # those at L = 8 are shipped
    assert "threshold-depolarizing-heuristic" not in numbers
    assert float(numbers["damped"]) == pytest.approx(-0.9 * math.log(0.9) - 0.1 * math.log(0.1))  # c = 0.6
    assert "X, Z" in numbers["helped"]
    assert "qubit, damping" not in numbers["helped"]


def test_the_ledger_follows_its_rule(tmp_path):
    numbers = glued("ledger", tmp_path, coarser=0, live_trajectories=2, damping_trajectories=2)
    assert numbers["claims"] == "42"
    for printed, doubled in zip(
        *(numbers[name].split(" and ") for name in ("as_printed", "doubled")), strict=True
    ):
        assert float(doubled) < float(printed)
    assert int(numbers["not_resolved"]) >= 24  # every fitted threshold has an error
    assert sum(int(numbers[verdict]) for verdict in ("reproduced", "differs", "not_resolved")) == 42
    assert not (tmp_path / "results").exists()


def test_the_choices_name_every_shift_if_none_is_too_small(tmp_path):
    numbers = glued("choices", tmp_path, significance=0)
    assert len(numbers["named"].split("; ")) == int(numbers["tests"]) > 15


def test_the_data_page_opens_the_study_that_is_asked_for(tmp_path):
    assert glued("data", tmp_path, study="mpo-controls")["points"] == "5"


def test_own_problem_agrees_with_aer_and_qutip_and_loses_its_order_under_strong_noise(tmp_path):
    parameters = {"qubits": 6, "steps": 2, "gate_error": 0.9, "atoms": 6, "decay": 3, "duration": 3}
    numbers = glued("own_problem", tmp_path, **parameters, trajectories=300, pilot_seconds=1)
    assert plain(numbers["aer_gap"]) < 1e-9
    assert plain(numbers["step_error"]) < 0.005
    assert abs(sigmas(numbers["returned"], f"{1 / 64}±0")) < 4 < sigmas(numbers["returned"], "0±0")
    assert abs(sigmas(numbers["order"], "0±0.01")) < 4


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
