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
    grid: Points
    points: int
    trajectories: int
    complete: float
    cpu_time: float
    megabytes: float
    environments: Counter[str]


def holding(name: str) -> Holding:
    grid = points_of(STUDIES[name]("shipped"), Store(DATA / name))
    results = [result for point in distinct(grid) if (result := point.result())]
    count = sum(result.trajectories for result in results)
    return Holding(
        grid,
        len(results),
        count,
        count / sum(point.goal for point in distinct(grid)),
        sum(result.cpu_time for result in results),
        sum(path.stat().st_size for path in (DATA / name).iterdir()) / 1e6,
        Counter(each for result in results for each in result.provenance["environment"].values),
    )


def overview(holdings: Mapping[str, Holding]) -> Any:
    rows = [
        (name, f"{h.trajectories:,}", f"{int(100 * h.complete)}%", duration(h.cpu_time), f"{h.megabytes:.1f}")
        for name, h in holdings.items()
    ]
    cpu_time, megabytes = (
        sum(getattr(h, part) for h in holdings.values()) for part in ("cpu_time", "megabytes")
    )
    total = "**all**", "", "", duration(cpu_time), f"{megabytes:.1f}"
    return nb.table(["study", "trajectories", "complete", "CPU", "MB"], [*rows, total])


def sections(holdings: Mapping[str, Holding]) -> Any:
    """Return each study's purpose, the labels of its stored points, and a link to its CSV file."""
    parts = []
    for name, own in holdings.items():
        stored = [labels for labels, point in own.grid if point.result()]
        axes = {axis: dict.fromkeys(labels[axis] for labels in stored) for axis in own.grid[0][0]}
        listed = {
            axis: nb.listed(v if isinstance(next(iter(v)), str) else sorted(v)) for axis, v in axes.items()
        }
        about = (STUDIES[name].__doc__ or "").split("\n")[0]
        lines = "<br>".join(
            [html.escape(about), *(f"<i>{axis}</i>: {text}" for axis, text in listed.items())]
        )
        link = f'<a href="../_static/data/{name}.csv" download>CSV</a>'
        parts.append(f'<dt id="{name}">{name} ({link})</dt><dd>{lines}</dd>')
    return nb.raw(f"<dl>{''.join(parts)}</dl>")


def environments(holdings: Mapping[str, Holding]) -> Any:
    total = sum((own.environments for own in holdings.values()), Counter[str]())
    return nb.table(["software and machine", "trajectories"], [(k, f"{n:,}") for k, n in total.most_common()])
