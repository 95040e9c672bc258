"""The examples that a newcomer copies first must run as they stand."""

import json
import re
from pathlib import Path

import pytest
import yaml

import unraveling as ur

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "book/simulating.md",
        "book/lattices.md",
        "book/measuring.md",
        "book/errors.md",
        "book/store.md",
    ],
)
def test_the_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"^```python\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.S | re.M)
    exec("\n".join(blocks), {"__name__": "__main__"})
    assert capsys.readouterr().out


def test_the_metadata_name_this_version_and_credit_the_paper():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    zenodo = json.loads((ROOT / ".zenodo.json").read_text("utf-8"))
    assert citation["version"] == zenodo["version"] == ur.__version__
    assert citation["title"] == zenodo["title"]
    assert str(citation["date-released"]) == zenodo["publication_date"]
    assert f"## Version {ur.__version__}" in (ROOT / "book/releases.md").read_text("utf-8")
    assert [author["family-names"] for author in citation["references"][0]["authors"]] == [
        "Chen",
        "Bao",
        "Choi",
    ]
