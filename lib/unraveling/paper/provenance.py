"""What the shipped stores hold, for the book's page on the data."""

import html
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

from unraveling.paper import notebook as nb
from unraveling.paper.shipped import DATA
from unraveling.paper.studies import STUDIES
from unraveling.runs.point import Points
from unraveling.runs.progress import duration
from unraveling.runs.store.folder import Store
from unraveling.runs.study.sweep import distinct, points_of


class Holding(NamedTuple):
    """What the store of one study holds.

    Attributes:
        grid: All points of the study, stored or not.
        points: How many of them have a trajectory.
        complete: The share of the study's trajectories that is stored.
        environments: The number of trajectories that each software and machine computed.
    """

    grid: Points
    points: int
    trajectories: int
    complete: float
    cpu_time: float
    megabytes: float
    environments: Counter[str]


def holding(name: str) -> Holding:
    """Return what is shipped of a study."""
    folder = DATA / name
    grid = points_of(STUDIES[name]("shipped"), Store(folder))
    points = distinct(grid)
    results = [result for point in points if (result := point.result())]
    trajectories = sum(result.trajectories for result in results)
    return Holding(
        grid=grid,
        points=len(results),
        trajectories=trajectories,
        complete=trajectories / sum(point.goal for point in points),
        cpu_time=sum(result.cpu_time for result in results),
        megabytes=sum(path.stat().st_size for path in folder.iterdir()) / 1e6,
        environments=Counter(each for result in results for each in result.provenance["environment"].values),
    )


def overview(holdings: Mapping[str, Holding]) -> Any:
    """Return a table with each study's size and cost."""
    rows = []
    for name, held in holdings.items():
        complete = f"{int(100 * held.complete)}%"
        rows.append(
            [name, f"{held.trajectories:,}", complete, duration(held.cpu_time), f"{held.megabytes:.1f}"]
        )
    megabytes = sum(held.megabytes for held in holdings.values())
    rows.append(["**all**", "", "", duration(_cpu_time(holdings)), f"{megabytes:.1f}"])
    return nb.table(["study", "trajectories", "complete", "CPU", "MB"], rows)


def _cpu_time(holdings: Mapping[str, Holding]) -> float:
    """Return the CPU seconds of all studies. A point that several hold counts once, with the most it has."""
    seconds: dict[str, float] = {}
    for held in holdings.values():
        for point in distinct(held.grid):
            if result := point.result():
                key = point.job.key
                seconds[key] = max(seconds.get(key, 0), result.cpu_time)
    return sum(seconds.values())


def sections(holdings: Mapping[str, Holding]) -> Any:
    """Return each study's purpose, the labels of its stored points, and a link to its CSV file."""
    parts = []
    for name, held in holdings.items():
        purpose, _, _ = (STUDIES[name].__doc__ or "").partition("\n")
        lines = [html.escape(purpose)]
        lines += [f"<i>{axis}</i>: {nb.listed(labels)}" for axis, labels in _stored_labels(held.grid).items()]
        link = f'<a href="../_static/data/{name}.csv" download>CSV</a>'
        parts.append(f'<dt id="{name}">{name} ({link})</dt><dd>{"<br>".join(lines)}</dd>')
    return nb.raw(f"<dl>{''.join(parts)}</dl>")


def _stored_labels(grid: Points) -> dict[str, list[Any]]:
    """Return the labels along each axis: words in the study's order, and numbers in rising order."""
    stored = [labels for labels, point in grid if point.result()]
    found = {}
    for axis in stored[0]:
        values = list(dict.fromkeys(labels[axis] for labels in stored))
        found[axis] = values if isinstance(values[0], str) else sorted(values)
    return found


def environments(holdings: Mapping[str, Holding]) -> Any:
    """Return a table of the software and the machines that computed the trajectories."""
    total = sum((held.environments for held in holdings.values()), Counter[str]())
    rows = [(environment, f"{count:,}") for environment, count in total.most_common()]
    return nb.table(["software and machine", "trajectories"], rows)
