"""Every chapter runs through papermill, and its numbers follow its parameters."""

import ast
import math
import re

import nbformat
import pytest

from chapters import NOTEBOOKS, estimate, glued, papermill, plain, printed, sigmas, things_to_try

PAPER = "channels", "spin_model", "heuristic", "random_circuits", "ising_chain", "mps", "mpo"
each_notebook = pytest.mark.parametrize("path", sorted(NOTEBOOKS.glob("*.ipynb")), ids=lambda path: path.stem)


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
def test_a_notebook_reads_well_in_jupyterlab(path):
    for cell in nbformat.read(path, 4).cells:
        tags = set(cell.metadata.get("tags", []))
        folded = cell.metadata.get("jupyter", {}).get("source_hidden", False)
        assert folded == bool(tags & {"hide-input", "remove-input"}), cell.source
        only_myst = r"(?<!`)\{[a-z:]+\}`|```\{|^\([\w-]+\)=$|\\(tr|id)\b|nb\.glue\("
        assert not re.search(only_myst, cell.source, re.M), cell.source


@pytest.mark.parametrize("name", PAPER)
def test_a_chapter_of_the_paper_ends_with_things_to_try(name):
    assert len(things_to_try(name)) in (2, 3)


def test_a_misspelt_parameter_is_an_error(tmp_path):
    run = papermill("channels", tmp_path, chanel="damping")
    assert run.returncode
    assert "unknown parameter 'chanel'" in run.stderr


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
    for as_printed, doubled in zip(
        *(numbers[name].split(" and ") for name in ("as_printed", "doubled")), strict=True
    ):
        assert float(doubled) < float(as_printed)
    assert int(numbers["not_resolved"]) >= 24  # every fitted threshold has an error
    assert sum(int(numbers[verdict]) for verdict in ("reproduced", "differs", "not_resolved")) == 42
    assert not (tmp_path / "results").exists()


def test_the_choices_name_every_shift_if_none_is_too_small(tmp_path):
    numbers = glued("choices", tmp_path, significance=0)
    assert len(numbers["named"].split("; ")) == int(numbers["tests"]) > 15


def test_the_estimate_is_set_beside_the_exact_value(tmp_path):
    share, error = estimate(glued("estimate", tmp_path, rate=1)["share"])
    assert 0 < share < 1 / 3 + 2 * error
    assert "| von Neumann | 0.0000 | 0.0000 |" in printed(tmp_path)  # every qubit is measured


def test_the_data_page_opens_the_study_that_is_asked_for(tmp_path):
    assert glued("data", tmp_path, study="mpo-controls")["points"] == "5"


def test_own_problem_agrees_with_aer_and_qutip_and_loses_its_order_under_strong_noise(tmp_path):
    parameters = {"qubits": 6, "steps": 2, "gate_error": 0.9, "atoms": 6, "decay": 3, "duration": 3}
    numbers = glued("own_problem", tmp_path, **parameters, trajectories=300, pilot_seconds=1)
    assert plain(numbers["aer_gap"]) < 1e-9
    assert plain(numbers["step_error"]) < 0.005
    assert abs(sigmas(numbers["returned"], f"{1 / 64}±0")) < 4 < sigmas(numbers["returned"], "0±0")
    assert abs(sigmas(numbers["order"], "0±0.01")) < 4
