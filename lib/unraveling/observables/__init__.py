"""What to ask of a state."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from inspect import isroutine
from typing import Any

from numpy.typing import ArrayLike

from unraveling import checks, foreign
from unraveling.channels.operators import is_pauli
from unraveling.models.dynamic import register_sizes
from unraveling.models.model import Model
from unraveling.models.own import options
from unraveling.observables import paulis
from unraveling.observables.bits import Bitstrings, Probability
from unraveling.observables.entropies import I3, Entropy, EntropyProfile
from unraveling.observables.expectation import on_all_sites
from unraveling.observables.local import Local
from unraveling.observables.mixed import LeastEigenvalue, OperatorEntropy
from unraveling.observables.observable import Observable
from unraveling.observables.records import Jumps
from unraveling.observables.strings import Correlation, Product
from unraveling.observables.whole import Fidelity, Function
from unraveling.observables.windowed import Windowed

Request = str | Observable | ArrayLike | Callable[[Any], ArrayLike]
Requests = str | Observable | Iterable[Request] | Mapping[str, Request]

NAMED: dict[str, Callable[..., Observable]] = {
    "bitstrings": Bitstrings,
    "probability": Probability,
    "jumps": Jumps,
    "entropy": Entropy,
    "entropy_profile": EntropyProfile,
    "I3": I3,
    "operator_entropy": OperatorEntropy,
    "least_eigenvalue": LeastEigenvalue,
    "correlation": Correlation,
    "fidelity": Fidelity,
    "windowed": Windowed,
}


def resolve(requests: Requests, model: Model) -> dict[str, Observable]:
    """Return the observables by name, each checked against the model."""
    if isinstance(requests, str | Observable) or isroutine(requests):
        requests = [requests]
    if not isinstance(requests, Iterable):
        raise ValueError(f"observables must be a list, or a dict from names to operators, not {requests!r}.")
    if isinstance(requests, Mapping):
        pairs = list(requests.items())
    else:
        pairs = [(_name(request), request) for request in requests]
    observables: dict[str, Observable] = {}
    for name, request in pairs:
        observable = _observable(name, request, model).prepared(model)
        first_of_name = observables.setdefault(name, observable)
        if first_of_name != observable and not isinstance(request, str):
            raise ValueError(f"two observables are called {name!r}. Name them in a dict.")
    check_coordinates(observables, model)
    _warn_of_layout(observables, model)
    return observables


def check_coordinates(observables: dict[str, Observable], model: Model) -> None:
    """Refuse observables that share a dim, but not its labels."""
    dims: dict[str, Sequence[int]] = {}
    for name, observable in observables.items():
        for dim, labels in observable.coordinates(model).items():
            known = dims.setdefault(dim, labels)
            if not _same_labels(known, labels):
                raise ValueError(f"{name!r} has other values of {dim!r} than an observable before it.")


def _same_labels(first: Sequence[int], second: Sequence[int]) -> bool:
    if isinstance(first, range) and isinstance(second, range):
        return first == second  # one may be too long to write out: the run refuses it later, for its size
    return list(first) == list(second)


def _warn_of_layout(observables: dict[str, Observable], model: Model) -> None:
    """Warn if a transpiler has moved the qubits. It moves measurements too, but not our observables."""
    layout = options(model).unread_layout
    if not layout:
        return
    names = list(observables)
    if options(model).measured or register_sizes(model):
        names = [name for name in names if not isinstance(observables[name], Bitstrings | Probability)]
    if names:
        checks.warn(
            f"the transpiler has moved the circuit's qubits 0, 1, … to {list(layout)}, and {names[0]!r} "
            f"counts the device's qubits. Give from_qiskit qubits='virtual' to number the sites as before "
            f"transpiling, or qubits='physical' to keep the device's numbers."
        )


def _name(request: object) -> str:
    if isinstance(request, Windowed):
        return _name(request.observable)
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
    if isinstance(request, Windowed):
        return replace(request, observable=_observable(name, request.observable, model))
    if isinstance(request, Observable):
        return request
    if isinstance(request, str):
        return _from_text(name, request, model)
    pauli_operator = paulis.from_qiskit(model, name, request)
    if pauli_operator:
        return pauli_operator
    if callable(request) and not foreign.is_qutip(request) and not foreign.is_qiskit(request):
        return Function(request)
    return on_all_sites(model, name, request) or Local.on(model, name, request)  # type: ignore[arg-type]


def _from_text(name: str, text: str, model: Model) -> Observable:
    """Return a Pauli string, a named observable, or an operator of the model's TeNPy sites."""
    if is_pauli(text) and len(text) <= 2:  # on every site, or on every bond
        return Local.on(model, name, text)
    if is_pauli(text):
        return Product(text)
    if text in NAMED:
        return _observable(name, NAMED[text](), model)
    known = [*NAMED, "X", "Y", "Z", "ZZ"]
    sites = options(model).tenpy_sites
    if sites:
        if sites.has(text):
            return Local.on(model, name, text)
        known += sorted(sites.sites[0].opnames)
    raise checks.unknown("observable", text, known)
