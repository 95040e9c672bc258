"""The state as a user's own observable sees it. Each question is checked before an engine answers it."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from unraveling import checks
from unraveling.channels.operators import Matrix, Reals, Sites, pauli, square
from unraveling.engines.engine import Engine
from unraveling.models.levels import shape_of
from unraveling.models.model import Model
from unraveling.models.own import row_of_tensors
from unraveling.observables.observable import Observable, Snapshot
from unraveling.runs.parallel.memory import free_memory, gibibytes

_SMALL = 2**24  # bytes that are not worth a look at the free memory


def read_own(
    name: str, observable: Observable, state: Snapshot, model: Model, engine: Engine, rng: np.random.Generator
) -> NDArray[Any]:
    """Return a copy of what a user's observable measures, if it has the shape of its coordinates."""
    returned = observable.read(CheckedSnapshot(name, state, model, engine), model, rng)
    value = np.array(returned)
    if value.dtype.kind not in "biufc":
        raise ValueError(f"the observable {name!r} must return numbers, not {returned!r}.")
    shape = tuple(map(len, observable.coordinates(model).values()))
    if shape and value.shape != shape:
        raise ValueError(f"the observable {name!r} has shape {value.shape}, but coordinates for {shape}.")
    return value


class CheckedSnapshot:
    """A `Snapshot` that takes sites in any collection, and operators in any form that a model takes."""

    def __init__(self, name: str, state: Snapshot, model: Model, engine: Engine) -> None:
        self._who = f"the observable {name!r}"
        self._state = state
        self._model = model
        self._engine = engine

    def __getattr__(self, name: str) -> Any:
        """Pass on the engine's diagnostics, such as `bond_dimension`."""
        return getattr(object.__getattribute__(self, "_state"), name)

    def expectation(self, operator: str | ArrayLike, supports: Iterable[Any]) -> Matrix:
        places = [self._sites(sites) for sites in supports]
        if not places:
            return np.empty(0, complex)
        if len(set(map(len, places))) > 1:
            raise ValueError(f"{self._who} asks for one operator on supports of different lengths.")
        return self._state.expectation(self._operator(operator, places), places)

    def product(self, operators: Mapping[int, Any]) -> complex:
        if not operators:
            return 1 + 0j
        placed = zip(self._sites(list(operators)), operators.values(), strict=True)
        return self._state.product({site: self._operator(operator, [(site,)]) for site, operator in placed})

    def correlations(self, first: str | ArrayLike, site: int, second: str | ArrayLike) -> Matrix:
        (site,) = self._sites([site])
        later = [(other,) for other in range(site + 1, self._model.size)] or [(site,)]
        values = self._state.correlations(
            self._operator(first, [(site,)]), site, self._operator(second, later)
        )
        return np.array(list(values), complex)

    def sample(self, uniforms: ArrayLike) -> NDArray[np.intp]:
        numbers = np.asarray(uniforms, float)
        if numbers.shape[1:] != (self._model.size,) or not ((numbers >= 0) & (numbers < 1)).all():
            raise ValueError(
                f"{self._who} must sample with numbers in [0, 1), of shape (shots, {self._model.size})."
            )
        return self._state.sample(numbers)

    def fidelity(self, target: Iterable[Any]) -> float:
        name = f"the target of {self._who}"
        return self._state.fidelity(row_of_tensors(name, target, self._model.size, self._model.dimension))

    def spectrum(self, region: Any) -> Reals:
        listed = checks.listed(region)
        sites = tuple(sorted(self._sites(listed))) if listed else ()
        size = self._model.size
        cut = size - len(sites)
        if sites == tuple(range(cut, size)):
            sites = tuple(range(cut))  # the other side of the same cut
        if sites != tuple(range(len(sites))):
            self._check_room("the spectrum of a region with more than one cut")
        return self._state.spectrum(sites).copy()

    def dense(self) -> Matrix:
        self._check_room("dense()")
        return self._state.dense()

    def export(self) -> Any:
        return self._state.export()

    def _sites(self, sites: Any) -> tuple[int, ...]:
        return checks.sites(f"the sites of {self._who}", sites, self._model.size)

    def _operator(self, operator: str | ArrayLike, supports: Iterable[Sites]) -> Matrix:
        matrix = pauli(operator) if isinstance(operator, str) else operator
        levels = shape_of(self._model)
        shape, *others = {tuple(levels[site] for site in sites) for sites in supports}
        if others:
            raise ValueError(f"{self._who} asks for one operator on sites that differ in dimension.")
        return square(f"an operator of {self._who}", matrix, math.prod(shape))

    def _check_room(self, question: str) -> None:
        """A tensor network must form the whole state for this, and would fill the memory in trying."""
        needed = self._engine.memory(self._model, True) - self._engine.memory(self._model, False)
        if needed > _SMALL and needed > free_memory():
            raise ValueError(
                f"{self._who} asks for {question}, which forms the whole state and needs "
                f"{gibibytes(needed)} of memory. That is for small sizes."
            )
