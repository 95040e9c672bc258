"""A study file as tables of plain values, and the checks of their keys and names."""

import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from unraveling import checks
from unraveling.runs.study import lenient

MOST_BYTES = 2**20
MOST_DEPTH = 20  # of brackets
# tomllib's memory grows as the square of a dotted key's length.
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){30}""")


class Table(dict[str, Any]):
    """A table of the file. As a value of the grid it has a label such as "spin-model phi=0"."""

    def __str__(self) -> str:
        words = []
        for key, value in self.items():
            if key == "kind":
                words.append(lenient.fold(value))
            else:
                words.append(f"{key}={value}")
        return " ".join(words)


def read(path: Path) -> Table:
    """Return the file with its keys in lower case and its whole numbers as integers."""
    with path.open("rb") as file:
        content = file.read(MOST_BYTES + 1)
    if len(content) > MOST_BYTES:
        raise ValueError(f"a study file may have up to {MOST_BYTES:,} bytes.")
    text = lenient.repaired(lenient.decoded(content))
    if _DEEP_KEY.search(text):
        raise ValueError("a key with dots is nested too deeply.")
    try:
        return _plain(tomllib.loads(text))
    except RecursionError:
        raise ValueError("the brackets are nested too deeply.") from None
    except tomllib.TOMLDecodeError as error:
        message = f"this is not TOML. {error}"
        line_number = re.search(r"line (\d+)", str(error))
        if line_number:
            line = text.split("\n")[int(line_number[1]) - 1]
            message += f": {line.strip()[:80]}"
        raise ValueError(message) from None


def _plain(value: Any, depth: int = 0) -> Any:
    if depth > MOST_DEPTH:
        raise RecursionError
    if isinstance(value, dict):
        table = Table()
        for key, each in value.items():
            table[lenient.fold(key).replace("-", "_")] = _plain(each, depth + 1)
        if len(table) < len(value):
            raise ValueError(f"two of the keys {', '.join(value)} differ only in their spelling.")
        return table
    if isinstance(value, list):
        return [_plain(each, depth + 1) for each in value]
    if isinstance(value, str):
        return value.strip()
    return lenient.whole(value)


def choose(kind: str, name: Any, known: Iterable[str]) -> str:
    """Return the known name that `name` spells, in whatever letter case."""
    by_letters = {_letters(each): each for each in known}
    letters = _letters(lenient.single(name))
    if letters not in by_letters:
        raise checks.unknown(kind, name, known)
    return by_letters[letters]


def _letters(name: Any) -> str:
    return lenient.fold(name).replace("-", "")


def check_table(where: str, table: Any) -> None:
    if not isinstance(table, dict):
        raise ValueError(f"{where} must be a table of keys and values, not {table!r}.")


def check_keys(where: str, table: Any, known: Iterable[str], needed: Iterable[str] = ()) -> None:
    """Refuse anything but a table that has all the `needed` keys, and only `known` ones."""
    check_table(where, table)
    for key in table:
        if key not in known:
            raise checks.unknown(f"{where} key", key, known)
    for key in needed:
        if key not in table:
            raise ValueError(f"the {where} needs the key {key!r}.")
