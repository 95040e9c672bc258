"""The settings of the two compiled tensor networks. Their states are in `_fast/networks`."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal

from unraveling import checks
from unraveling.engines.engine import Engine, Precision, check_precision
from unraveling.engines.network import DOUBTFUL_WEIGHT, Network
from unraveling.engines.sampler import Sampler
from unraveling.engines.starts import operator_bond, traceless_share
from unraveling.engines.state import State
from unraveling.models.chain import Chain
from unraveling.models.mixed import Density, mixed_start
from unraveling.models.model import Model
from unraveling.schemes.scheme import Scheme
from unraveling.tensors import largest_bond

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class CompiledNetwork(Network):
    """A network with the choice of its factorisation and of its precision."""

    method: Literal["auto", "svd"] = field(default="auto", kw_only=True)
    precision: Precision = field(default="double", kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.method not in ("auto", "svd"):
            raise checks.unknown("method", self.method, ["auto", "svd"])
        check_precision(self.precision)

    def refined(self) -> Engine:
        return replace(self, max_bond=2 * self.max_bond, cutoff=self.cutoff / 100, precision="double")


@dataclass(frozen=True)
class MPS(CompiledNetwork):
    """Hold each trajectory as a matrix product state: ψ = A^{s_1} ⋯ A^{s_L}.

    Results also hold the largest `bond_dimension` at each time, the `discarded_weight` until then, and
    `worst_bond_weight`, the largest part of it at one bond. A kept state is a TeNPy `MPS`.
    The engine `TeNPy` runs the same algorithm in TeNPy's own code.

    Args:
        max_bond: χ, the most Schmidt values that stay at a bond.
        cutoff: No Schmidt value stays whose square is below this.
        method: "auto" replaces the SVD by a cheaper factorisation where the bond is full. "svd" never does.
        precision: "single" halves the time at large bonds, and does not resolve weights below 1e-6.

    >>> chain = ur.Chain(size=30, hamiltonian=[("ZZ", -1), ("X", 1)], jumps=[("Z", 0.5)], time=0.5)
    >>> ur.simulate(chain, engine=ur.MPS(max_bond=8), trajectories=1).mean["bond_dimension"].item()
    8.0
    """

    def sampler(self, scheme: Scheme) -> Sampler:
        from unraveling._fast.sampling import CompiledSampler

        return CompiledSampler(scheme)

    def start(self, model: Model, sampler: Sampler) -> State:
        from unraveling._fast.networks.mps import MPSState

        return MPSState(model, sampler, self, self.method)


@dataclass(frozen=True)
class MPO(CompiledNetwork):
    """Hold the density matrix as a matrix product operator, truncated as an `MPS` is.

    Observables are those of ρ/tr ρ, and results also hold `trace_drift`, which is tr ρ − 1.
    A kept state is a list of tensors with legs (left, row, column, right).

    Args:
        max_bond: χ, the most singular values that stay at a bond.
        cutoff: No singular value stays whose square is below this.
        method: As for `MPS`.
        precision: As for `MPS`.
        reweight: With w, truncation divides each string of n Pauli operators by wⁿ (arXiv:2412.08730). That
            spends the bond dimension on local observables, at the expense of long strings and entropies.

    >>> chain = ur.Chain(size=30, jumps=[("X", 0.5)], time=1)  # ⟨Z⟩ = exp(−2γt)
    >>> round(ur.simulate(chain, engine=ur.MPO(max_bond=8), observables="Z").mean["Z"].mean().item(), 4)
    0.3679
    """

    reweight: float = field(default=1.0, kw_only=True)
    pure = False
    diagnostics = (*Network.diagnostics, "trace_drift")

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.set_fields(self, reweight=checks.real("reweight", self.reweight, 1, 4))

    @property
    def _magnification(self) -> float:
        return self.reweight

    def check(self, model: Model) -> None:
        super().check(model)
        if mixed_start(model):
            needed = operator_bond(model.tensors, self.max_bond)
            if needed > self.max_bond:
                raise ValueError(
                    f"the mixed start needs a bond dimension of up to {needed:,}, and max_bond is "
                    f"{self.max_bond:,}. Raise that, or use another engine."
                )
            return
        bond = largest_bond(model.tensors)
        if bond**2 > self.max_bond:
            raise ValueError(
                f"the initial state has bond dimension {bond}, so its density matrix needs {bond**2}. "
                f"Raise max_bond, or compress the state."
            )

    def truncation_warning(self, samples: xr.Dataset, model: Model, steps: int) -> str | None:
        warning = super().truncation_warning(samples, model, steps) or self._faint_warning(samples, model)
        short_steps = isinstance(model, Chain) and not (model.periodic or model.general)
        if warning and self.method == "auto" and not short_steps:
            # Two χ may then agree on a wrong value, so a larger one is no sufficient test.
            warning += " Try method='svd' too: after a swap or a large gate it may keep far more."
        return warning

    def _faint_warning(self, samples: xr.Dataset, model: Model) -> str | None:
        """In a nearly mixed state the identity holds most of the weight, and hides what the rest loses."""
        start = mixed_start(model)
        if not isinstance(start, Density):
            return None
        signal = traceless_share(start)
        weight = float(samples["worst_bond_weight"].isel(time=-1).mean())
        full = samples["bond_dimension"].max() == self.max_bond < model.dimension ** (model.size // 2 * 2)
        if not signal or weight <= DOUBTFUL_WEIGHT * signal:
            return None
        cure = "a larger max_bond" if full else "a smaller cutoff and precision='double'"
        return (
            f"truncation in {self!r} discarded a weight of {weight:.2g} at its worst bond, and all but "
            f"{signal:.2g} of the start is the identity, so the result may be wrong. Compare it with {cure}."
        )

    def start(self, model: Model, sampler: Sampler) -> State:
        from unraveling._fast.networks.mpo import MPOState

        return MPOState(model, self, self.method, self.reweight)
