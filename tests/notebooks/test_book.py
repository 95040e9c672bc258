"""The book's own configuration and flags, on a book of one notebook."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

ROOT = Path(__file__).parents[2]
BIN = Path(sys.executable).parent


def build(folder, text, code, tags=()):
    shutil.copy(ROOT / "_config.yml", folder)
    shutil.copytree(ROOT / "book", folder / "book")
    others = [f"other{k}" for k in range(6)]  # enough for Sphinx to read in parallel
    for name in others:
        (folder / f"{name}.md").write_text(f"# {name}")
    chapters = "".join(f"- file: {name}\n" for name in others)
    (folder / "_toc.yml").write_text(f"format: jb-book\nroot: page\nchapters:\n{chapters}")
    cells = [new_markdown_cell(f"# Page\n{text}"), new_code_cell(code, metadata={"tags": list(tags)})]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    nbformat.write(new_notebook(cells=cells, metadata={"kernelspec": kernel}), folder / "page.ipynb")
    flags = re.search(r"jupyter-book (build .*)", (ROOT / "Makefile").read_text())[1].split()
    environment = os.environ | {"PATH": os.pathsep.join([str(BIN), os.environ["PATH"]])}
    run = subprocess.run(
        [BIN / "jupyter-book", *flags], cwd=folder, env=environment, capture_output=True, text=True
    )
    return run.returncode, run.stdout + run.stderr


def test_a_page_has_its_numbers_and_no_progress_bar_and_loads_only_local_files(tmp_path):
    code = """
import time
from unraveling.paper import notebook as nb
print("before")
for _ in nb.progress(range(5)):
    time.sleep(0.3)
print("after")
nb.share(third=1 / 3)
nb.say("As [above](#mark), $y^{2}$ is {ninth:.3f}.", ninth=1 / 9)
"""
    text = '$x$ is {glue:text}`third:.2f`.\n\n<div id="mark"></div>\n\n## Marked'
    status, log = build(tmp_path, text, code)
    assert status == 0, log
    site = tmp_path / "_build"
    assert "run/s" in (site / "jupyter_execute/page.ipynb").read_text("utf-8"), "a reader sees the bar"
    page = (site / "html/page.html").read_text("utf-8")
    assert "run/s" not in page
    assert "before\nafter\n" in page
    assert ">0.33<" in page
    assert re.search(r'As <a [^>]*href="#mark".*y\^\{2\}.* is 0\.111\.', page)
    loaded = re.findall(r'<(?:script|link)[^>]*(?:src|href)="([^"?#]+)', page)
    assert any("mathjax" in address for address in loaded)
    assert [address for address in loaded if not (site / "html" / address).is_file()] == []
    assert "thebe.js" not in page


def test_a_python_warning_fails_the_build_even_in_a_hidden_cell(tmp_path):
    code = "import warnings\nwarnings.warn('look')"
    status, log = build(tmp_path, "", code, ["remove-input", "remove-stdout"])
    assert status
    assert "stderr was found" in log


def test_a_dead_reference_fails_the_build(tmp_path):
    status, log = build(tmp_path, "{doc}`nowhere`", "")
    assert status
    assert "unknown document" in log


def test_a_failed_cell_fails_the_build(tmp_path):
    status, log = build(tmp_path, "", "1 / 0")
    assert status
    assert "ZeroDivisionError" in log
