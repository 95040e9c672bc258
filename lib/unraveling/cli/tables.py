"""Tables for terminals and for spreadsheets."""

import csv
import io
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

from unraveling.analysis.notation import aligned
from unraveling.runs.labels import inert, printable
from unraveling.runs.point import Points
from unraveling.runs.result import Result

Entry = tuple[Any, Sequence[Any], list[Any]]  # an observable's name, its (time, site, …), and the numbers


def print_table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    lines = [[printable(str(cell)) for cell in row] for row in (header, *rows)]
    print(*aligned(lines), sep="\n")


def as_csv(points: Points, samples: bool) -> str:
    """Return one row for each number. `site` is a bond's left site, and empty where there is none.

    It also holds any other first index, such as a cut. If there is a second, a last column `index` has it.
    """
    results = [(labels, point.result()) for labels, point in points]
    stored = [(labels, result) for labels, result in results if result]
    has_index = any(array.ndim > 3 for _, result in stored for array in result.samples.values())
    axes, _ = points[0]
    header = [*axes, "observable", "time", "site"]
    if samples:
        header += ["trajectory", "value", "value_imag"]
        entries_of = _samples
    else:
        header += ["trajectories", "mean", "mean_imag", "sem"]
        entries_of = _means
    if has_index:
        header.append("index")

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(inert, header))
    for labels, result in stored:
        for name, place, numbers in entries_of(result):
            time, site, index, *_ = *place, None, None
            row = [*labels.values(), name, time, site, *numbers]
            if has_index:
                row.append(index)
            writer.writerow(map(inert, row))
    return text.getvalue()


def _samples(result: Result) -> Iterator[Entry]:
    for name, array in result.samples.items():
        for (trajectory, *place), value in zip(_places(array), array.values.ravel().tolist(), strict=True):
            yield name, place, [trajectory, value.real, value.imag]


def _means(result: Result) -> Iterator[Entry]:
    for name, array in result.mean.items():
        means = array.values.ravel().tolist()
        errors = result.sem[name].values.ravel().tolist()
        for place, mean, error in zip(_places(array), means, errors, strict=True):
            yield name, place, [result.trajectories, mean.real, mean.imag, error]


def _places(array: Any) -> Iterator[tuple[Any, ...]]:
    """Return the coordinates of each entry, in the order of the flattened array."""
    return product(*(array[dim].values.tolist() for dim in array.dims))
