"""What a study file may get wrong and still be read: its encoding, its letter case, and numbers in quotes.

All guessing stands here. Released files rely on it, so none of it may go, and no more is to be added.
"""

import codecs
import re
from contextlib import suppress
from typing import Any

from unraveling.channels.operators import is_pauli

_TRUTH_VALUE = re.compile(r"[=\[,]\s*(true|false)(?=\s*([,\]}#]|$))", re.IGNORECASE | re.MULTILINE)


def decoded(content: bytes) -> str:
    """Return the text of a file in UTF-8, in UTF-16 with its mark, or else in Windows' code page."""
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")


def repaired(text: str) -> str:
    """Return text with TOML's own line ends, minus signs, spaces and truth values."""
    text = re.sub(r"\r\n?", "\n", text)
    text = text.replace("−", "-").replace("\xa0", " ")
    return _TRUTH_VALUE.sub(lambda found: found[0].lower(), text)


def fold(text: Any) -> str:
    """Return a name in lower case, with one hyphen between its words.

    >>> fold("Spin model"), fold("spin_model")
    ('spin-model', 'spin-model')
    """
    return re.sub(r"[\s_-]+", "-", str(text).strip().lower())


def is_pauli_in_any_case(value: Any) -> bool:
    return isinstance(value, str) and is_pauli(value.upper())


def literal(value: Any) -> Any:
    """Return the number or truth value that a text spells, such as "1e-2" or "0.5-0.5i", or else the text."""
    if not isinstance(value, str):
        return value
    if re.search(r"\d|inf", value.lower()):
        spelled = re.sub(r"[iI]$", "j", value)
        spelled = re.sub(r"\s*([+-])\s*", r"\1", spelled)
        for kind in int, float, complex:
            with suppress(ValueError):
                return whole(kind(spelled))
    return {"true": True, "false": False}.get(value.lower(), value)


def whole(value: Any) -> Any:
    """Return a float such as 4.0 as an integer, and anything else as it is."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    return value


def single(value: Any) -> Any:
    """Return the item of a list of one, and anything else as it is."""
    if isinstance(value, list) and len(value) == 1:
        return value[0]
    return value


def several(value: Any) -> list[Any]:
    """Return a list as it is, and anything else as a list of one."""
    return value if isinstance(value, list) else [value]
