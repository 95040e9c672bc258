"""Where the windows of a layer lie, what the layer does to each, and what they share with earlier ones."""

from __future__ import annotations

from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np

from unraveling.channels.operators import Reals, Sites
from unraveling.engines import liouville
from unraveling.models.model import Layer, Model

Tiles = tuple[Sites, ...]  # the sites of each gate, and each other site alone, in their order along the chain
Index = tuple[Any, ...]


class Window(NamedTuple):
    """Neighbouring sites that cut no gate of a layer, and the layer's transfer matrix for each tile."""

    sites: Sites
    matrices: list[Reals]


class Overlap(NamedTuple):
    """The strings that a new window shares with an `old` one: `new[here] = old[there].transpose(legs)`."""

    old: Sites
    here: Index
    there: Index
    legs: Sites


def windows_of(layer: Layer, model: Model, width: int, dtype: type) -> list[Window]:
    """Return the longest runs of a layer's tiles that have at most `width` sites."""
    matrices = _transfer_matrices(layer, model)
    matrices = {tile: np.asarray(matrix, dtype) for tile, matrix in matrices.items()}
    runs = _runs(tuple(sorted(matrices)), model.periodic, width)
    return [Window(sum(run, ()), [matrices[tile] for tile in run]) for run in runs]


def _transfer_matrices(layer: Layer, model: Model) -> dict[Sites, Reals]:
    """Return, for each tile, the matrix by which its gate and its noise act on the means of its strings."""
    d = model.dimension
    noise: list[Any] = [np.eye(d * d)] * model.size
    if layer.noise:
        noise = [liouville.channel_matrix(channel, d) for channel in layer.noise.channels]
    idle = set(range(model.size)).difference(*layer.supports)
    matrices: dict[Sites, Reals] = {(site,): noise[site] for site in idle}
    if layer.supports:
        for sites, gate in zip(layer.supports, liouville.gate_matrices(layer.gates, d), strict=True):
            matrices[sites] = reduce(np.kron, [noise[site] for site in sites]) @ gate
    return matrices


@lru_cache(maxsize=16)
def _runs(tiles: Tiles, periodic: bool, width: int) -> list[Tiles]:
    if sum(map(len, tiles)) <= width:
        return [tiles]
    row = tiles + tiles if periodic else tiles
    ends = []
    for start in range(len(row)):
        lengths = np.cumsum([len(tile) for tile in row[start : start + width]])
        ends.append(start + int((lengths <= width).sum()))
    # A run that ends where the one before it does lies within that one. A ring's first follows its last.
    before_first = ends[len(tiles) - 1] - len(tiles) if periodic else 0
    earlier_ends = [before_first, *ends]
    return [row[start : ends[start]] for start in range(len(tiles)) if ends[start] > earlier_ends[start]]


@lru_cache(maxsize=16)
def overlaps(old: tuple[Sites, ...], new: tuple[Sites, ...]) -> list[list[Overlap]]:
    """Return, for each new window, its overlaps with the old ones, but none that lies within another."""
    return [_overlaps_of(window, old) for window in new]


def _overlaps_of(window: Sites, old: tuple[Sites, ...]) -> list[Overlap]:
    sites = frozenset(window)
    sources = {sites.intersection(each): each for each in old if not sites.isdisjoint(each)}
    found = []
    for shared, source in sources.items():
        if not any(shared < other for other in sources):
            in_order = tuple(site for site in window if site in shared)
            here, _ = strings_on(in_order, window)
            found.append(Overlap(source, here, *strings_on(in_order, source)))
    return found


@lru_cache(maxsize=4096)
def strings_on(sites: Sites, window: Sites) -> tuple[Index, Sites]:
    """Return the index of a window's strings that are 1 outside `sites`, and the legs for their order."""
    index = tuple(slice(None) if site in sites else 0 for site in window)
    remaining = [site for site in window if site in sites]
    return index, tuple(map(remaining.index, sites))
