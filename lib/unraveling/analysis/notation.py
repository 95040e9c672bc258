"""Numbers and their errors as text."""

from collections.abc import Iterable, Sequence
from typing import SupportsFloat

_PLUS_MINUS = "\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}"
_TIMES = "\N{NO-BREAK SPACE}×\N{NO-BREAK SPACE}"
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def listed(values: Iterable[object]) -> str:
    """Return values as a caption lists them.

    >>> listed([8, 12, 16])
    '8, 12, 16'
    """
    return ", ".join(map(str, values))


def with_error(value: SupportsFloat, error: SupportsFloat, digits: int = 2) -> str:
    """Return a value with `digits` digits of its error.

    >>> with_error(0.08912, 0.00304).split(), with_error(-1.5, 0).split()
    (['0.0891', '±', '0.0030'], ['−1.5', '±', '0'])
    """
    value = float(value)
    error = float(error)
    if error < 1e-12:
        return _with_minus(f"{round(value, 12):z.4g}{_PLUS_MINUS}0")
    decimals = _decimals(error, digits)
    return _with_minus(f"{value:z.{decimals}f}{_PLUS_MINUS}{error:.{decimals}f}")


def compact(value: SupportsFloat, error: SupportsFloat, digits: int | None = None) -> str:
    """Return a value with its error in the last `digits`: by default one, or two if the first is 1.

    >>> compact(0.0891, 0.003), compact(0.19, 0.0142), compact(12.34, 2.2), compact(0.11, 0.0096)
    ('0.089(3)', '0.190(14)', '12(2)', '0.110(10)')
    >>> compact(0.08912, 0.00304, 2), compact(1.234, 0.0996, 2), compact(3.21, 1.46, 2), compact(-1e-4, 0.03)
    ('0.0891(30)', '1.23(10)', '3.2(1.5)', '0.00(3)')
    """
    value = float(value)
    error = float(error)
    one_digit = f"{error:.0e}"
    if digits:
        decimals = _decimals(error, digits)
    elif one_digit.startswith("1"):
        decimals = _decimals(float(one_digit), 2)
    else:
        decimals = _decimals(error, 1)
    in_brackets = f"{error:.{decimals}f}"
    if float(in_brackets) < 1:
        in_brackets = in_brackets.lstrip("0.") or "0"
    return _with_minus(f"{value:z.{decimals}f}({in_brackets})")


def scientific(value: float) -> str:
    r"""Return a small number as maths, for a table or a caption.

    >>> print(scientific(3.2e-11))
    $3 \times 10^{-11}$
    """
    if not value:
        return "$0$"
    digit, exponent = f"{value:.0e}".split("e")
    return rf"${digit} \times 10^{{{int(exponent)}}}$"


def rounded(value: SupportsFloat) -> str:
    """Return two digits of a number as plain text, with no LaTeX.

    >>> rounded(-0.0254), rounded(3.21e-11).split()
    ('−0.025', ['3.2', '×', '10⁻¹¹'])
    """
    digits, _, exponent = f"{float(value):.2g}".partition("e")
    text = _with_minus(digits)
    if exponent:
        text += f"{_TIMES}10{str(int(exponent)).translate(_SUPERSCRIPTS)}"
    return text


def aligned(rows: Iterable[Sequence[object]]) -> list[str]:
    """Return the lines of a table for a terminal."""
    cells = [list(map(str, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def _decimals(error: float, digits: int) -> int:
    """Return the decimal places that show so many significant digits of an error, once it is rounded."""
    _, _, exponent = f"{error:.{digits - 1}e}".partition("e")  # NaN has none
    return max(0, digits - 1 - int(exponent or 0))


def _with_minus(text: str) -> str:
    return text.replace("-", "−")
