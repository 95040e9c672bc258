"""What to ask of a state."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from unraveling import checks
from unraveling.channels.operators import is_pauli
from unraveling.models.model import Model
from unraveling.observables.entropies import I3, Entropy, EntropyProfile
from unraveling.observables.local import Local
from unraveling.observables.mixed import LeastEigenvalue, OperatorEntropy
from unraveling.observables.observable import Observable

Request = str | Observable | ArrayLike
Requests = str | Observable | Iterable[str | Observable] | Mapping[str, Request]

NAMED: dict[str, Callable[[], Observable]] = {
    "entropy": Entropy,
    "entropy_profile": EntropyProfile,
    "I3": I3,
    "operator_entropy": OperatorEntropy,
    "least_eigenvalue": LeastEigenvalue,
}


def resolve(requests: Requests, model: Model) -> dict[str, Observable]:
    """Return the observables by name, each checked against the model."""
    if isinstance(requests, str | Observable):
        requests = [requests]
    if not isinstance(requests, Iterable):
        raise ValueError(f"observables must be a list, or a dict from names to operators, not {requests!r}.")
    pairs: Iterable[tuple[Any, Request]]
    pairs = requests.items() if isinstance(requests, Mapping) else [(_name(each), each) for each in requests]
    observables: dict[str, Observable] = {}
    for name, request in pairs:
        observable = _observable(name, request, model)
        observable.check(model)
        if observables.setdefault(name, observable) != observable and not isinstance(request, str):
            raise ValueError(f"two observables are called {name!r}. Name them in a dict.")
    return observables


def _name(request: object) -> str:
    if isinstance(request, str):
        return request
    if not isinstance(request, Observable):
        raise ValueError('an observable that is a matrix needs a name: observables={"name": matrix}.')
    return request.name


def _observable(name: str, request: Request, model: Model) -> Observable:
    if not isinstance(name, str) or not name or "/" in name:
        raise ValueError(f"the name of an observable must be text without '/', not {name!r}.")
    if isinstance(request, Observable):
        return request
    if isinstance(request, str) and not is_pauli(request):
        if request not in NAMED:
            raise checks.unknown("observable", request, [*NAMED, "X", "Y", "Z", "ZZ"])
        return NAMED[request]()
    return Local.on(model, name, request)
