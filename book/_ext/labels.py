"""Read `<div id="name"></div>` as MyST's `(name)=`, which JupyterLab would show as raw text."""

import re

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.transforms import SphinxTransform


class Labels(SphinxTransform):
    default_priority = 200  # before a label is handed on to the section that follows it

    def apply(self, **options: object) -> None:
        for raw in list(self.document.findall(nodes.raw)):
            found = re.fullmatch(r'<div id="([\w-]+)"></div>\s*', raw.astext())
            if found:
                target = nodes.target(names=[found[1]])
                raw.replace_self(target)
                self.document.note_explicit_target(target)


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_transform(Labels)
    return {"parallel_read_safe": True}
