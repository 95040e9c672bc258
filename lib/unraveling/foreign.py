"""How the objects of QuTiP, Qiskit, TeNPy and SciPy are recognised, without importing those libraries."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np


def is_qobj(value: Any) -> bool:
    """Say whether this is QuTiP's constant `Qobj`."""
    return hasattr(value, "full") and isinstance(getattr(value, "dims", None), list)


def is_qobj_evo(value: object) -> bool:
    return type(value).__name__ == "QobjEvo"


def is_qutip(value: object) -> bool:
    """Say whether this is a `Qobj` or a `QobjEvo`. Both can be called, and so look like functions."""
    return hasattr(value, "isoper")


def is_superoperator(value: object) -> bool:
    return bool(getattr(value, "issuper", False))


def is_qiskit(value: object) -> bool:
    return any(str(kind.__module__).startswith("qiskit") for kind in type(value).__mro__)


def is_qiskit_without_matrix(value: object) -> bool:
    return is_qiskit(value) and not hasattr(value, "to_matrix")


def is_tenpy_model(value: object) -> bool:
    return hasattr(value, "lat")


def is_tenpy_mps(value: object) -> bool:
    return hasattr(value, "get_B")


def is_tenpy_array(value: object) -> bool:
    return hasattr(value, "to_ndarray")


def unpacked(value: Any) -> Any:
    """Return generators, sparse matrices and the objects of QuTiP and Qiskit in a form that NumPy takes."""
    if is_qiskit(value):
        return _qiskit_array(value)
    if hasattr(value, "toarray"):  # SciPy
        return value.toarray()
    if hasattr(value, "full"):  # QuTiP
        return value.full()
    if isinstance(value, list | tuple | Iterator):
        return [unpacked(each) for each in value]
    return value


def _qiskit_array(value: Any) -> Any:
    from qiskit.quantum_info import DensityMatrix, Operator, Statevector

    if hasattr(value, "to_quantumchannel") or hasattr(value, "is_cptp"):
        raise TypeError("a channel is not one array")
    if not isinstance(value, Statevector | DensityMatrix):
        value = Operator(value)
    return value.reverse_qargs().data  # its qubit 0 is the least significant, and our site 0 the most


def check_subsystems(name: str, value: Any, dimension: int) -> None:
    """Refuse a `Qobj` whose `dims` do not part between the sites. Several subsystems may share a site."""
    if not is_qobj(value):
        return
    subsystems = value.dims[0]
    levels = value.shape[0]
    num_sites = round(math.log(levels, dimension))
    cuts = {1, *np.cumprod(subsystems).tolist()}
    needed = {dimension**sites for sites in range(num_sites + 1)}
    if max(cuts) != levels or not needed <= cuts:
        raise ValueError(
            f"{name} is a Qobj with dims {subsystems}, but a site has {dimension} levels. "
            f"Set dimension, or build it with qutip.tensor from one part for each site."
        )


def check_ket(name: str, state: Any, dimension: int) -> None:
    """Refuse an object of QuTiP or Qiskit that says of itself that it is no pure state of such sites."""
    if is_qutip(state):
        if not state.isket:
            raise ValueError(f"{name} must be a pure state, and this Qobj is not a ket.")
        if len(state.dims[0]) > 1:  # the length of a flat ket tells enough
            check_subsystems(name, state, dimension)
    if is_qiskit(state):
        from qiskit.quantum_info import Statevector

        if not isinstance(state, Statevector):
            raise ValueError(f"{name} is Qiskit's {type(state).__name__}, but must be a pure Statevector.")
