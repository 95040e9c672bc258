"""What the book's notebooks share: checked parameters, and numbers, tables and figures for the page."""

import ast
import base64
import html
import io
import math
import operator
import re
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any, SupportsFloat

from unraveling import checks
from unraveling.runs.progress import progress_bar
from unraveling.schemes import NAMED

Converter = Callable[[str, Any], Any]  # from a parameter's name and its raw value

_HEADING = "# Parameters"  # papermill starts the cell that it injects with this, and so do the notebooks
_PLUS_MINUS = "\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}"
_CONSTANTS = {"pi": math.pi, "inf": math.inf}
_ARITHMETIC = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}


def parameters(namespace: dict[str, Any], /, **converters: Converter) -> None:
    """Refuse unknown parameters, and replace the known ones in `globals()` by their checked values.

    Only the parameters cell that ran last is read, so a reader's own variables are never mistaken for one.
    """
    cells = [cell for cell in namespace.get("In", []) if cell.startswith(_HEADING)]
    for node in ast.walk(ast.parse(cells[-1] if cells else "")):
        assigned = isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store) and node.id
        if assigned and assigned not in converters and not assigned.startswith("PAPERMILL_"):
            raise checks.unknown("parameter", assigned, converters)
    namespace.update({name: convert(name, namespace[name]) for name, convert in converters.items()})


def real(least: float = -math.inf, most: float = math.inf, *, infinite: bool = False) -> Converter:
    """Accept a number, or text such as "1e-3" and "pi/4". "inf" passes only if `infinite` is set."""

    def convert(name: str, value: object) -> float:
        number = _number(value)
        return math.inf if infinite and number == math.inf else checks.real(name, number, least, most)

    return convert


def integer(least: int, most: float = math.inf, *, multiple_of: int = 1) -> Converter:
    def convert(name: str, value: object) -> int:
        number = checks.integer(name, _number(value), least)
        if number > most:
            raise ValueError(f"{name} must be {most} or less, not {number}.")
        if number % multiple_of:
            raise ValueError(f"{name} must be a multiple of {multiple_of}, not {number}.")
        return number

    return convert


def time_step(name: str, value: object) -> float:
    """Accept a step that ends at every whole time, where the notebooks take their snapshots."""
    step = checks.real(name, _number(value), 1e-4, 1)
    if abs(1 / step - round(1 / step)) > 1e-9:
        raise ValueError(f"1/{name} must be a whole number, as for 0.1, 0.05 or 1/3, and {name} is {step:g}.")
    return 1 / round(1 / step)


def flag(name: str, value: object) -> bool:
    """Accept True and False, or their names in either case."""
    return checks.flag(name, {"true": True, "false": False}.get(str(value).lower(), value))


def choice(options: Iterable[str]) -> Converter:
    known = list(options)

    def convert(name: str, value: object) -> str:
        if not isinstance(value, str) or value not in known:
            raise checks.unknown(name, value, known)
        return value

    return convert


def among(numbers: Sequence[float]) -> Converter:
    def convert(name: str, value: object) -> float:
        if (number := _number(value)) not in numbers:
            raise ValueError(
                f"{name} must be one of {listed(f'{each:g}' for each in numbers)}, not {value!r}."
            )
        return numbers[numbers.index(number)]

    return convert


scheme = choice(NAMED)


def many(each: Converter, *, least: int = 1, distinct: bool = True) -> Converter:
    """Accept a list, a single value, or text such as "[4, 8]" and "conventional,heuristic"."""

    def convert(name: str, value: Any) -> list[Any]:
        if isinstance(value, str):
            value = [item.strip(" '\"") for item in value.strip().strip("[]").split(",") if item.strip()]
        items = [
            each(f"entry of {name}", item) for item in (value if isinstance(value, Iterable) else [value])
        ]
        if len(items) < least or (distinct and len(set(items)) < len(items)):
            raise ValueError(
                f"{name} must hold {least} or more values{', none twice' * distinct}, not {items}."
            )
        return items

    return convert


def optional(convert: Converter) -> Converter:
    """Also accept None, which leaves the choice to the study."""
    return lambda name, value: None if value is None or str(value).lower() == "none" else convert(name, value)


def folder(name: str, value: object) -> str:
    if value is None or not str(value).strip():
        raise ValueError(f"{name} must name a folder.")
    return str(value)


def _number(value: object) -> object:
    """Return the number that text spells. Anything else comes back as it is, for the check to refuse."""

    def read(node: ast.expr) -> float:
        match node:
            case ast.Constant(value=int(number) | float(number)):
                return number
            case ast.Name(id=name):
                return _CONSTANTS[name]
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return -read(operand)
            case ast.BinOp(left=left, op=op, right=right):
                return _ARITHMETIC[type(op)](read(left), read(right))
        raise SyntaxError

    try:
        return read(ast.parse(value.strip(), mode="eval").body) if isinstance(value, str) else value
    except (SyntaxError, KeyError, ValueError, ArithmeticError):
        return value


