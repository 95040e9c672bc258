"""The commands that need no store: the ledger, the notebooks, and advice on a model."""

import runpy
import sys
from argparse import Namespace
from collections import Counter
from pathlib import Path
from typing import Any

from unraveling.analysis import advice
from unraveling.cli.tables import print_table
from unraveling.paper.shipped import copy_notebooks
from unraveling.paper.studies import load_study
from unraveling.runs.store.identity import describe
from unraveling.runs.study.sweep import points_of


def claims(options: Namespace) -> int:
    """Print the ledger: each claim of the paper beside what the shipped data say of it."""
    from unraveling.paper.claims import ledger

    found = list(ledger())
    rows = []
    for claim in found:
        distance = "" if claim.distance is None else f"{claim.distance:.2f}σ"
        rows.append([*claim[:4], distance, claim.verdict, claim.reason])
    print_table(["topic", "claim", "published", "ours", "distance", "verdict", "why"], rows)
    verdicts = Counter(claim.verdict for claim in found)
    tally = ", ".join(f"{verdict}: {count}" for verdict, count in verdicts.most_common())
    print(f"{len(found)} claims. {tally.capitalize()}.")
    return 0


def notebooks(options: Namespace) -> int:
    """Copy the book's notebooks to a folder, for Jupyter or papermill."""
    copies = copy_notebooks(options.folder)
    print(f"Copied {len(copies)} notebooks to {options.folder}.")
    return 0


def advise(options: Namespace) -> int:
    """Run short pilots of a model, and say which method is cheapest and how large a χ it needs."""
    output = options.output and Path(options.output).expanduser()
    if output and (output.suffix.lower() not in (".png", ".pdf", ".svg") or not output.parent.is_dir()):
        raise ValueError(f"the figure must be a .png, .pdf or .svg in a folder that exists, not {output}.")
    settings = _problem(Path(options.model).expanduser())
    given = vars(options)
    for name in "observable", "error", "schemes", "max_bond", "trajectories", "time_limit", "workers":
        if given[name] is not None:
            settings[name] = given[name]
    found = advice.advise(**settings, progress=not options.quiet)
    print(found)
    if output:
        found.plot().savefig(output, dpi=180)
    return 0


def _problem(path: Path) -> dict[str, Any]:
    """Return the model in a file, and its observable and times if it has them."""
    if path.suffix.lower() == ".py":
        sys.path.insert(0, str(path.resolve().parent))  # as when Python runs the script
        names = runpy.run_path(str(path))
        if "model" not in names:
            raise ValueError(f"{path} must define a variable called model.")
        return {name: names[name] for name in ("model", "observable", "times") if name in names}
    first, *others = [point.job for _, point in points_of(load_study(path), None)]
    model = describe(first.model)
    if any(describe(job.model) != model for job in others):
        raise ValueError(
            f"the grid of {path} has several models. Advice is for one: give each parameter one value."
        )
    problem: dict[str, Any] = {"model": first.model}
    if len(first.times) > 1:
        problem["times"] = first.times
    for_all_engines = [each for each in first.observables.values() if each.states == "any"]
    if for_all_engines:
        problem["observable"] = for_all_engines[0]
    return problem
