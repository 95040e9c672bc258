"""What is recorded of a release: a small store, and the names and arguments of its interface.

Run this file with the release's code on the path, and the folder of its frozen pages as the argument.
"""

import inspect
import io
import json
import re
import sys
import warnings
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass, fields, is_dataclass, replace
from pathlib import Path
from pkgutil import resolve_name

import numpy as np

import unraveling as ur
from unraveling.cli import main

RELEASE = Path(__file__).parent / "v1.0.0"
RATES = 0.1, 0.3
TRAJECTORIES = 4
UNFINISHED = "own scheme"  # its last rate has one trajectory


def chain(rate):
    return ur.Chain(
        size=6,
        hamiltonian=[("ZZ", -1), ("X", lambda t: 1 + t / 2), ("Z", -0.5)],
        jumps=[("Z", rate), ([[0, 1], [0, 0]], rate / 2)],
        initial="010101",
        time=1,
        dt=0.1,
    )


def circuit(rate):
    hadamard = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
    cx = np.eye(4)[[0, 1, 3, 2]]
    operations = [(hadamard, 0), (cx, (0, 2)), (ur.amplitude_damping(rate), 2), "barrier"]
    operations += [(cx, (2, 1)), (ur.depolarizing(rate, dimension=4), (2, 1))]
    return ur.Circuit(3, operations)


def random_circuit(rate):
    return ur.RandomCircuit(4, ur.dephasing(rate), depth=4, periodic=True)


@dataclass
class Turned:
    theta: float
    identity = "v1"

    def kraus(self, channel, rho):
        return channel.minimal().rotate(ur.rotation(self.theta)).kraus


def studies(rates=RATES, trajectories=TRAJECTORIES):
    def study(model, **options):
        return ur.Study(model, {"rate": list(rates)}, trajectories=trajectories, seed=7, **options)

    return {
        "state vector": study(chain, observables=["Z", "ZZ", "entropy"], times=[0.5, 1]),
        "MPS": study(chain, scheme="spin-model", engine=ur.MPS(4), observables=["X", "entropy_profile"]),
        "MPO": study(chain, engine=ur.MPO(12, reweight=2), observables=["Z", "operator_entropy"]),
        "circuit": study(circuit, scheme="conventional", observables=["XXX", "bitstrings"], times=[1, 2]),
        "own scheme": study(random_circuit, scheme=Turned(0.3), observables=["I3", ur.Entropy(2)]),
    }


def write_store(folder):
    for name, study in studies().items():
        if name == UNFINISHED:
            study = replace(study, trajectories=lambda rate: 1 if rate == RATES[-1] else TRAJECTORIES)
        with warnings.catch_warnings(action="ignore", category=ur.TruncationWarning):
            study.run(folder, workers=1, progress=False)


def parameters(item):
    """Return the name, the kind and the default of each parameter. The default is None if there is none."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(item).parameters.values()
    ]


def public_fields(kind):
    """Return the fields of a dataclass or a named tuple."""
    names = [field.name for field in fields(kind)] if is_dataclass(kind) else getattr(kind, "_fields", [])
    return [name for name in names if not name.startswith("_")]


def listed(page):
    """Yield each path in an API reference, whether a user may call it, and its listed members."""
    entries = re.findall(r"^\.\. auto(\w+):: ([\w.]+)(\(\))?(?:\n +:members:(.*))?", page, re.M)
    for kind, name, only_returned, members in entries:
        if kind == "module":
            yield from ((f"{name}.{member}", True, []) for member in module_members(resolve(name)))
        else:
            path = name if "." in name else f"unraveling.{name}"
            yield path, not only_returned, members.replace(",", " ").split()


def interface(page):
    """Return the parameters of each call, the attributes of each class and the bases of each exception."""
    calls, classes, exceptions = {}, {}, {}
    for path, may_be_called, members in listed(page):
        item = resolve(path)
        if inspect.isclass(item) and issubclass(item, Exception):
            exceptions[path] = [base.__name__ for base in item.__mro__ if base.__module__ == "builtins"]
            continue
        if may_be_called:
            calls[path] = parameters(item)
        if inspect.isclass(item):
            classes[path] = sorted({*members, *public_fields(item)})
        for member in members:
            if callable(getattr(item, member, None)):
                calls[f"{path}.{member}"] = parameters(getattr(item, member))
    return {"exported": sorted(ur.__all__), "calls": calls, "classes": classes, "exceptions": exceptions}


def module_members(module):
    """Return the names that Sphinx lists for a module."""
    own = [name for name, item in vars(module).items() if inspect.getmodule(item) is module]
    return getattr(module, "__all__", [name for name in own if not name.startswith("_")])


def resolve(path):
    """Return what a dotted path names. An attribute goes before a module of the same name."""
    parent, _, name = path.rpartition(".")
    return getattr(resolve_name(parent), name)


def flags(command):
    """Return the options in a command's help."""
    with redirect_stdout(io.StringIO()) as text, suppress(SystemExit):
        main([command, "--help"])
    return sorted(set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", text.getvalue().partition("options:")[2])))


def commands(page):
    """Return the options of each command in a manual's table."""
    table = page.partition("## Commands")[2].partition("\n## ")[0]
    return {command: flags(command) for command in re.findall(r"^\| `([a-z]+)` \|", table, re.M)}


def write_interface(release):
    found = interface((release / "book/api.md").read_text("utf-8"))
    found["commands"] = commands((release / "book/studies.md").read_text("utf-8"))
    text = json.dumps(found, indent=1)
    innermost_lists = r"\[[^][]*\]"
    text = re.sub(innermost_lists, lambda each: json.dumps(json.loads(each[0])), text)
    (release / "interface.json").write_text(text + "\n")


if __name__ == "__main__":
    write_interface(Path(sys.argv[1]))
    write_store(Path(sys.argv[1]) / "store")
