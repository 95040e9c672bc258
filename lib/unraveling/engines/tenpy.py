"""Trajectories on TeNPy's matrix product state. Paper: "Optimized unraveling for Hamiltonian dynamics".

TeNPy contracts, splits, truncates and measures. What it lacks is noise: a Kraus operator spoils the Schmidt
values of the whole chain, so they are trusted at one bond only, the centre, which travels with the noise.
"""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from unraveling.channels.operators import Matrix, Reals, Sites, padded, swap_gate
from unraveling.engines.network import Network
from unraveling.engines.sampler import Sampler
from unraveling.engines.state import PureState, noisy_sweep
from unraveling.interop import to_tenpy
from unraveling.models.model import Layer, Model, adjacent
from unraveling.tensors import Tensors, contracted, gathering_swaps


@dataclass(frozen=True)
class TeNPy(Network):
    """Hold each trajectory as TeNPy's `MPS`, and let TeNPy evolve and truncate it.

    It runs the algorithm of `MPS(max_bond, method="svd")`, with the same diagnostics and kept states.
    It needs no compiler, calls the scheme's `kraus` for every outcome, and is far slower at small χ.

    Args:
        max_bond: χ, the most Schmidt values that stay at a bond.
        cutoff: No Schmidt value stays whose square is below this.

    >>> chain = ur.Chain(size=4, hamiltonian=[("ZZ", -1), ("X", 1)], jumps=[("Z", 0.5)], time=0.5)
    >>> for engine in ur.TeNPy(max_bond=4), ur.StateVector():
    ...     print(round(ur.simulate(chain, engine=engine, trajectories=1).mean["entropy"].item(), 6))
    0.025491
    0.025491
    """

    def start(self, model: Model, sampler: Sampler) -> TeNPyState:
        return TeNPyState(model, sampler, self)


