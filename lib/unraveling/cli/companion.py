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
    rows = [(*c[:4], "" if c.distance is None else f"{c.distance:.2f}σ", c.verdict, c.reason) for c in found]
    print_table(["topic", "claim", "published", "ours", "distance", "verdict", "why"], rows)
    tally = ", ".join(f"{verdict}: {n}" for verdict, n in Counter(c.verdict for c in found).most_common())
    print(f"{len(found)} claims. {tally.capitalize()}.")
    return 0


def notebooks(options: Namespace) -> int:
    """Copy the book's notebooks to a folder, for Jupyter or papermill."""
    print(f"Copied {len(copy_notebooks(options.folder))} notebooks to {options.folder}.")
    return 0


def advise(options: Namespace) -> int:
    """Run short pilots of a model, and say which method is cheapest and how large a χ it needs."""
    output = options.output and Path(options.output).expanduser()
    if output and (output.suffix.lower() not in (".png", ".pdf", ".svg") or not output.parent.is_dir()):
        raise ValueError(f"the figure must be a .png, .pdf or .svg in a folder that exists, not {output}.")
    given = {
        name: getattr(options, name)
        for name in ("observable", "error", "schemes", "max_bond", "trajectories", "time_limit", "workers")
    }
    settings = _problem(Path(options.model).expanduser()) | {k: v for k, v in given.items() if v is not None}
    print(found := advice.advise(**settings, progress=not options.quiet))
    if output:
        found.plot().savefig(output, dpi=180)
    return 0


def _problem(path: Path) -> dict[str, Any]:
    """Return the model in a file, and its observable and times if it has them."""
    if path.suffix.lower() == ".py":
        sys.path.insert(0, str(path.resolve().parent))  # as when Python runs the script
        if "model" not in (names := runpy.run_path(str(path))):
            raise ValueError(f"{path} must define a variable called model.")
        return {name: names[name] for name in ("model", "observable", "times") if name in names}
    jobs = [point.job for _, point in points_of(load_study(path), None)]
    if any(describe(job.model) != describe(jobs[0].model) for job in jobs):
        raise ValueError(
            f"the grid of {path} has several models. Advice is for one: give each parameter one value."
        )
    shared = [each for each in jobs[0].observables.values() if each.states == "any"]
    times = {"times": jobs[0].times} if len(jobs[0].times) > 1 else {}
    return {"model": jobs[0].model, **times, **({"observable": shared[0]} if shared else {})}
