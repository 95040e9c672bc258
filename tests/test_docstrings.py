"""Every example in a docstring runs. That of a public name needs only `import unraveling as ur`."""

import doctest
import inspect
import pkgutil
import re
from importlib import import_module
from pathlib import Path

import pytest

import unraveling as ur

ROOT = Path(__file__).parents[1]
MODULES = [import_module(found.name) for found in pkgutil.walk_packages(ur.__path__, "unraveling.")]


def public_names():
    """Return what `ur` and its modules export, and whatever else the API reference lists."""
    found = {name: getattr(ur, name) for name in ur.__all__}
    for name in "lattices", "spin_model", "trajectory":
        module = found.pop(name)
        found |= {f"{name}.{each}": getattr(module, each) for each in module.__all__}
    page = (ROOT / "book/api.md").read_text("utf-8")
    for path in re.findall(r"auto(?:class|function|exception):: (unraveling\.[\w.]+)", page):
        module, _, name = path.rpartition(".")
        found[path] = getattr(import_module(module), name)
    return found


PUBLIC = public_names()


def examples(item, namespace):
    found = doctest.DocTestFinder().find(item, globs=namespace)
    return [test for test in found if test.examples]


def assert_run(test):
    report = []
    failed, _ = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test, out=report.append)
    assert not failed, "".join(report)


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_an_example_that_runs_when_pasted(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert ">>>" in PUBLIC[name].__doc__
    for test in examples(PUBLIC[name], {"ur": ur}):
        assert_run(test)


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_stands_in_the_reference(name):
    page = (ROOT / "book/api.md").read_text("utf-8")
    module, _, _ = name.rpartition(".")
    assert re.search(rf":: {name}\b", page) or (module and re.search(rf"automodule:: \S*{module}\b", page))


def private_examples():
    public = {f"{item.__module__}.{item.__qualname__}." for item in PUBLIC.values()}
    for module in MODULES:
        for test in examples(module, vars(module) | {"ur": ur}):
            if not f"{test.name}.".startswith(tuple(public)):
                yield pytest.param(test, id=test.name)


@pytest.mark.parametrize("test", list(private_examples()))
def test_every_other_example_runs_in_its_module(test):
    assert_run(test)


def test_every_equation_that_a_docstring_cites_is_in_the_book():
    pages = [*ROOT.glob("notebooks/*.ipynb"), *ROOT.glob("book/*.md")]
    labels = {label for page in pages for label in re.findall(r"\$\$ \(([\w-]+)\)", page.read_text("utf-8"))}
    cited = {label for module in MODULES for label in re.findall(r":eq:`(.+?)`", inspect.getsource(module))}
    assert cited
    assert cited <= labels
