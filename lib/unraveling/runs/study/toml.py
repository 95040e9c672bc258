"""TOML as people type it, and the numbers in it. Nothing is evaluated."""

import codecs
import math
import re
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from unraveling import checks

MOST_BYTES, MOST_VALUES = 2**20, 100_000
MOST_NUMBERS = 10**6  # that one key stands for, with all its ranges written out
# tomllib's memory grows as the square of a dotted key's length.
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){30}""")
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_MULTIPLE = re.compile(rf"([+-]?)(?:({_NUMBER})\*)?([^\W\d]\w*)(?:([*/])({_NUMBER}))?([+-]{_NUMBER})?")


class Table(dict[str, Any]):
    def __str__(self) -> str:
        return " ".join(fold(value) if key == "kind" else f"{key}={value}" for key, value in self.items())


class Parameters(dict[str, Any]):
    """The grid's values at one point. They note which are `used`, and count the numbers that are made."""

    def __init__(self, values: Mapping[str, Any] | None = None) -> None:
        super().__init__(values or {})
        self.used: set[str] = set()
        self.count = 0

    def __getitem__(self, name: str) -> Any:
        self.used.add(name)
        return super().__getitem__(name)

    def spend(self, name: str, count: int) -> None:
        self.count += count
        if self.count > MOST_NUMBERS:
            raise ValueError(f"{name} stands for too many numbers: the limit is {MOST_NUMBERS:,} in all.")


def read(path: Path) -> Table:
    """Return the file with its keys in lower case and its whole numbers as integers."""
    with path.open("rb") as file:
        if len(content := file.read(MOST_BYTES + 1)) > MOST_BYTES:
            raise ValueError(f"a study file may have up to {MOST_BYTES:,} bytes.")
    try:
        text = content.decode(
            "utf-16" if content[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig"
        )
    except UnicodeDecodeError:
        text = content.decode("cp1252", "replace")
    text = re.sub(r"\r\n?", "\n", text).replace("−", "-").replace("\xa0", " ")
    text = re.sub(
        r"(?i)[=\[,]\s*(true|false)(?=\s*([,\]}#]|$))", lambda found: found[0].lower(), text, flags=re.M
    )
    if _DEEP_KEY.search(text):
        raise ValueError("a key with dots is nested too deeply.")
    try:
        return _plain(tomllib.loads(text))
    except RecursionError:
        raise ValueError("the brackets are nested too deeply.") from None
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"line (\d+)", str(error))
        line = ": " + text.split("\n")[int(found[1]) - 1].strip()[:80] if found else ""
        raise ValueError(f"this is not TOML. {error}{line}") from None


def _plain(value: Any, depth: int = 0) -> Any:
    if depth > 20:
        raise RecursionError
    if isinstance(value, dict):
        table = Table({fold(key).replace("-", "_"): _plain(each, depth + 1) for key, each in value.items()})
        if len(table) < len(value):
            raise ValueError(f"two of the keys {', '.join(value)} differ only in their spelling.")
        return table
    if isinstance(value, list):
        return [_plain(each, depth + 1) for each in value]
    return value.strip() if isinstance(value, str) else _whole(value)


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 2**53 else value


def fold(text: Any) -> str:
    return re.sub(r"[\s_-]+", "-", str(text).strip().lower())


def choose(kind: str, name: Any, known: Iterable[str]) -> str:
    """Return the known name that `name` spells, in whatever letter case."""
    spellings = {fold(each).replace("-", ""): each for each in known}
    if (found := spellings.get(fold(single(name)).replace("-", ""))) is None:
        raise checks.unknown(kind, name, known)
    return found


def keys(where: str, table: Any, known: Iterable[str], needed: Iterable[str] = ()) -> Any:
    if not isinstance(table, dict):
        raise ValueError(f"{where} must be a table of keys and values, not {table!r}.")
    if strangers := [key for key in table if key not in known]:
        raise checks.unknown(f"{where} key", strangers[0], known)
    if absent := [key for key in needed if key not in table]:
        raise ValueError(f"the {where} needs the key {absent[0]!r}.")
    return table


def single(value: Any) -> Any:
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def several(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def literal(value: Any) -> Any:
    """Return the number or truth value that a text spells, such as "1e-2" or "0.5-0.5i", or else the text."""
    if isinstance(value, str):
        for kind in int, float, complex:
            with suppress(ValueError):
                if re.search(r"\d|inf", value.lower()):
                    return _whole(kind(re.sub(r"\s*([+-])\s*", r"\1", re.sub(r"[iI]$", "j", value))))
        return {"true": True, "false": False}.get(value.lower(), value)
    return value


def numbers(name: str, value: Any, at: Parameters, named: bool = True) -> Any:
    """Return a number, a range or lists of them.

    Text such as "4 * size + 2" names a parameter in `at`. A parameter's own value is not `named` so.
    """
    if isinstance(value, list):
        at.spend(name, len(value))
        return [numbers(name, each, at, named) for each in value]
    if isinstance(value, dict):
        ends = {"step": 1} | keys(f"{name} range", value, ["from", "to", "step"], ["from", "to"])
        low, high, step = (
            checks.real(f"{name}.{k}", numbers(name, single(ends[k]), at, named))
            for k in ("from", "to", "step")
        )
        if step <= 0 or not 0 <= (steps := (high - low) / step) < MOST_VALUES:
            raise ValueError(f"the range of {name} must rise, and the limit is {MOST_VALUES:,} values.")
        if abs(steps - round(steps)) > 1e-6:
            raise ValueError(
                f"the range of {name} misses its end: steps of {step:g} from {low:g} do not meet {high:g}."
            )
        at.spend(name, round(steps) + 1)
        digits = 11 - math.floor(math.log10(step))
        return [_whole(round(low + k * step, digits)) for k in range(round(steps) + 1)]
    if isinstance(value := literal(value), int | float | complex):
        return value
    found = _MULTIPLE.fullmatch(re.sub(r"\s*([-+*/])\s*", r"\1", str(value).lower()))
    known = dict(at.items()) if named else {}
    if not found or found[3] not in known or (found[4] == "/" and not float(found[5])):
        usable = [key for key, given in known.items() if isinstance(given, int | float)]
        hint = ""
        if usable:
            hint = f' or a multiple of a parameter ({", ".join(usable)}), such as "2 * {usable[0]}"'
        raise ValueError(f"{name} must be a number{hint}, not {value!r}.")
    sign, before, parameter, operation, after, offset = found.groups()
    given = numbers(name, at[parameter], at, named=False)
    if found[0] == parameter:
        return given
    scaled = checks.real(parameter, given) * float(sign + (before or "1"))
    return _whole(
        (scaled / float(after) if operation == "/" else scaled * float(after or 1)) + float(offset or 0)
    )
