"""The second-order splitting of a Lindblad equation whose terms stand on any sites.

A step takes its parts for dt/2 each, and then again in reverse: the fields on single sites, their noise, the
jumps on several sites, and the couplings. That symmetry makes it second order, as in Eq. :eq:`splitting`.
Couplings go in the order of their sites, so that a tensor network carries each site past its partners once.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unraveling.channels.channel import Channel
from unraveling.channels.lindblad import FEW_LEVELS, jump_channel
from unraveling.channels.operators import Matrix, Operators, Reals, Sites, exponential
from unraveling.models.fermions import with_strings
from unraveling.models.lattice_terms import Part, check_hermitian, parts
from unraveling.models.levels import Shape
from unraveling.models.model import Layer, Noise, Operation, Stage, Step
from unraveling.models.terms import Term

MOST_JUMP_LEVELS = 64  # on several sites. An exact channel comes from a matrix with the square as many rows.
MOST_BYTES = 2**31  # of the large gates of all steps


@dataclass(frozen=True, eq=False)
class LatticeSplitting:
    """A general chain's terms, tabulated for steps of these `durations`. Equal parts share their gates."""

    shape: Shape
    hamiltonian: list[Term]
    jumps: list[Term]
    durations: list[float]
    channel_of: Callable[[Operators, Reals], Channel] = field(default=partial(jump_channel, by_blocks=True))

    def check(self) -> None:
        """Refuse an H that is not Hermitian, and parts that are too large to prepare."""
        check_hermitian(self.hamiltonian_parts)
        for term in self.jumps:
            if term.width > 1 and len(term.operator) > MOST_JUMP_LEVELS:
                raise ValueError(
                    f"{term.name} acts on {term.width} sites with {len(term.operator):,} levels in all, and "
                    f"the limit for a jump is {MOST_JUMP_LEVELS}. N spins that only ever act together "
                    f"can be one site with N + 1 levels."
                )
        levels = [part.operators.shape[-1] for part in self.hamiltonian_parts]
        count = self._changes(self.hamiltonian).sum()
        needed = 16 * sum(n**2 for n in levels if n > FEW_LEVELS) * int(count)
        if needed > MOST_BYTES:
            raise ValueError(
                f"the Hamiltonian has a part on {max(levels):,} levels, and {count:,} steps that differ. "
                f"Their gates need {needed / 2**30:.3g} GiB, and the limit is {MOST_BYTES / 2**30:g}. Give "
                f"it as terms on fewer sites, or if it is constant, record only at multiples of dt."
            )

    @cached_property
    def hamiltonian_parts(self) -> list[Part]:
        return parts(self.hamiltonian, self.shape, merge=True)

    def noise(self) -> list[tuple[Noise, Noise]]:
        """Return the noise on the sites in each step's two halves: from right to left, and back."""
        terms = [term for term in self.jumps if term.width == 1 and not term.has_string]
        noisy = parts(terms, self.shape)
        identities = {levels: Channel([np.eye(levels)]) for levels in set(self.shape)}
        known: dict[Any, Channel] = {}
        noise: list[tuple[Noise, Noise]] = []
        for k, changed in enumerate(self._changes(terms)):
            if changed:
                by_site = {part.sites[0]: self._channel(part, k, known) for part in noisy}
                channels = tuple(by_site.get(site, identities[d]) for site, d in enumerate(self.shape))
                halves = Noise(channels, backward=True), Noise(channels)
            noise.append(halves)
        return noise

    def steps(self, noise: list[tuple[Noise, Noise]]) -> list[Step]:
        """Return fields, noise, jumps on several sites and couplings, each for dt/2, and then in reverse."""
        fields = self._fields()
        jumps = self._joint_jumps()
        couplings = self._couplings()
        has_noise = any(term.width == 1 and not term.has_string for term in self.jumps)
        steps = []
        for k, changed in enumerate(self._changes(self.hamiltonian + self.jumps)):
            if changed:
                layers: list[Layer | Operation] = [*jumps[k], *couplings[k], *jumps[k][::-1]]
                if has_noise:
                    first, second = noise[k]
                    layers = [
                        fields[k]._replace(noise=first),
                        *layers,
                        self._layer({})._replace(noise=second),
                    ]
                elif fields[k].supports:
                    layers.insert(0, fields[k])
                if fields[k].supports:
                    layers.append(fields[k])
                step = Step(tuple(layers))
            steps.append(step)
        return steps

    def _fields(self) -> list[Layer]:
        """Return for each step the gates on single sites, for half of it."""
        on_sites = [part for part in self.hamiltonian_parts if len(part.sites) == 1]
        layers = []
        for k, changed in enumerate(self._changes(_terms_of(on_sites))):
            if changed:
                known: dict[Any, Matrix] = {}
                gates = {}
                for part in on_sites:
                    key = part.kind, part.coefficients(k)
                    if key not in known:
                        known[key] = _gate(part, k, self.durations[k] / 2)
                    gates[part.sites] = known[key]
                layer = self._layer(gates)
            layers.append(layer)
        return layers

    def _layer(self, gates: dict[Sites, Matrix]) -> Layer:
        if len(set(self.shape)) > 1:  # such gates fit no array, and no kernel sees them
            return Layer(tuple(gates), tuple(gates.values()))  # type: ignore[arg-type]
        d = self.shape[0]
        return Layer(tuple(gates), np.array(list(gates.values()), complex).reshape(-1, d, d))

    def _couplings(self) -> list[list[Operation]]:
        """Return for each step the gates on several sites, there and back. The last takes the whole step."""
        joint = [part for part in self.hamiltonian_parts if len(part.sites) > 1]
        known: dict[Any, Channel] = {}
        result = []
        for k, changed in enumerate(self._changes(_terms_of(joint))):
            if changed:
                there = []
                for part in joint:
                    time = self.durations[k] if part is joint[-1] else self.durations[k] / 2
                    key = part.kind, part.coefficients(k), time
                    if key not in known:
                        known[key] = Channel([_gate(part, k, time)])
                    there.append(_operation(known[key], part.sites))
                there_and_back = there + there[-2::-1]
            result.append(there_and_back)
        return result

    def _joint_jumps(self) -> list[list[Operation]]:
        """Return for each step the jumps on several sites, and those with strings, for half of it."""
        plain = parts([term for term in self.jumps if term.width > 1 and not term.has_string], self.shape)
        fermionic = parts([term for term in self.jumps if term.has_string], self.shape)
        parities = next((term.parities for term in self.jumps if term.parities is not None), None)
        known_plain: dict[Any, Channel] = {}
        known_fermionic: dict[Any, Channel] = {}
        result = []
        for k, changed in enumerate(self._changes(_terms_of(plain + fermionic))):
            if changed:
                placed = [(self._channel(part, k, known_plain), part.sites) for part in plain]
                if parities is not None:
                    bare = [(self._channel(part, k, known_fermionic), part.sites) for part in fermionic]
                    placed += with_strings(bare, parities)
                operations = [_operation(channel, sites) for channel, sites in placed]
            result.append(operations)
        return result

    def _channel(self, part: Part, k: int, known: dict[Any, Channel]) -> Channel:
        """Return the channel of a part's jumps for half of step k, and keep it in `known`."""
        strengths = np.real(part.coefficients(k)) * self.durations[k] / 2
        key = part.kind, strengths.tobytes()
        if key not in known:
            known[key] = self.channel_of(part.operators, strengths)
        return known[key]

    def _changes(self, terms: list[Term]) -> NDArray[np.bool_]:
        """Say for each step whether its length or a coefficient differs from that of the step before."""
        changes = np.diff(self.durations, prepend=0) != 0
        for term in terms:
            if len(term.values) > 1:
                changes[1:] |= np.diff(term.values, axis=0).any(axis=1)
        return changes


def _terms_of(some: list[Part]) -> list[Term]:
    return list({id(term): term for part in some for term, _ in part.sources}.values())


def _gate(part: Part, k: int, time: float) -> Matrix:
    """Return exp(−iHt), for a part's H in step k."""
    hamiltonian = np.tensordot(part.coefficients(k), part.operators, 1)
    return exponential(hamiltonian[None], time)[0]


def _operation(channel: Channel, sites: Sites) -> Operation:
    return Operation(sites, (Stage(channel, legs=tuple(range(len(sites)))),))
