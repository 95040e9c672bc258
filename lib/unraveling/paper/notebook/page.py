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
from unraveling.paper.notebook import points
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
    # The outputs are those of `myst_nb.glue`, which would make Sphinx a requirement of every notebook.
    prefix = "application/papermill.record/"  # the mark of an output that is stored and not shown
    for name, value in values.items():
        if _is_html(value):
            data = {prefix + "text/html": value._repr_html_()}
        else:
            data = {prefix + "text/plain": repr(str(value))}
        _ipython().display(data, raw=True, metadata={"scrapbook": {"name": name, "mime_prefix": prefix}})


def glue(**values: Any) -> None:
    """Do as `share` does, and print the values too, for a notebook whose own prose has glue roles."""
    share(**values)
    for name, value in values.items():
        if not _is_html(value):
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
    alignment = [":--"] + ["--:"] * (len(header) - 1)
    lines = [header, alignment, *rows]
    return _ipython().Markdown("\n".join(f"| {' | '.join(map(str, line))} |" for line in lines))


def raw(markup: str) -> Any:
    """Return HTML to end a cell with."""
    return _ipython().HTML(markup)


def show(output: Any) -> None:
    """Show a figure or a table from within a loop."""
    _ipython().display(output)


def figure(*panels: Any, caption: str, data: Any = None) -> Any:
    """Return matplotlib axes or figures as one figure, to end a cell with or to glue.

    The caption may hold $maths$. `data` is the `Sweep` that is drawn, or a list of such.
    """
    images = "".join(map(_image, panels))
    text = legend(caption, data) + _download(panels)
    return raw(f'<figure class="panels"><div>{images}</div><figcaption>{text}</figcaption></figure>')


def legend(caption: str, data: Any = None) -> str:
    """Return a caption as HTML, with a link to its data."""
    text = re.sub(r"\$(.+?)\$", r'<span class="math">\\(\1\\)</span>', html.escape(caption))
    if data is None:
        return text
    sweeps = data if isinstance(data, list) else [data]
    origins = dict.fromkeys(map(_origin, sweeps))
    return f"{text} Data: {', '.join(origins)}." if origins else text


def _download(panels: Sequence[Any]) -> str:
    """Return a link that holds the plotted points, so that they go wherever the notebook goes."""
    table = points.as_csv(axes for panel in panels for axes in panel.figure.axes)
    if not table:
        return ""
    encoded = base64.b64encode(table.encode("utf-8-sig")).decode()  # the mark tells Excel that it is UTF-8
    return f' <a href="data:text/csv;base64,{encoded}" download="points.csv">Points (CSV)</a>'


def _origin(sweep: Any) -> str:
    if sweep.store:
        return f"your store {html.escape(sweep.store)}"
    return f'<a href="../notebooks/data.html#{sweep.name}">{sweep.name}</a>'


def _is_html(value: object) -> bool:
    return hasattr(value, "_repr_html_")  # IPython's protocol, which has no base class


def _ipython() -> Any:
    return checks.extra("IPython.display", "book", "a notebook")


def _image(panel: Any) -> str:
    """Return an `<img>` that holds the figure of one axes, or a whole figure of pyplot's."""
    svg = io.BytesIO()
    panel.figure.savefig(svg, format="svg", metadata={"Date": None})
    encoded = base64.b64encode(svg.getvalue()).decode()
    title = html.escape(panel.figure.axes[0].get_title("left"))
    css_class = ""
    if panel is panel.figure:
        css_class = "wide"
        sys.modules["matplotlib.pyplot"].close(panel)  # or pyplot would show it a second time
    return f'<img class="{css_class}" alt="{title}" src="data:image/svg+xml;base64,{encoded}">'
