"""The walk in CONTRIBUTING.md is true: change the cost function, run one command, and a figure changes."""

import math
import re
import shlex
import shutil
from ast import literal_eval
from pathlib import Path

import numpy as np
import pytest

from chapters import things_to_try, tried

ROOT = Path(__file__).parents[2]
CHANGE_THE_COST = 2  # among the chapter's things to try; test_method_chapters.py runs it with no edit


def walk():
    text = (ROOT / "CONTRIBUTING.md").read_text("utf-8")
    return text.split("\n## Change the cost function\n")[1].split("\n## ")[0]


def block(language):
    (body,) = re.findall(rf"```{language}\n(.*?)```", walk(), re.S)
    return body


def edit():
    """Return the lines of the diff as they stand before it, and after."""
    lines = block("diff").splitlines(keepends=True)
    before = "".join(line[1:] for line in lines if line[0] != "+")
    after = "".join(line[1:] for line in lines if line[0] != "-")
    return before, after


def test_the_chapter_gives_the_same_edit_and_the_same_command():
    assert shlex.split(block("bash")) == things_to_try("heuristic")[CHANGE_THE_COST]
    _, after = edit()
    assert after.strip() in (ROOT / "notebooks" / "heuristic.ipynb").read_text("utf-8")


def test_a_concave_cost_turns_the_weak_measurement_into_a_projective_one(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "lib", tmp_path / "lib")
    (name,) = re.findall(r"`(lib/\S+\.py)`", walk())
    source = (tmp_path / name).read_text("utf-8")
    before, after = edit()
    assert source.count(before) == 1
    (tmp_path / name).write_text(source.replace(before, after), "utf-8")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "lib"))

    numbers = tried("heuristic", CHANGE_THE_COST, tmp_path)

    # Panel (b): one outcome keeps nothing, and the other more than the closed form's share.
    c = float(numbers["factor"])
    shares = np.array(literal_eval(numbers["shares"]))
    assert shares[:, 0] == pytest.approx(0, abs=1e-3)
    assert (shares[:, 1] > c + 0.05).all()

    # Panel (a): the triangles stay. The rings sit at a cusp, where cos θ √(1 − p/2) ± sin θ √(p/2) or its
    # partner vanishes, so that tan θ or cot θ is √(p/(2 − p)).
    closed = [math.atan2(math.sqrt(1 - c**2), c * z) / 2 for z in (0, 0.4, 0.8)]
    assert literal_eval(numbers["closed_angles"]) == pytest.approx(closed)
    tangents = np.tan(literal_eval(numbers["found_angles"]))
    assert np.minimum(tangents, 1 / tangents) == pytest.approx(math.sqrt((1 - c) / (1 + c)), abs=1e-3)

    # The last figure, at ⟨Z⟩ = 0: the ranking is reversed.
    removals = literal_eval(numbers["removals"])
    assert removals["conventional"][40] == pytest.approx((1 - c) * math.log(2))
    assert removals["heuristic"][40] == pytest.approx(math.log(2 / (1 + c)))
    assert removals["conventional"][40] > removals["heuristic"][40]
