"""Exact trajectories."""

from dataclasses import dataclass, field

import numpy as np

from unraveling import checks
from unraveling.engines.engine import PRECISIONS, Engine, Precision, check_precision, count_sites
from unraveling.engines.sampler import Sampler
from unraveling.engines.state import State
from unraveling.engines.vector import PlainState, VectorState
from unraveling.models.levels import has_unequal_sites, total_levels
from unraveling.models.model import Model
from unraveling.schemes.scheme import Scheme


@dataclass(frozen=True)
class StateVector(Engine):
    """Hold all d^L amplitudes of a trajectory. A kept state is a vector, shape (d^L,).

    Args:
        precision: "single" halves memory and time. Von Neumann entropies stay within 1e-4 of double
            precision, and those of Rényi index ½ within 1e-3.
        plain: Follow the same trajectory through the NumPy of `trajectory.py`, and not through compiled code.

    >>> circuit = ur.RandomCircuit(4, ur.dephasing(0.1), depth=8)
    >>> ur.simulate(circuit, engine=ur.StateVector(), trajectories=1, keep_states=True).states[0].shape
    (16,)
    """

    precision: Precision = "double"
    plain: bool = field(default=False, kw_only=True)
    unequal_sites = True

    def __post_init__(self) -> None:
        check_precision(self.precision)
        checks.set_fields(self, plain=checks.flag("plain", self.plain))
        if self.plain and self.precision != "double":
            raise ValueError("the plain path computes in double precision. Leave out precision, or plain.")

    def memory(self, model: Model, dense: bool) -> int:
        # Three buffers, and for an entropy a reordered copy and a Gram matrix in double precision.
        return (3 * np.dtype(PRECISIONS[self.precision]).itemsize + 2 * 16) * total_levels(model)

    def too_large(self, model: Model, dense: bool) -> tuple[str, str]:
        subject = f"a state vector of {count_sites(model)}, with its work space,"
        if has_unequal_sites(model):
            return subject, "Use fewer sites, or fewer levels."
        return subject, "Use engine=MPS(max_bond=...)."

    def sampler(self, scheme: Scheme) -> Sampler:
        if self.plain:
            return Sampler(scheme)
        from unraveling._fast.sampling import CompiledSampler

        return CompiledSampler(scheme)

    def start(self, model: Model, sampler: Sampler) -> State:
        if self.plain:
            return PlainState(model, sampler)
        from unraveling._fast import jit
        from unraveling._fast.qubits.state import QubitState
        from unraveling._fast.sampling import CompiledSampler

        dtype = PRECISIONS[self.precision]
        if jit.replacement.get():  # uncompiled, the loops over amplitudes would be far too slow
            return VectorState(model, sampler, dtype)
        qubits = model.dimension == 2 and model.size > 1
        if qubits and isinstance(sampler, CompiledSampler) and sampler.compiles(model):
            return QubitState(model, sampler, dtype)
        return VectorState(model, sampler, dtype)
