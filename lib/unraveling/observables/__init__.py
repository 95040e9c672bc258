"""What to ask of a state."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from inspect import isroutine
from typing import Any

from numpy.typing import ArrayLike

from unraveling import checks
from unraveling.channels.operators import is_pauli
from unraveling.interop.tenpy_sites import sites_of
from unraveling.models.model import Model
from unraveling.observables import paulis
from unraveling.observables.bits import Bitstrings, Probability
from unraveling.observables.entropies import I3, Entropy, EntropyProfile
from unraveling.observables.local import Local
from unraveling.observables.mixed import LeastEigenvalue, OperatorEntropy
from unraveling.observables.observable import Observable
from unraveling.observables.strings import Correlation, Product
from unraveling.observables.whole import Fidelity, Function

Request = str | Observable | ArrayLike | Callable[[Any], ArrayLike]
Requests = str | Observable | Iterable[Request] | Mapping[str, Request]

NAMED: dict[str, Callable[..., Observable]] = {
    "bitstrings": Bitstrings,
    "probability": Probability,
    "entropy": Entropy,
    "entropy_profile": EntropyProfile,
    "I3": I3,
    "operator_entropy": OperatorEntropy,
    "least_eigenvalue": LeastEigenvalue,
    "correlation": Correlation,
    "fidelity": Fidelity,
}


def resolve(requests: Requests, model: Model) -> dict[str, Observable]:
    """Return the observables by name, each checked against the model."""
    if isinstance(requests, str | Observable) or isroutine(requests):
        requests = [requests]
    if not isinstance(requests, Iterable):
        raise ValueError(f"observables must be a list, or a dict from names to operators, not {requests!r}.")
    pairs: Iterable[tuple[Any, Request]]
    pairs = requests.items() if isinstance(requests, Mapping) else [(_name(each), each) for each in requests]
    observables: dict[str, Observable] = {}
    for name, request in pairs:
        observable = _observable(name, request, model).prepared(model)
        if observables.setdefault(name, observable) != observable and not isinstance(request, str):
            raise ValueError(f"two observables are called {name!r}. Name them in a dict.")
    dims: dict[str, Sequence[int]] = {}
    for name, observable in observables.items():
        for dim, labels in observable.coordinates(model).items():
            known = dims.setdefault(dim, labels)
            # A range may be too long to write out: the run refuses it later, for its size.
            both_ranges = isinstance(known, range) and isinstance(labels, range)
            same = known == labels if both_ranges else list(known) == list(labels)
            if not same:
                raise ValueError(f"{name!r} has other values of {dim!r} than an observable before it.")
    _warn_of_layout(observables, model)
    return observables


def _warn_of_layout(observables: dict[str, Observable], model: Model) -> None:
    """The transpiler moves measurements along with the qubits, but it knows nothing of our observables."""
    layout = getattr(model, "unread_layout", None)
    readings = (Bitstrings, Probability) if getattr(model, "measured", None) else ()
    if layout and (names := [name for name, each in observables.items() if not isinstance(each, readings)]):
        checks.warn(
            f"the transpiler has moved the circuit's qubits 0, 1, … to {list(layout)}, and {names[0]!r} "
            f"counts the device's qubits. Give from_qiskit qubits='virtual' to number the sites as before "
            f"transpiling, or qubits='physical' to keep the device's numbers."
        )


def _name(request: object) -> str:
    if isinstance(request, str):
        return request
    if isinstance(request, type) or (isroutine(request) and request.__name__.isidentifier()):
        return request.__name__
    if not isinstance(request, Observable):
        raise ValueError('a matrix, an operator or a lambda needs a name: observables={"name": matrix}.')
    return request.name


def _observable(name: str, request: Request, model: Model) -> Observable:
    if not isinstance(name, str) or not name or "/" in name:
        raise ValueError(f"the name of an observable must be text without '/', not {name!r}.")
    if isinstance(request, type):
        raise ValueError(f"the observable {request.__name__} is a class. Call it: {request.__name__}().")
    if isinstance(request, Observable):
        return request
    if isinstance(request, str) and not is_pauli(request):
        if request in NAMED:
            return NAMED[request]()
        sites = sites_of(model)
        if not sites or not sites.has(request):
            own = sorted(sites.sites[0].opnames) if sites else []
            raise checks.unknown("observable", request, [*NAMED, "X", "Y", "Z", "ZZ", *own])
        return Local.on(model, name, request)
    if isinstance(request, str) and len(request) > 2:
        return Product(request)
    if observable := paulis.from_qiskit(model, name, request):
        return observable
    is_operator = hasattr(request, "isoper") or checks.from_qiskit(request)  # some of them can be called
    if callable(request) and not is_operator:
        return Function(request)
    return Local.on(model, name, request)  # type: ignore[arg-type]
