"""The estimate at a recorded time, as an observable sees it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache, reduce
from typing import Any, NoReturn, cast

import numpy as np

from unraveling.channels.operators import Matrix, Reals, Sites
from unraveling.engines import liouville
from unraveling.engines.windows.estimate import Means
from unraveling.engines.windows.layout import strings_on
from unraveling.models.model import Model
from unraveling.observables.observable import Snapshot


class WindowSnapshot:
    """A `Snapshot` that answers from the windows, and refuses what they do not hold."""

    def __init__(self, name: str, estimate: Means, model: Model) -> None:
        self.name = name
        self.estimate = estimate
        self.model = model
        self.holders = _holders(tuple(estimate))

    def expectation(self, operator: Matrix, supports: Sequence[Sites]) -> Matrix:
        states = [self._strings_on(tuple(sites)) for sites in supports]
        return liouville.expectations(operator, states, self.model.dimension)

    def product(self, operators: Mapping[int, Matrix]) -> complex:
        sites = tuple(operators)
        self._strings_on(sites)  # refuses a long product before its matrix is formed
        return complex(self.expectation(reduce(np.kron, operators.values()), [sites])[0])

    def correlations(self, first: Matrix, site: int, second: Matrix) -> Iterable[complex]:
        return self.expectation(np.kron(first, second), [(site, j) for j in range(site + 1, self.model.size)])

    def check(self, supports: Iterable[Sites] | None) -> None:
        """Raise ValueError unless a window holds each support. None stands for a question of another kind."""
        if supports is None:
            self._refuse()
        for sites in sorted(supports):
            self._strings_on(sites)

    def _strings_on(self, sites: Sites) -> Reals:
        for window in self.holders[sites[0]]:
            if set(sites).issubset(window):
                index, legs = strings_on(sites, window)
                return self.estimate[window][index].transpose(legs).ravel()
        raise ValueError(
            f"{self.name!r} needs the sites {sorted(sites)}, which no window holds together. "
            f"Raise width, or record it without Windowed."
        )

    def _refuse(self, *arguments: object) -> NoReturn:
        raise ValueError(
            f"{self.name!r} asks for more than the expectation values of local operators, which are all "
            f"that windows hold. Record it without Windowed."
        )

    sample = fidelity = spectrum = dense = export = _refuse


@lru_cache(maxsize=16)
def _holders(windows: tuple[Sites, ...]) -> dict[int, list[Sites]]:
    """Return the windows that hold each site."""
    holders: dict[int, list[Sites]] = {}
    for window in windows:
        for site in window:
            holders.setdefault(site, []).append(window)
    return holders


class WithWindows:
    """A trajectory's `Snapshot`, with the `windows` of each observable that has some, by name."""

    def __init__(self, state: Snapshot, windows: Mapping[str, WindowSnapshot]) -> None:
        self._state = state
        self.windows = windows

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_state"), name)


def estimated(state: Snapshot, name: str) -> Snapshot:
    """Return what the `Windowed` observable of this name reads in the place of a trajectory."""
    return cast(WithWindows, state).windows[name]
