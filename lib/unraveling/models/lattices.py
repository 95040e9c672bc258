"""Lattices. Each is just a list of the pairs of sites that are coupled."""

from itertools import combinations

from unraveling import checks

__all__ = ["all_pairs", "heavy_hex", "ladder", "ring", "square"]

Pairs = list[tuple[int, int]]
MOST_PAIRS = 10**6


def ring(size: int) -> Pairs:
    """Return the neighbours on a ring of at least 3 sites.

    >>> ur.lattices.ring(3)
    [(0, 1), (1, 2), (2, 0)]
    """
    size = checks.integer("size", size, 3)
    _check_count(size)
    return [(site, (site + 1) % size) for site in range(size)]


def square(rows: int, columns: int) -> Pairs:
    """Return the neighbours on a square lattice with open edges. Its sites are numbered row by row.

    >>> ur.lattices.square(2, 2)
    [(0, 1), (0, 2), (1, 3), (2, 3)]
    """
    rows = checks.integer("rows", rows, 1)
    columns = checks.integer("columns", columns, 1)
    size = rows * columns
    _check_count(2 * size)
    across = [(site, site + 1) for site in range(size) if (site + 1) % columns]
    down = [(site, site + columns) for site in range(size - columns)]
    return sorted(across + down)


def ladder(rungs: int) -> Pairs:
    """Return the neighbours on a ladder. Rung k joins the sites 2k and 2k + 1, which suits an MPS.

    >>> ur.lattices.ladder(3)
    [(0, 1), (0, 2), (1, 3), (2, 3), (2, 4), (3, 5), (4, 5)]
    """
    return square(checks.integer("rungs", rungs, 1), 2)


def all_pairs(size: int) -> Pairs:
    """Return every pair of sites, as for a power law or a Rydberg tail.

    >>> ur.lattices.all_pairs(3)
    [(0, 1), (0, 2), (1, 2)]
    """
    size = checks.integer("size", size, 1)
    _check_count(size * (size - 1) // 2)
    return list(combinations(range(size), 2))


def heavy_hex(rows: int, columns: int) -> Pairs:
    """Return a heavy-hex lattice in IBM's numbering: each row of qubits, and then the bridges below it.

    A bridge stands at every fourth column, from column 0 and from column 2 in turn. The first and the last
    row each lack the corner that would touch no bridge. (7, 15) has 127 qubits, and (21, 43) has 1,121.

    Args:
        rows: 2 or more.
        columns: 3, 7, 11, …

    >>> pairs = ur.lattices.heavy_hex(7, 15)
    >>> len(pairs), pairs[:3]
    (144, [(0, 1), (0, 14), (1, 2)])
    """
    number = {place: site for site, place in enumerate(heavy_hex_places(rows, columns))}
    return [
        (number[line, column], number[neighbour])
        for line, column in number
        for neighbour in [(line, column + 1), (line + 1, column)]
        if neighbour in number
    ]


def heavy_hex_places(rows: int, columns: int) -> list[tuple[int, int]]:
    """Return the line and the column of each site of `heavy_hex`."""
    rows = checks.integer("rows", rows, 2)
    columns = checks.integer("columns", columns, 3)
    if columns % 4 != 3:
        raise ValueError(f"columns must be one of 3, 7, 11, …, not {columns}.")
    _check_count(2 * rows * columns)
    last = 2 * rows - 2  # qubits stand on the even lines, and bridges on the odd ones
    corners = (0, columns - 1), (last, 0 if rows % 2 else columns - 1)
    return [
        (line, column)
        for line in range(last + 1)
        for column in range(columns)
        if line % 2 == 0 or column % 4 == (line - 1) % 4
        if (line, column) not in corners
    ]


def _check_count(pairs: int) -> None:
    if pairs > MOST_PAIRS:
        raise ValueError(f"this lattice has about {pairs:,} pairs, and the limit is {MOST_PAIRS:,}.")
