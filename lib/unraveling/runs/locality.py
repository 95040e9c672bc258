"""Which sites an observable asks about, and so whether local windows can answer it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NoReturn

import numpy as np

from unraveling.channels.operators import Matrix, Sites
from unraveling.engines.engine import Engine
from unraveling.engines.windows.plan import WindowPlan
from unraveling.models.model import Model
from unraveling.models.own import is_own
from unraveling.observables.observable import Observable
from unraveling.observables.windowed import Windowed, may_be_local
from unraveling.runs.snapshot import read_own


class _NotLocal(Exception):
    """An observable has asked for more than expectation values."""


class _Listener:
    """A `Snapshot` that notes the sites of each question, and answers 0."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.supports: set[Sites] = set()

    def expectation(self, operator: Matrix, supports: Sequence[Sites]) -> Matrix:
        self.supports.update(map(tuple, supports))
        return np.zeros(len(supports), complex)

    def product(self, operators: Mapping[int, Matrix]) -> complex:
        self.supports.add(tuple(operators))
        return 0j

    def correlations(self, first: Matrix, site: int, second: Matrix) -> Iterable[complex]:
        return self.expectation(first, [(site, other) for other in range(site + 1, self.size)])

    def __getattr__(self, name: str) -> NoReturn:
        raise _NotLocal


def supports_of(name: str, observable: Observable, model: Model, engine: Engine) -> set[Sites] | None:
    """Return the sites of each operator that a prepared observable needs, or None if it needs more."""
    if not may_be_local(observable):
        return None
    listener: Any = _Listener(model.size)
    rng = np.random.default_rng(0)
    try:
        if is_own(observable):
            read_own(name, observable, listener, model, engine, rng)
        else:
            observable.read(listener, model, rng)
    except _NotLocal:
        return None
    return set(listener.supports)


def check_windows(plan: WindowPlan, given: Model) -> None:
    """Raise ValueError if windows cannot follow the model as it was `given`, or do not hold an observable."""
    plan.check(given)
    for name, each in plan.observables.items():
        supports = supports_of(name, each.observable, given, plan.engine)
        plan.blank_snapshot(name).check(supports)


def has_windows(observable: Observable, width: int, model: Model, engine: Engine) -> bool:
    """Say whether windows of this width can estimate a prepared observable."""
    try:
        check_windows(WindowPlan(model, engine, {"value": Windowed(observable, width)}), model)
    except ValueError:
        return False
    return True