def progress(items: Collection[Any]) -> Iterator[Any]:
    """Loop over several runs with one bar. Give each run `progress=False`."""
    with progress_bar(len(items), "run", True) as bar:
        for item in items:
            yield item
            bar.update()


def glue(**values: Any) -> None:
    """Offer numbers and words to the role `glue:text`, and figures to the directive `glue:any`.

    Jupyter does not fill in those roles, so the values are also printed.
    """
    display = _ipython().display

    prefix = "application/papermill.record/"  # myst-nb's mark for an output that is stored and not shown
    for name, value in values.items():
        if hasattr(value, "_repr_html_"):
            data = {"text/html": value._repr_html_()}
        else:
            data = {"text/plain": repr(str(value))}
            print(f"{name} = {value}")
        metadata = {"scrapbook": {"name": name, "mime_prefix": prefix}}
        display({prefix + kind: content for kind, content in data.items()}, raw=True, metadata=metadata)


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
    value, error = float(value), float(error)
    if error < 1e-12:
        return f"{round(value, 12) + 0:.4g}{_PLUS_MINUS}0".replace("-", "−")
    decimals = max(0, digits - 1 - int(f"{error:.{digits - 1}e}".partition("e")[2] or 0))
    return f"{value:.{decimals}f}{_PLUS_MINUS}{error:.{decimals}f}".replace("-", "−")


def compact(value: SupportsFloat, error: SupportsFloat) -> str:
    """Return a value with its error in the last digits.

    >>> compact(0.0891, 0.003), compact(0.19, 0.0142), compact(12.34, 2.2), compact(0.11, 0.0096)
    ('0.089(3)', '0.190(14)', '12(2)', '0.110(10)')
    """
    value, error = float(value), float(error)
    first, _, exponent = f"{error:.0e}".partition("e")
    decimals = max(0, (first == "1") - int(exponent))
    digits = f"{error:.{decimals}f}"
    return f"{value:.{decimals}f}({digits if float(digits) >= 1 else int(digits[2:] or 0)})".replace("-", "−")


def scientific(value: float) -> str:
    r"""Return a small number as maths, for a table or a caption.

    >>> print(scientific(3.2e-11))
    $3 \times 10^{-11}$
    """
    digit, exponent = f"{value:.0e}".split("e")
    return rf"${digit} \times 10^{{{int(exponent)}}}$" if value else "$0$"


def rounded(value: SupportsFloat) -> str:
    """Return two digits of a number as plain text, which is all that prose can be given by `glue`.

    >>> rounded(-0.0254), rounded(3.21e-11).split()
    ('−0.025', ['3.2', '×', '10⁻¹¹'])
    """
    digits, _, exponent = f"{float(value):.2g}".partition("e")
    power = str(int(exponent or 0)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return digits.replace("-", "−") + (f"\xa0×\xa010{power}" if exponent else "")


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Any:
    """Return a table to end a cell with. Its entries are Markdown."""
    lines = [header, [":--", *["--:"] * (len(header) - 1)], *rows]
    return _ipython().Markdown("\n".join(f"| {' | '.join(map(str, line))} |" for line in lines))


def raw(markup: str) -> Any:
    return _ipython().HTML(markup)


def show(output: Any) -> None:
    """Show a figure or a table from within a loop."""
    _ipython().display(output)


def figure(*panels: Any, caption: str, data: Any = None) -> Any:
    """Return matplotlib axes or figures as one figure, to end a cell with or to glue.

    The caption may hold $maths$. `data` is the `Sweep` that is drawn, or a list of such.
    """
    images = "".join(map(_image, panels))
    return raw(
        f'<figure class="panels"><div>{images}</div><figcaption>{legend(caption, data)}</figcaption></figure>'
    )


def legend(caption: str, data: Any = None) -> str:
    """Return a caption as HTML, with a link to its data."""
    text = re.sub(r"\$(.+?)\$", r'<span class="math">\\(\1\\)</span>', html.escape(caption))
    sources = [
        f"your store {html.escape(sweep.store)}"
        if sweep.store
        else f'<a href="../notebooks/data.html#{sweep.name}">{sweep.name}</a>'
        for sweep in ([] if data is None else data if isinstance(data, list) else [data])
    ]
    return text + f" Data: {', '.join(dict.fromkeys(sources))}." * bool(sources)


def _ipython() -> Any:
    return checks.extra("IPython.display", "book", "a notebook")


def _image(panel: Any) -> str:
    svg, whole = io.BytesIO(), panel is panel.figure
    panel.figure.savefig(svg, format="svg", metadata={"Date": None})
    source = base64.b64encode(svg.getvalue()).decode()
    title = html.escape(panel.figure.axes[0].get_title("left"))
    if whole:  # pyplot's, which would be shown a second time
        sys.modules["matplotlib.pyplot"].close(panel)
    return f'<img class="{"wide" * whole}" alt="{title}" src="data:image/svg+xml;base64,{source}">'
