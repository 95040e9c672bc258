"""The names in a result: which are refused, and how any text is shown on one line."""

import html
import numbers
import re
from collections.abc import Collection, Mapping
from typing import Any

from unraveling.models.model import Model
from unraveling.observables.observable import Observable

_DIMS = "trajectory", "time", "real_imag", "provenance", "."  # of every result, or of its file
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")
_UNPRINTABLE = re.compile("[\0-\x1f\x7f-\x9f\ud800-\udfff]")
_WORD = re.compile(r"(?i)(?!(true|false)$)[^\W\d_]")  # text that starts with a letter, and is no truth value


def check_names(observables: Mapping[str, Observable], model: Model, diagnostics: Collection[str]) -> None:
    """Raise ValueError if the observables and their dims cannot stand in one dataset and one file."""
    dims = {"site", "bond"}
    for name, observable in observables.items():
        for dim, labels in observable.coordinates(model).items():
            if not isinstance(dim, str) or not dim or "/" in dim or dim in (*_DIMS, *diagnostics):
                raise ValueError(f"the observable {name!r} cannot have a dim called {dim!r}. Rename it.")
            if not isinstance(labels, range) and not _distinct_integers(labels):
                raise ValueError(f"the coordinates of {name!r} along {dim!r} must be distinct whole numbers.")
            dims.add(dim)
    for name in *observables, *dims:
        if _UNSTORABLE.search(name):
            raise ValueError(f"the name {name!r} holds a character that no file can store. Give another.")
    for name in observables:
        if name in dims or name in _DIMS or name in diagnostics:
            raise ValueError(f"the result uses the name {name!r} itself. Give the observable another.")


def _distinct_integers(labels: Collection[object]) -> bool:
    whole = all(isinstance(label, numbers.Real) and label % 1 == 0 for label in labels)
    return whole and len(set(labels)) == len(labels)


def contested(names: Collection[str]) -> list[tuple[str, int]]:
    """Return each observable and axis whose dim would be called as one of `names` is.

    The axes of an array that has no coordinates are called f_0, f_1, … after its observable f.

    >>> contested(["f", "f_1", "g_0"])
    [('f', 1)]
    """
    matches = (re.fullmatch(r"(.*)_(0|[1-9][0-9]?)", name, re.DOTALL) for name in names)
    return [(match[1], int(match[2])) for match in matches if match and match[1] in names]


def printable(text: str) -> str:
    r"""Spell out control characters, which would break a row of a table or have no glyph in a figure.

    >>> print(printable("a\r=1"))
    a\r=1
    """
    return _UNPRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def html_cell(tag: str, text: str) -> str:
    """Return any text as a cell of a table in a notebook. `tag` is "th" or "td"."""
    return f'<{tag} style="text-align: left">{html.escape(text)}</{tag}>'


def inert(cell: Any) -> Any:
    """Keep a spreadsheet from reading text as a formula, a number or a date. NaN becomes an empty cell."""
    if isinstance(cell, str):
        text = printable(cell)
        return text if _WORD.match(text) else f"'{text}"
    if cell != cell:  # NaN
        return None
    return cell
