"""Where the built book is, and what it holds."""

import base64
import csv
from html.parser import HTMLParser
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[2]
SITE = ROOT / "_build/html"
CONTENTS = yaml.safe_load((ROOT / "_toc.yml").read_text())
PAGES = [CONTENTS["root"], *(chapter["file"] for part in CONTENTS["parts"] for chapter in part["chapters"])]
each_width = pytest.mark.parametrize("width", [1280, 390], ids=["desktop", "phone"])
NOTEBOOKS = [name for name in PAGES if name.startswith("notebooks")]
desktop = pytest.mark.parametrize("width", [1280])
phone = pytest.mark.parametrize("width", [390])


class Links(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.targets, self.ids = [], {""}
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        found = dict(attributes)
        self.ids.add(found.get("id"))
        self.targets += [found[key] for key in ("href", "src") if found.get(key)]


def points_behind(address):
    """Return the rows of the table in a caption's link."""
    table = base64.b64decode(address.partition(",")[2]).decode("utf-8-sig")
    return list(csv.DictReader(table.splitlines()))
