"""Running a notebook as a reader does, and reading what it wrote."""

import ast
import math
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import nbformat

NOTEBOOKS = Path(__file__).parents[1] / "notebooks"


def papermill(name, folder, **parameters):
    """Run as a reader would: every value is text. One core is quicker than starting workers."""
    flags = [word for key, value in parameters.items() for word in ("-p", key, str(value))]
    return _papermill(NOTEBOOKS / f"{name}.ipynb", ["out.ipynb", *flags], folder)


def _papermill(source, arguments, folder):
    command = [sys.executable, "-m", "papermill", source, *arguments, "--no-progress-bar"]
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "LOKY_MAX_CPU_COUNT": "1"}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def glued(name, folder, **parameters):
    """Return the numbers and words that a run gives to its prose."""
    return _numbers(papermill(name, folder, **parameters), folder)


def things_to_try(name):
    """Return the commands at the end of a chapter, each as its words."""
    last = nbformat.read(NOTEBOOKS / f"{name}.ipynb", 4).cells[-1].source
    return [shlex.split(line) for line in re.findall(r"^ *(papermill .*)", last.replace("\\\n", ""), re.M)]


def tried(name, index, folder):
    """Run one of those commands as it is printed, and return the numbers and words of its prose."""
    _, source, *arguments = things_to_try(name)[index]
    assert (source, arguments[0]) == (f"notebooks/{name}.ipynb", "out.ipynb")
    return _numbers(_papermill(NOTEBOOKS.parent / source, arguments, folder), folder)


def _numbers(run, folder):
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


def printed(folder):
    outputs = (
        output for cell in nbformat.read(folder / "out.ipynb", 4).cells for output in cell.get("outputs", [])
    )
    return "".join(o.get("text", "") + "".join(o.get("data", {}).values()) for o in outputs)


def plain(text):
    """Read a number that `nb.rounded` wrote."""
    return float(text.replace("\xa0×\xa010", "e").translate(str.maketrans("−⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "--0123456789")))
