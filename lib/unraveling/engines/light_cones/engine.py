"""The settings of the engine, and what it refuses."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from unraveling.engines.engine import count_sites
from unraveling.engines.light_cones.schedule import schedule_of
from unraveling.engines.network import DOUBTFUL_WEIGHT, Network
from unraveling.engines.sampler import Sampler
from unraveling.engines.state import State
from unraveling.models.model import Model
from unraveling.observables.bits import Bitstrings
from unraveling.observables.observable import Observable
from unraveling.schemes import own
from unraveling.schemes.blocks import Block
from unraveling.schemes.scheme import Scheme

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class LightCones(Network):
    """Sample bit strings of a shallow `Circuit` on any lattice, with an MPS over a few rows of its sites.

    Sites are read row by row. Before each, the gates and the noise of its past light cone act, and after its
    reading it leaves the MPS (noisy SEBD, arXiv:2306.16455). The rows are found from the circuit's own gates,
    whatever the numbering of its sites.

    A trajectory gives one bit string and no other observable. Each recorded time takes a sweep of its own,
    whose largest `bond_dimension` and whole `discarded_weight` the result also holds.

    Under `Block` each pair's gates and noise are one block, whatever its `m`. A `Place` has the circuit's own
    sites and time, but the Schmidt values of the MPS over the few rows.

    Args:
        max_bond: χ, the most Schmidt values that stay at a bond.
        cutoff: No Schmidt value stays whose square is below this.

    >>> import numpy as np
    >>> hadamard = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
    >>> cnot = np.eye(4)[[0, 1, 3, 2]]
    >>> copies = [(cnot, (i, j)) for i, j in ur.lattices.square(10, 10) if j < 10 or j - i == 10]  # a comb
    >>> cat = ur.Circuit(100, [(hadamard, 0), *copies], measured=[0, 9, 90, 99])  # the corners
    >>> result = ur.simulate(cat, engine=ur.LightCones(max_bond=8), trajectories=20, workers=1)
    >>> sorted(result.counts())
    ['0000', '1111']
    """

    cutoff: float = field(default=1e-10, kw_only=True)
    diagnostics = "bond_dimension", "discarded_weight"

    @property
    def default_observable(self) -> str:
        return "bitstrings"

    def check(self, model: Model) -> None:
        schedule_of(model)

    def check_request(
        self, model: Model, scheme: Scheme, observables: Mapping[str, Observable], keep_states: bool
    ) -> None:
        self.check(model)
        _check_observables(observables)
        if keep_states:
            raise ValueError("LightCones never holds the whole state, so it cannot keep it. Use MPS.")
        if not isinstance(scheme, Block) and own.checked(scheme).regroup(model) is not model:
            raise ValueError(
                f"the scheme {scheme!r} regroups the circuit, and LightCones takes one pair of sites "
                f"at a time, in an order of its own. Use another scheme, such as 'block', or MPS."
            )

    def regrouped(self, model: Model, scheme: Scheme) -> Model:
        return model  # its blocks are the operations of its own plan

    def sampler(self, scheme: Scheme) -> Sampler:
        from unraveling._fast.networks.light_cones import SweepSampler

        return SweepSampler(scheme)

    def start(self, model: Model, sampler: Sampler) -> State:
        from unraveling._fast.networks.light_cones import LightConeState, SweepSampler

        if not isinstance(sampler, SweepSampler):
            raise ValueError("LightCones.start takes the sampler that LightCones.sampler returns.")
        return LightConeState(schedule_of(model), sampler, self)

    def memory(self, model: Model, dense: bool) -> int:
        d = model.dimension
        slots = _most_live(model) + 1
        tensor = d * max(self.bonds(slots, d)) ** 2
        return np.dtype(complex).itemsize * tensor * (slots + 10 * d)  # with the work space of one split

    def too_large(self, model: Model, dense: bool) -> tuple[str, str]:
        return f"{self!r} on {count_sites(model)}, {_most_live(model)} of them at once,", "Lower max_bond."

    def truncation_warning(self, samples: xr.Dataset, model: Model, steps: int) -> str | None:
        # A bit string is no local observable, so every truncation of its sweep counts.
        weight = float(samples["discarded_weight"].mean("trajectory").max())
        if weight <= DOUBTFUL_WEIGHT:
            return None
        full = samples["bond_dimension"].max() == self.max_bond
        cure = "a larger max_bond" if full else "a smaller cutoff"
        return (
            f"truncation in {self!r} discarded a weight of {weight:.2g} for each bit string, "
            f"so the result may be wrong. Compare it with {cure}."
        )


def _most_live(model: Model) -> int:
    schedule = schedule_of(model)
    return schedule.plan(len(schedule.operations)).most_live


def _check_observables(observables: Mapping[str, Observable]) -> None:
    shots = 0
    for name, observable in observables.items():
        if type(observable) is not Bitstrings:
            raise ValueError(
                f"LightCones gives only bit strings, and not {name!r}: it never holds the whole state. "
                f"Rotate the sites into the basis that you want and average their bits, or use MPS."
            )
        shots += observable.shots
    if shots != 1:
        raise ValueError(
            "LightCones reads each trajectory exactly once, while it computes it. "
            "Ask for observables='bitstrings', and for as many trajectories as you want shots."
        )