class TeNPyState(PureState):
    """`psi` has left isometries (form "A") on the sites before `centre`, and right ones ("B") from it on."""

    def __init__(self, model: Model, sampler: Sampler, settings: Network) -> None:
        super().__init__(model, sampler)
        self.psi = to_tenpy.plain_mps(model.tensors)
        self.centre = 0
        self.truncation = {"chi_max": settings.max_bond, "svd_min": settings.cutoff**0.5 or None}
        self.discarded = np.zeros(self.size)  # at the bond on the left of each site
        self.tenpy_sites = model.tenpy_sites
        if self.bond_dimension > settings.max_bond:
            self._bring_centre(self.size - 1, self.size - 1)  # which truncates every bond

    def apply_layer(self, layer: Layer, uniforms: Reals) -> None:
        for operation, numbers in noisy_sweep(layer, self.size, uniforms):
            self.apply_operation(operation, numbers)

    def reduced_density_matrix(self, sites: Sites) -> Matrix:
        first = min(sites)
        self._bring_centre(first, max(sites) + 1 if adjacent(sites) else first + 1)
        legs = [f"p{sorted(sites).index(site)}" for site in sites]
        rho = self.psi.get_rho_segment(sites).itranspose(legs + [leg + "*" for leg in legs])
        return rho.to_ndarray().reshape(self.dimension ** len(sites), -1)

    def apply_matrix(self, matrix: Matrix, sites: Sites) -> None:
        """Sites that lie apart or out of order are swapped into a row, and back."""
        if len(sites) == 1 and self.size > 1:  # only an SVD renews the Schmidt values: take a neighbour along
            first = max(sites[0] - 1, 0)
            matrix = padded(matrix, self.dimension, before=sites[0] - first, after=first + 1 - sites[0])
            sites = first, first + 1
        swaps = gathering_swaps(sites)
        for site in swaps:
            self._update(swap_gate(self.dimension), site, 2)
        self._update(matrix, min(sites), len(sites))
        for site in reversed(swaps):
            self._update(swap_gate(self.dimension), site, 2)

    def _update(self, matrix: Matrix, first: int, num_sites: int) -> None:
        from tenpy.linalg import np_conserved as npc

        self._bring_centre(first, first + num_sites)
        legs = [f"p{k}" for k in range(num_sites)]
        columns = [leg + "*" for leg in legs]
        gate = to_tenpy.plain_gate(matrix, self.psi.sites[first], legs)
        theta = self.psi.get_theta(first, num_sites)  # (vL, p0, p1, …, vR)
        theta = npc.tensordot(gate, theta, (columns, legs))
        self._split(theta, first, legs)

    def _split(self, theta: Any, first: int, legs: list[str]) -> None:
        """Write θ back site by site, by truncated SVDs. The centre ends on its last bond."""
        from tenpy.linalg.truncation import svd_theta

        for k, leg in enumerate(legs[:-1]):
            if k:
                theta = theta.scale_axis(self.psi.get_SL(self.centre), "vL")
            sides = [["vL", leg], [*legs[k + 1 :], "vR"]]
            matrix = theta.combine_legs(sides, [0, 1], qconj=[+1, -1])
            U, S, VH, error, _ = svd_theta(matrix, self.truncation)
            A = U.split_legs().ireplace_label(leg, "p")
            self.psi.set_B(first + k, A, form="A")
            self.centre = first + k + 1
            self.psi.set_SL(self.centre, S)
            self.discarded[self.centre] += error.eps
            theta = VH.split_legs()
        B = theta.ireplace_label(legs[-1], "p")
        self.psi.set_B(first + len(legs) - 1, B, form="B")

    def _bring_centre(self, leftmost: int, rightmost: int) -> None:
        """Move the centre to the nearest bond in a range, by splitting the pairs on the way anew."""
        while not leftmost <= self.centre <= rightmost:
            first = self.centre if self.centre < leftmost else self.centre - 2
            self._split(self.psi.get_theta(first, 2), first, ["p0", "p1"])

    def copy(self) -> Self:
        other = copy(self)
        other.psi = self.psi.copy()
        other.discarded = self.discarded.copy()
        return other

    def snapshot(self) -> Self:
        return self.copy()  # a measurement moves the centre, which would change the rounding of the run

    def spectrum(self, region: Sites) -> Reals:
        cut = len(region)
        if cut in (0, self.size):
            return np.ones(1)
        if region != tuple(range(cut)):
            return super().spectrum(region)
        self._bring_centre(cut, cut)
        return np.sort(self.psi.get_SL(cut) ** 2)

    def product(self, operators: Mapping[int, Matrix]) -> complex:
        first = min(operators)
        self._bring_centre(first, first + 1)
        factors = [operators.get(site, np.eye(self.dimension)) for site in range(first, max(operators) + 1)]
        gates = [to_tenpy.plain_gate(factor, self.psi.sites[0], ["p"]) for factor in factors]
        return complex(self.psi.expectation_value_multi_sites(gates, first))

    def fidelity(self, target: Tensors) -> float:
        bra = to_tenpy.plain_mps(target)
        return abs(bra.overlap(to_tenpy.plain_mps(self._tensors()), ignore_form=True)) ** 2

    def dense(self) -> Matrix:
        return contracted(self._tensors()).ravel()

    def export(self) -> Any:
        if self.tenpy_sites:
            return to_tenpy.mps(self._tensors(), self.tenpy_sites, self.discarded_weight)
        return to_tenpy.canonical_plain_mps(self._tensors())

    def _tensors(self) -> Tensors:
        """Return the state as right isometries."""
        self._bring_centre(0, 1)
        forms = ["Th", *["B"] * (self.size - 1)]
        return tuple(self.psi.get_B(site, form).to_ndarray() for site, form in enumerate(forms))

    @property
    def bond_dimension(self) -> int:
        return max(self.psi.get_B(site, None).shape[0] for site in range(self.size))

    @property
    def discarded_weight(self) -> float:
        return float(self.discarded.sum())

    @property
    def worst_bond_weight(self) -> float:
        return float(self.discarded.max())
