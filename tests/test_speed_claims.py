"""Every figure in the README's section on speed stands on the page of benchmarks."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
NUMBER = r"\d+(?:,\d{3})*(?:\.\d+)?"
FIGURE = rf"(≥\s)?({NUMBER})"
CASES = "dephasing, 0.05", "dephasing, 0.15", "dephasing, 0.3", "damping, 0.3"


def headline(section, method, cases=CASES):
    return section, [((case, method), "÷ ours") for case in cases]


# For the words that mark a row of the README: the section of the page, and where each of its ratios stands.
SOURCES = {
    "TeNPy's TEBD on ρ": headline("The whole chain", "TeNPy: vectorised TEBD"),
    "TeNPy's infinite TEBD": headline("The bulk alone", "TeNPy: vectorised infinite TEBD"),
    "ppvm": headline("The bulk alone", "ppvm"),
    "pauli-prop": headline("The bulk alone", "pauli-prop", CASES[:3]),
    "YAQS": headline("Trajectories", "YAQS", CASES[:3]),
    "TeNPy's TEBD with jumps": headline("Trajectories", "TeNPy: Z jumps", CASES[:3]),
    "Aer with Kraus": (
        "A noisy layer of a circuit",
        [(("20", channel, "double"), "Aer ÷ ours") for channel in ("dephasing", "damping")],
    ),
    "mcsolve": ("A trajectory of the Ising chain", [(("16",), "mcsolve ÷ ours")]),
    "TEBD without noise": ("An MPS step", [((bond,), "TeNPy ÷ ours") for bond in ("32", "128")]),
    "Aer's MPS": ("Bit strings in two dimensions", [(("3, 11", "37"), "Aer ÷ ours")]),
}


def section(text, title):
    """Return the text under a heading, with its subsections."""
    level, body = re.search(rf"^(#+) {re.escape(title)}[^\n]*\n(.*)", text, re.M | re.S).groups()
    return re.split(rf"^#{{1,{len(level)}}} ", body, flags=re.M)[0]


def tables(text):
    """Yield the header and the rows of each table."""
    for block in re.findall(r"(?:^\|.*\n)+", text, re.M):
        header, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in block.splitlines())
        yield header, rows


def cell(text, key, column):
    """Return the one cell in this column whose row begins with `key`."""
    (found,) = (
        row[header.index(column)]
        for header, rows in tables(text)
        for row in rows
        if column in header and tuple(row[: len(key)]) == key
    )
    return found


def figures(text):
    """Return whether each number is a lower bound, and its value to two digits."""
    found = re.findall(FIGURE, text)
    return [(bool(mark), float(f"{float(number.replace(',', '')):.2g}")) for mark, number in found]


def faults(readme, page):
    """Yield what the README says and the page does not. A row has two cells of words, and then ratios."""
    speed = section(readme, "Speed")
    marks = []
    prose = re.sub(r"^\|.*\n", "", speed, flags=re.M)
    for header, rows in tables(speed):
        prose += " ".join(header)
        for row in rows:
            (mark,) = (words for words in SOURCES if words in row[1])
            marks.append(mark)
            title, places = SOURCES[mark]
            source = section(page, title)
            measured = " ".join(cell(source, *place) for place in places)
            if figures(" ".join(row[2:])) != figures(measured):
                yield f"{mark}: the README has {row[2:]}, and the page {measured}"
            for number in set(re.findall(NUMBER, " ".join(row[:2]))) - set(re.findall(NUMBER, source)):
                yield f"{mark}: the page has no parameter {number}"
    for number in set(re.findall(NUMBER, prose)) - set(re.findall(NUMBER, section(page, "The headline"))):
        yield f"the headline has no {number}"
    for mark in set(SOURCES) - set(marks):
        yield f"the README has no row for {mark}"


README, PAGE = ((ROOT / name).read_text("utf-8") for name in ("README.md", "book/benchmarks.md"))


def test_the_readme_quotes_the_page():
    assert not list(faults(README, PAGE))


@pytest.mark.parametrize("pattern", [NUMBER, r"≥\s(?=\d)"])
def test_any_changed_figure_or_dropped_bound_is_found(pattern):
    speed = section(README, "Speed")
    matches = list(re.finditer(pattern, speed))
    assert matches
    for match in matches:
        changed = speed[: match.start()] + ("7654321" if pattern == NUMBER else "") + speed[match.end() :]
        assert list(faults(README.replace(speed, changed), PAGE)), changed
