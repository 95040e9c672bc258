"""Imports run one way, between the layers and between any two files."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import unraveling

ROOT = Path(unraveling.__file__).parent
TOOLS = ["arithmetic", "foreign", "checks", "seeds", "tensors", "threads"]
METHOD = ["channels", "interop", "models", "schemes", "trajectory", "observables", "engines"]
LAYERS = [*TOOLS, *METHOD, "_fast", "plotting", "runs", "analysis", "paper", "cli"]
FILES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.rglob("*.py")
    if path != ROOT / "__init__.py"
}


def imports(path):
    """Yield each module that a file imports, and whether it does so only inside a function."""
    tree = ast.parse(path.read_text("utf-8"))
    functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
    deferred = {node for function in functions for node in ast.walk(function)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((alias.name, node in deferred) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                whole = f"{node.module}.{alias.name}"
                yield whole if whole in FILES else node.module, node in deferred


def layer(module):
    return module.split(".")[1]


def test_each_layer_imports_only_from_those_before_it_or_loads_compiled_code_on_demand():
    wrong = [
        (name, module)
        for name, path in FILES.items()
        for module, deferred in imports(path)
        if module in FILES and LAYERS.index(layer(module)) > LAYERS.index(layer(name))
        if not (deferred and layer(module) == "_fast")
    ]
    assert wrong == []


def test_no_files_import_each_other_in_a_circle():
    graph = {name: {module for module, _ in imports(path)} & FILES.keys() for name, path in FILES.items()}
    assert len(list(TopologicalSorter(graph).static_order())) == len(FILES)  # a circle raises, and is named


def test_numba_and_matplotlib_keep_to_their_layers():
    allowed = {"numba": {"_fast"}, "matplotlib": {"plotting", "paper"}}
    wrong = [
        (name, module)
        for name, path in FILES.items()
        for module, _ in imports(path)
        if layer(name) not in allowed.get(module.partition(".")[0], LAYERS)
    ]
    assert wrong == []


def loaded_by(program):
    report = "; import sys; print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", program + report], text=True).split())


def test_importing_the_package_loads_neither_the_paper_nor_a_heavy_library():
    heavy = {"unraveling.paper", "unraveling._fast", "tenpy", "numba", "distributed", "qiskit", "matplotlib"}
    assert not heavy & loaded_by("import unraveling")


def test_the_plain_path_and_tenpy_need_no_compiler():
    program = (
        "import unraveling as ur; circuit = ur.RandomCircuit(3, ur.depolarizing(0.1), 2);"
        "ur.simulate(circuit, trajectories=2, plain=True);"
        "ur.simulate(circuit, 'numu', engine=ur.TeNPy(4), trajectories=2, workers=1)"
    )
    assert not {"numba", "unraveling._fast"} & loaded_by(program)
