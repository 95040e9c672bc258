"""The frozen copies are unchanged, and every name, argument and flag of the release is still there."""

import ast
import hashlib
import inspect
import json
from pathlib import Path

import nbformat
import pytest

import unraveling as ur
from chapters import NOTEBOOKS
from record import RELEASE, flags, parameters, public_fields, resolve

INTERFACE = json.loads((RELEASE / "interface.json").read_text("utf-8"))


def test_the_copies_are_those_of_the_release():
    lines = Path(f"{RELEASE}.sha256").read_text("utf-8").splitlines()
    recorded = {name: checksum for checksum, name in map(str.split, lines)}
    files = [path for path in RELEASE.rglob("*") if path.is_file() and "__pycache__" not in path.parts]
    found = {
        path.relative_to(RELEASE).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest() for path in files
    }
    assert found == recorded


def test_every_name_is_still_exported():
    assert set(INTERFACE["exported"]) <= set(ur.__all__)
    assert ur.spin_model is resolve("unraveling.schemes.spin_model")


def broken_calls(released, function):
    """Yield each way in which a call that had the `released` parameters could now fail or differ."""
    today = dict(inspect.signature(function).parameters)
    order = list(today)
    for position, (name, kind, default) in enumerate(released):
        now = today.pop(name, None)
        if now is None:
            yield f"{name} is gone"
            continue
        if kind != "KEYWORD_ONLY" and order.index(name) != position:
            yield f"{name} has moved"
        if now.kind.name != kind and (kind, now.kind) != ("KEYWORD_ONLY", now.POSITIONAL_OR_KEYWORD):
            yield f"{name} is passed in another way"
        # An object's text may show a newer field, so the object is built again and compared.
        if default not in (None, repr(now.default)) and eval(default, dict(vars(ur))) != now.default:
            yield f"{name} has another default"
    for name, new in today.items():
        if new.default is new.empty and new.kind not in (new.VAR_POSITIONAL, new.VAR_KEYWORD):
            yield f"{name} is new and required"


@pytest.mark.parametrize("path", INTERFACE["calls"])
def test_a_call_keeps_its_parameters_and_defaults(path):
    assert list(broken_calls(INTERFACE["calls"][path], resolve(path))) == []


@pytest.mark.parametrize(
    ("later", "faults"),
    [
        (lambda a, b=1, d=0, c=2, **more: None, []),
        (lambda a, b=1: None, ["c is gone"]),
        (lambda a, d=0, b=1, *, c=2: None, ["b has moved"]),
        (lambda a, *, b=1, c=2: None, ["b is passed in another way"]),
        (lambda a, b, *, c=3: None, ["b has another default", "c has another default"]),
        (lambda a, b=1, *, c=2, d: None, ["d is new and required"]),
    ],
)
def test_only_additions_pass(later, faults):
    assert list(broken_calls(parameters(lambda a, b=1, *, c=2: None), later)) == faults


@pytest.mark.parametrize("path", INTERFACE["classes"])
def test_a_class_keeps_its_attributes(path):
    kind = resolve(path)
    assert set(INTERFACE["classes"][path]) <= {*dir(kind), *public_fields(kind)}


@pytest.mark.parametrize("path", INTERFACE["exceptions"])
def test_an_exception_is_caught_as_before(path):
    assert set(INTERFACE["exceptions"][path]) <= {base.__name__ for base in resolve(path).__mro__}


@pytest.mark.parametrize("command", INTERFACE["commands"])
def test_a_command_keeps_its_flags(command):
    assert set(INTERFACE["commands"][command]) <= set(flags(command))


def notebook_parameters(path):
    cells = nbformat.read(path, 4).cells
    (cell,) = [cell for cell in cells if "parameters" in cell.metadata.get("tags", [])]
    return {statement.targets[0].id for statement in ast.parse(cell.source).body}


@pytest.mark.parametrize("path", sorted(RELEASE.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_todays_notebook_takes_the_released_parameters(path):
    assert notebook_parameters(path) <= notebook_parameters(NOTEBOOKS / path.name)
