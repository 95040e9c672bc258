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


@each_notebook
def test_a_misspelt_parameter_is_an_error(path, tmp_path):
    run = papermill(path.stem, tmp_path, chanel="damping")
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


def test_random_circuits_finds_a_crossing_only_where_there_is_one(tmp_path):
    numbers = glued(
        "random_circuits",
        tmp_path,
        schemes="minimal,spin-model",
        sizes="[8,12]",
        trajectories="[60,30]",
        rates="[0.04,0.08,0.12,0.2,0.3]",
        renyi="1/2",
        settle=2,
        snapshots=2,
    )
    assert numbers["largest"] == "12"
    assert "threshold-minimal" not in numbers
    threshold = float(numbers["threshold-spin-model"])
    assert 0.08 < threshold < 0.3
    assert f"{abs(threshold / 0.097 - 1):.0%}" in numbers["offsets"]  # the published value for index 1/2
    assert numbers["reductions"] == "not available"


def plain(text):
    """Read a number that `nb.rounded` wrote."""
    return float(text.replace("\xa0×\xa010", "e").translate(str.maketrans("−⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "--0123456789")))


def test_ising_chain_converges_at_second_order_and_sees_a_start_that_is_too_cold(tmp_path):
    parameters = {"schemes": "minimal", "sizes": "[8,12]", "trajectories": 10, "rates": "0.1,0.2,0.3,0.4,0.5"}
    numbers = glued("ising_chain", tmp_path, **parameters, initial="up", rate=0.04, dt="1/4")
    assert float(numbers["first-order"]) == pytest.approx(1, abs=0.1)
    assert float(numbers["second-order"]) == pytest.approx(2, abs=0.1)
    assert 0.01 < plain(numbers["trotter-error"]) < 0.04  # (1/4)² / 0.1² times the 0.003 of dt = 0.1
    assert "ising-threshold-minimal" not in numbers
    assert "the sweep's snapshots" in numbers["ising-resolved"]


def test_mps_saturates_only_under_strong_damping_and_agrees_with_the_mpo(tmp_path):
    parameters = {"schemes": "heuristic", "rates": "[0.01,4]", "size": 8, "bonds": "[2,4]", "duration": 4}
    long = {"long_size": 12, "long_rate": 0.5, "long_bond": 4, "long_trajectories": 10}
    numbers = glued("mps", tmp_path, channel="damping", **parameters, **long, trajectories=4)
    assert (numbers["mps-compared"], numbers["long-size"]) == ("2 and 4", "12")
    assert numbers["mps-saturated"] == "heuristic, at γ = 4"
    assert numbers["mps-published"] == "0.4 (conventional) and 0.25 (heuristic)"
    assert plain(numbers["untruncated"]) < 1e-8 < 0.01 < float(numbers["stale"])
    assert abs(sigmas(numbers["long-value"], numbers["long-check"] + "±0")) < 4


def test_mpo_is_exact_and_positive_only_when_nothing_is_truncated(tmp_path):
    parameters = {"size": 6, "exact_size": 4, "mps_bonds": "2,4", "mpo_bonds": "16,2", "rates": 0.1}
    numbers = glued("mpo", tmp_path, **parameters, duration=2, observable="ZZ", exact_trajectories=8)
    for name, sign in [("errors", 1), ("drift", 1), ("eigenvalue", -1)]:
        cut, whole = (sign * plain(part.split(" at ")[0]) for part in numbers[f"mpo-{name}"].split(" and "))
        assert whole < 1e-9 < 1e-3 < cut
    assert (numbers["mpo-doubted"], numbers["eigen-size"]) == ("2", "4")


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
