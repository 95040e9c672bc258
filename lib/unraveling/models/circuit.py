"""Any sequence of gates and channels on one or two sites, with measurements and choices among them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from os import PathLike
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from unraveling import checks, foreign
from unraveling.channels.channel import TOLERANCE, Channel
from unraveling.channels.classical import If, Measure, Reset
from unraveling.channels.operators import Reals, local_operator, mirrored
from unraveling.interop.tenpy_sites import TenpySites
from unraveling.models import dynamic
from unraveling.models.dynamic import Conditional, Measurement
from unraveling.models.fusion import Placed, fused
from unraveling.models.mixed import mixed_start
from unraveling.models.model import Model, Operation, Step
from unraveling.models.numbering import short_order
from unraveling.models.pruning import past_cone
from unraveling.models.starts import Initial, first_state, start_of
from unraveling.tensors import Tensors, largest_bond

BARRIER = "barrier"
Item = Placed | Measurement | Conditional


@dataclass(frozen=True, eq=False)
class Circuit(Model):
    """A circuit of given gates and channels, on one or two sites each.

    Time counts the layers that barriers separate, so a circuit with no barrier runs from 0 to 1.

    Args:
        size: The number of sites.
        operations: In the order in which they act, each a pair (gate or channel, sites), or "barrier".
            A gate is a Pauli string or a unitary matrix, shape (d, d) or (d², d²). A channel is a `Channel`
            or a QuTiP superoperator. Of two sites, at any distance, the first is the more significant.
            `Measure`, `Reset` and `If` stand as they are, with no pair.
        initial: The first state, in any form that `Chain` takes. By default `|0…0⟩`.
        dimension: The levels d of a site.
        measured: The sites from which bit strings are read, by default all. That changes no state.
        readout: A dict from sites to their readout errors P[level, reported level], shape (d, d).
            They also spoil what a `Measure` writes, and so what an `If` reads.
        registers: The number of classical bits in each register, from bit 0 on. By default one register holds
            all that `Measure` writes. If there are classical bits, bit strings are read from them.

    >>> import numpy as np
    >>> hadamard = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
    >>> cnot = np.eye(4)[[0, 1, 3, 2]]
    >>> bell = ur.Circuit(3, [(hadamard, 2), (cnot, (2, 0)), "barrier", (ur.dephasing(0.2), 0)])
    >>> ur.simulate(bell, engine=ur.DensityMatrix(), observables="XIX", times=[1, 2]).mean["XIX"].values
    array([1. , 0.8])
    """

    size: int
    operations: Iterable[tuple[Any, int | Sequence[int]] | Measure | Reset | If | str] = field(repr=False)
    _: KW_ONLY
    initial: Initial = field(default=None, repr=False)
    dimension: int = 2
    measured: Sequence[int] | None = None
    readout: Mapping[int, ArrayLike] | None = field(default=None, repr=False)
    registers: Sequence[int] | None = field(default=None, repr=False)
    tensors: Tensors = field(init=False, repr=False)
    layers: list[list[Item]] = field(init=False, repr=False)
    register_sizes: tuple[int, ...] = field(init=False, repr=False)
    unread_layout: tuple[int, ...] | None = field(default=None, init=False, repr=False)

    all_channels = ()  # its noise stands in operations

    def __post_init__(self) -> None:
        size = checks.integer("size", self.size, 1)
        d = checks.integer("dimension", self.dimension, 2)
        if isinstance(self.operations, str | Mapping) or not isinstance(self.operations, Iterable):
            raise ValueError(
                f"operations must be a list of (operator, sites) pairs, not {self.operations!r}."
            )
        if not isinstance(self.readout, Mapping | None):
            raise ValueError("readout must be a dict from sites to matrices of probabilities.")
        checks.set_fields(self, size=size, dimension=d, operations=tuple(self.operations))
        checks.set_fields(self, readout=self._checked_readout())
        checks.set_fields(
            self,
            layers=self._checked_layers(),
            tensors=start_of(self.initial, size, d),
        )
        if self.measured is not None:
            checks.set_fields(self, measured=checks.sites("measured", self.measured, size))
        self._set_registers()

    @classmethod
    def from_qiskit(
        cls,
        circuit: Any | str | PathLike[str],
        noise_model: Any = None,
        *,
        qubits: Literal["physical", "virtual"] | None = None,
        keep_registers: bool = False,
    ) -> Circuit:
        """Return a Qiskit `QuantumCircuit`, or OpenQASM, with the errors of an Aer `NoiseModel`.

        Qubit k is site k. A barrier ends a layer that is not empty, whatever its qubits. Final measurements
        set `measured`, in the order of their classical bits, and readout errors set `readout`.
        But if a qubit is used after its measurement, or there is a condition, each measurement becomes a
        `Measure` and each `if_test` or `switch` an `If`, and the circuit keeps its classical registers.

        Args:
            circuit: A `QuantumCircuit`, or OpenQASM 2 or 3 as a path or as text.
            noise_model: Its errors act where they do in Aer.
            qubits: How to number the sites of a transpiled circuit. "physical" keeps the device's numbers.
                With "virtual", site k ends with qubit k of the circuit before transpiling, and ancillas come
                last. The default is "physical", with a warning if that may not be what an observable means.
            keep_registers: Whether to do so even if all measurements are final.

        >>> from qiskit import QuantumCircuit
        >>> bell = QuantumCircuit(2)
        >>> _ = bell.h(0)
        >>> _ = bell.cx(0, 1)
        >>> bell.measure_all()
        >>> ur.Circuit.from_qiskit(bell)
        Circuit(size=2, dimension=2, measured=(0, 1))
        """
        from unraveling.interop import from_qiskit

        if qubits not in (None, "physical", "virtual"):
            raise checks.unknown("numbering of qubits", qubits, ["physical", "virtual"])
        circuit = from_qiskit.loaded(circuit)
        layout = from_qiskit.layout(circuit)
        first_qubits = layout if qubits == "virtual" else ()
        keep_registers = checks.flag("keep_registers", keep_registers)
        result = cls(**from_qiskit.arguments(circuit, noise_model, first_qubits, keep_registers))
        if qubits is None and layout != tuple(range(len(layout))):
            checks.set_fields(result, unread_layout=layout)
        return result

    def light_cone(
        self, sites: int | Sequence[int], *, diagonal: int | Sequence[int] = ()
    ) -> tuple[Circuit, tuple[int, ...]]:
        """Return the part of the circuit on which `sites` depend, and their numbers in it.

        At every time, an observable on those sites has the same mean in both circuits. The new one is
        numbered so that a tensor network swaps little. Its bit strings are read from `sites`, in that order.
        The start must be a pure product, and the circuit must not hold a `Measure` or an `If`.

        Args:
            sites: Where the observable acts.
            diagonal: Those of them on which it is diagonal, as Z is, or a bit that is read. The diagonal
                gates that end the circuit there are then left out too, and so **other observables on these
                sites come out wrong**.

        >>> import numpy as np
        >>> cnot = np.eye(4)[[0, 1, 3, 2]]
        >>> circuit = ur.Circuit(100, [("X", 7), (cnot, (7, 90)), (cnot, (7, 8))])
        >>> cone, sites = circuit.light_cone(90)
        >>> cone.size, sites
        (2, (1,))
        >>> ur.simulate(cone, engine=ur.DensityMatrix(), observables="Z").mean["Z"].sel(site=1).values
        array([-1.])
        """
        sites = checks.sites("sites", sites, self.size)
        diagonal = checks.sites("diagonal", diagonal, self.size) if checks.listed(diagonal) else ()
        if not set(diagonal) <= set(sites):
            raise ValueError(f"diagonal must name some of the sites {sites}, not {diagonal}.")
        self._check_prunable()
        layers = past_cone(cast(list[list[Placed]], self.layers), sites, diagonal)
        supports = [support for layer in layers for _, support in layer]
        order = short_order(set(sites).union(*supports), [pair for pair in supports if len(pair) == 2])
        number = {site: k for k, site in enumerate(order)}
        operations: list[Any] = []
        for layer in layers:
            operations += [(channel, [number[site] for site in support]) for channel, support in layer]
            operations.append(BARRIER)
        places = tuple(number[site] for site in sites)
        cone = Circuit(
            len(order),
            operations,
            initial=[self.tensors[site].ravel() for site in order],
            dimension=self.dimension,
            measured=places,
            readout={number[site]: errors for site, errors in (self.readout or {}).items() if site in sites},
        )
        return cone, places

    def _check_prunable(self) -> None:
        if self.register_sizes:
            raise ValueError(
                "light_cone does not follow classical bits. Leave out Measure, If and `registers`, "
                "or run the whole circuit."
            )
        if mixed_start(self) or largest_bond(self.tensors) > 1 or self.tenpy_sites:
            raise ValueError(
                "light_cone needs a start that is a level or a vector for each site. "
                "Prepare any other by gates and channels at the beginning of the circuit."
            )
        if self.unread_layout:
            raise ValueError(
                "the transpiler has moved this circuit's qubits, so it is unclear which the sites are. "
                "Give from_qiskit qubits='physical' or qubits='virtual'."
            )

    @cached_property
    def tenpy_sites(self) -> TenpySites | None:  # type: ignore[override]
        return TenpySites.of(first_state(self.initial))

    @property
    def grid(self) -> Reals:  # type: ignore[override]
        return np.arange(len(self.layers) + 1)  # type: ignore[return-value]

    def steps(self, rng: np.random.Generator | None = None) -> list[Step]:
        return self._steps

    @cached_property
    def _steps(self) -> list[Step]:
        if self.register_sizes:
            return [Step(dynamic.gathered(layer, self._fused_run)) for layer in self.layers]
        layers = cast(list[list[Placed]], self.layers)
        return [Step(operations) for operations in fused(layers, self.dimension)]

    def _fused_run(self, run: list[Placed]) -> tuple[Operation, ...]:
        return next(fused([run], self.dimension))

    def _set_registers(self) -> None:
        items = [item for layer in self.layers for item in dynamic.in_order(layer)]
        sizes = dynamic.checked_registers(self.registers, items)
        if sizes and self.measured is not None:
            raise ValueError(
                "bit strings are read from the circuit's classical bits, so `measured` would do nothing. "
                "Leave it out, and end with a Measure of each of those sites."
            )
        checks.set_fields(self, register_sizes=sizes)
        if self.registers is not None:
            checks.set_fields(self, registers=sizes)

    def _checked_layers(self) -> list[list[Item]]:
        layers: list[list[Item]] = [[]]
        for index, operation in enumerate(self.operations):
            if isinstance(operation, str) and operation == BARRIER:
                layers.append([])
            else:
                layers[-1] += self._items(f"operations[{index}]", operation)
        if not layers[-1]:
            layers.pop()
        return layers

    def _checked_readout(self) -> dict[int, Reals] | None:
        readout = {}
        for key, matrix in (self.readout or {}).items():
            site = checks.sites("readout", key, self.size)[0]
            readout[site] = _readout_matrix(f"readout[{key}]", matrix, self.dimension)
        return readout or None

    def _items(self, name: str, operation: Any) -> Sequence[Item]:
        """Return one of the user's operations, checked."""
        d = self.dimension
        if isinstance(operation, If):
            condition = dynamic.checked_condition(name, operation.condition, d)
            then = self._branch(f"{name}.operations", operation.operations)
            return [Conditional(condition, then, self._branch(f"{name}.otherwise", operation.otherwise))]
        if not isinstance(operation, Measure | Reset):
            return self._placed(name, operation)
        site = checks.integer(f"the site of {name}", operation.site, 0)
        checks.sites(f"the sites of {name}", site, self.size)
        if isinstance(operation, Reset):
            levels = np.eye(d)
            return [(Channel([np.outer(levels[0], level) for level in levels]), (site,))]
        bit = checks.integer(f"the bit of {name}", operation.bit, 0)
        return [Measurement(site, bit, np.asarray((self.readout or {}).get(site, np.eye(d))))]

    def _branch(self, name: str, operations: Iterable[Any]) -> tuple[Item, ...]:
        items: list[Item] = []
        for index, operation in enumerate(operations):
            if isinstance(operation, str) and operation == BARRIER:
                raise ValueError(f"{name} has a barrier, but time cannot depend on an outcome. Move it out.")
            items += self._items(f"{name}[{index}]", operation)
        return tuple(items)

    def _placed(self, name: str, operation: Any) -> list[Placed]:
        """Return the channel with its sites in rising order, or one for each site if it is a product."""
        if not isinstance(operation, tuple | list) or len(operation) != 2:
            raise ValueError(
                f"{name} must be a pair such as ('X', 0), or {BARRIER!r}, a Measure, a Reset or an If, "
                f"not {operation!r}."
            )
        d = self.dimension
        sites = checks.sites(f"the sites of {name}", operation[1], self.size)
        if len(sites) > 2:
            raise ValueError(f"{name} acts on {len(sites)} sites. Split it into gates on one or two.")
        channel = _as_channel(name, operation[0], d, len(sites))
        if channel.dimension != d ** len(sites):
            raise ValueError(
                f"{name} acts on {channel.dimension} levels, but the sites {sites} have {d ** len(sites)}."
            )
        if len(sites) == 1:
            return [(channel, sites)]
        factors = channel.factors(d)
        if factors:
            return [(factor, (site,)) for factor, site in zip(factors, sites, strict=True)]
        if sites[0] > sites[1]:
            return [(Channel(mirrored(channel.kraus, d)), sites[::-1])]
        return [(channel, sites)]


def _as_channel(name: str, action: Any, dimension: int, num_sites: int) -> Channel:
    """Return a user's gate or channel as a `Channel`."""
    if foreign.is_qiskit_without_matrix(action):
        raise ValueError(f"{name} is a {type(action).__name__}. Give Qiskit's channels to from_qiskit.")
    if isinstance(action, Channel) or foreign.is_superoperator(action):
        return Channel.of(action)
    if foreign.is_qobj(action) and action.dims[0] == [dimension**num_sites]:
        action = action.full()  # the sites tell what flat dims leave open
    gate, _ = local_operator(f"the gate of {name}", action, dimension)
    if np.abs(gate.conj().T @ gate - np.eye(len(gate))).max() > TOLERANCE / len(gate):
        raise ValueError(f"the gate of {name} is not unitary. Give Kraus operators as a Channel.")
    return Channel([gate])


def _readout_matrix(name: str, value: ArrayLike, dimension: int) -> Reals:
    matrix = checks.array(name, value).real
    if matrix.shape != (dimension, dimension) or matrix.min() < 0 or abs(matrix.sum(axis=1) - 1).max() > 1e-7:
        raise ValueError(f"{name} must be {dimension}×{dimension} probabilities, with rows that sum to 1.")
    return matrix
