"""Tables for terminals and for spreadsheets."""

import csv
import io
import re
from collections.abc import Sequence
from itertools import product
from typing import Any

from unraveling.analysis.notation import aligned
from unraveling.runs.labels import printable
from unraveling.runs.point import Points


def print_table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    lines = [[printable(cell) if isinstance(cell, str) else cell for cell in row] for row in (header, *rows)]
    print(*aligned(lines), sep="\n")


def as_csv(points: Points, samples: bool) -> str:
    """Return one row for each number. `site` is a bond's left site, and empty where there is none.

    It also holds any other first index, such as a cut. If there is a second, a last column `index` has it.
    """
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    columns = (
        ["trajectory", "value", "value_imag"] if samples else ["trajectories", "mean", "mean_imag", "sem"]
    )
    results = [(labels, result) for labels, point in points if (result := point.result())]
    wide = any(array.ndim > 3 for _, result in results for array in result.samples.values())
    writer.writerow(map(_inert, [*points[0][0], "observable", "time", "site", *columns, *["index"] * wide]))
    for labels, result in results:
        for name, array in (result.samples if samples else result.mean).items():
            places = product(*(array[dim].values.tolist() for dim in array.dims))
            errors = () if samples else result.sem[name].values.ravel().tolist()
            for k, (place, value) in enumerate(zip(places, array.values.ravel().tolist(), strict=True)):
                count, time, *site = place if samples else (result.trajectories, *place)
                cells = [
                    count,
                    value.real,
                    value.imag,
                    *errors[k : k + 1],
                    *[site[1] if site[1:] else None] * wide,
                ]
                writer.writerow(
                    map(_inert, [*labels.values(), name, time, site[0] if site else None, *cells])
                )
    return text.getvalue()


def _inert(cell: Any) -> Any:
    """Keep a spreadsheet from reading text as a formula, a number or a date."""
    if isinstance(cell, str):
        cell = printable(cell)
        return cell if re.match(r"(?i)(?!(true|false)$)[^\W\d_]", cell) else f"'{cell}"
    return None if cell != cell else cell
