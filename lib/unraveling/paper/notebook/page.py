"""What a notebook puts on its page: progress, numbers for the prose, tables and figures."""

import ast
import base64
import html
import inspect
import io
import re
import sys
import textwrap
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any

from unraveling import checks
from unraveling.runs.progress import progress_bar


def progress(items: Collection[Any]) -> Iterator[Any]:
    """Loop over several runs with one bar. Give each run `progress=False`."""
    with progress_bar(len(items), "run", True) as bar:
        for item in items:
            yield item
            bar.update()


def say(text: str, **values: Any) -> None:
    """Show Markdown in which each `{name}` or `{name:.2f}` is filled with the value of that name.

    Other braces stay, so the text may hold LaTeX. The values are also offered to other pages, as by `share`.
    """

    def filled(field: re.Match[str]) -> str:
        return format(values[field["name"]], field["format"] or "")

    text = inspect.cleandoc(text)
    if values:
        names = "|".join(map(re.escape, values))
        text = re.sub(rf"\{{(?P<name>{names})(?::(?P<format>[^{{}}]*))?\}}", filled, text)
    share(**values)
    show(_ipython().Markdown(text))


def share(**values: Any) -> None:
    """Offer numbers and words to the role `glue:text`, and figures to `glue:any`. Nothing is shown."""
    prefix = "application/papermill.record/"  # myst-nb's mark for an output that is stored and not shown
    for name, value in values.items():
        if hasattr(value, "_repr_html_"):
            data = {prefix + "text/html": value._repr_html_()}
        else:
            data = {prefix + "text/plain": repr(str(value))}
        _ipython().display(data, raw=True, metadata={"scrapbook": {"name": name, "mime_prefix": prefix}})


def glue(**values: Any) -> None:
    """Do as `share` does, and print the values too, for a notebook whose own prose has glue roles."""
    share(**values)
    for name, value in values.items():
        if not hasattr(value, "_repr_html_"):
            print(f"{name} = {value}")


def source(*functions: Any) -> Any:
    """Return the real source of functions, less their docstrings, to end a cell with."""
    listings = []
    for function in functions:
        lines = textwrap.dedent(inspect.getsource(function)).splitlines()
        (definition,) = ast.parse("\n".join(lines)).body
        assert isinstance(definition, ast.FunctionDef | ast.ClassDef)
        if ast.get_docstring(definition):
            docstring = definition.body[0]
            del lines[docstring.lineno - 1 : docstring.end_lineno]
        listings.append("\n".join(lines))
    files = dict.fromkeys(f"lib/{function.__module__.replace('.', '/')}.py" for function in functions)
    code = "\n\n\n".join(listings)
    return _ipython().Markdown(f"```python\n# {', '.join(files)}\n{code}\n```")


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
