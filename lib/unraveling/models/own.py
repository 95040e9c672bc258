"""A user's own model, checked and brought into the form that all engines take.

Compiled kernels check no index, so nothing of such a model reaches them unseen.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache, lru_cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from unraveling import checks
from unraveling.channels.channel import TOLERANCE, Channel
from unraveling.channels.operators import Matrix, Sites, square
from unraveling.interop.tenpy_sites import TenpySites
from unraveling.models.mixed import mixed_start
from unraveling.models.model import Layer, Model, Noise, Operation, Stage, Step, adjacent, bonds
from unraveling.tensors import Tensors

Layers = tuple[Layer | Operation, ...]
_NEEDED = "size", "dimension", "periodic", "random", "tensors", "grid", "all_channels", "steps"


def is_own(part: object) -> bool:
    """Say whether the code of a model, a scheme, an engine or an observable is the user's."""
    return not type(part).__module__.startswith("unraveling.")


class _PlainOptions(NamedTuple):
    """The attributes of `Model` that a plain object may leave out."""

    measured: Sequence[int] | None
    readout: Mapping[int, Any] | None
    tenpy_sites: TenpySites | None
    unread_layout: Sites | None


def options(model: object) -> Model | _PlainOptions:
    """Return what holds a model's optional attributes. A user's need not extend `Model`, nor have them."""
    if isinstance(model, Model):
        return model
    return _PlainOptions(*(getattr(model, name, None) for name in _PlainOptions._fields))


def checked(model: Model) -> Model:
    """Return the model as engines take it. Steps that the package has made need no check."""
    steps = getattr(type(model), "steps", None)
    if getattr(steps, "__module__", "").startswith("unraveling."):
        return model
    missing = [name for name in _NEEDED if not hasattr(model, name)]
    if "steps" in missing or isinstance(model, type):
        raise ValueError(f"the model must be a Circuit, a RandomCircuit or a Chain, not {model!r}.")
    if missing:
        raise ValueError(f"the model {type(model).__name__} needs the attributes: {', '.join(missing)}.")
    return OwnModel(model)


class OwnModel(Model):
    """The same process as `model`. All steps are checked once here, and again as each trajectory meets them.

    Attributes:
        forms: What it has beyond the forms of the package's circuits: a "start" that is not right isometries,
            a "layer" or an operation's "sites" or "legs" in another order or at a distance, a "closing".
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.size = checks.integer("the model's size", model.size, 1)
        self.dimension = checks.integer("the model's dimension", model.dimension, 2)
        self.periodic = bool(model.periodic)
        self.random = bool(model.random)
        self.measured = options(model).measured
        self.readout = options(model).readout
        self.tenpy_sites = options(model).tenpy_sites
        self.unread_layout = options(model).unread_layout
        self.all_channels = tuple(map(Channel.of, model.all_channels))
        self.grid = np.asarray(model.grid)
        times = checks.array("the model's grid", self.grid)
        if times.ndim != 1 or not len(times) or times.imag.any() or (np.diff(times.real) <= 0).any():
            raise ValueError("the model's grid must be a list of rising times.")
        self.forms: set[str] = set()
        self.tensors = self._checked_start()
        # Most models repeat a few layers, which an engine then prepares only once.
        self._regular = lru_cache(maxsize=64)(self._rewritten)
        self._noise = cache(self._checked_noise)
        rng = np.random.default_rng(0)
        unused = rng.bit_generator.state
        for step in self.steps(rng):
            if step.closing:
                self.forms.add("closing")
        if not self.random and rng.bit_generator.state != unused:
            raise ValueError("the model's steps draw from rng, so its attribute `random` must be True.")

    def __getattr__(self, name: str) -> Any:
        """Pass on any other attribute, for the user's own scheme or engine may know more of the model."""
        return getattr(object.__getattribute__(self, "model"), name)

    def _checked_start(self) -> Tensors:
        mixed = mixed_start(self.model)
        if mixed:
            if (mixed.size, mixed.dimension) != (self.size, self.dimension):
                raise ValueError(f"the model's start is for {mixed.size} sites of {mixed.dimension} levels.")
            return self.model.tensors
        tensors = row_of_tensors("the model's tensors", self.model.tensors, self.size, self.dimension)
        if all(_orthonormal_rows(tensor.reshape(len(tensor), -1)) for tensor in tensors):
            return tensors
        self.forms.add("start")
        return _right_canonical(tensors)

    def steps(self, rng: np.random.Generator) -> Iterator[Step]:
        count = len(self.grid) - 1
        steps = iter(self.model.steps(rng))
        for k in range(count):
            step = next(steps, None)
            if step is None:
                raise ValueError(f"the model's grid has {count} steps, but steps() gave only {k}.")
            try:
                if not isinstance(step, Step):
                    raise ValueError(f"it must be a Step, not a {type(step).__name__}.")
                step = Step(self._layers(step.layers), self._layers(step.closing))
            except ValueError as error:
                raise ValueError(f"in step {k} of the model: {error}") from error
            yield step

    def _layers(self, layers: Iterable[Any]) -> Layers:
        return tuple(chain.from_iterable(map(self._layer, layers)))

    def _layer(self, layer: Any) -> Layers:
        if isinstance(layer, Operation):
            return self._operation(layer)
        if not isinstance(layer, Layer):
            raise ValueError(f"a Step takes a tuple of Layers and Operations, not a {type(layer).__name__}.")
        if len(layer.supports) != len(layer.gates):
            raise ValueError(f"a layer has {len(layer.gates)} gates for {len(layer.supports)} supports.")
        if not isinstance(layer.noise, Noise | None):
            raise ValueError("a layer's noise must be a Noise, with a channel for each site, or None.")
        supports = tuple(checks.sites("a gate's sites", sites, self.size) for sites in layer.supports)
        entries = tuple(  # as bytes, to be a key of the cache
            square(f"the gate on {sites}", gate, self.dimension ** len(sites)).tobytes()
            for sites, gate in zip(supports, layer.gates, strict=True)
        )
        noise = layer.noise
        if noise is not None:
            noise = self._noise(tuple(map(Channel.of, noise.channels)), bool(noise.backward))
        return self._regular(supports, entries, noise)

    def _checked_noise(self, channels: tuple[Channel, ...], backward: bool) -> Noise:
        if len(channels) != self.size or any(channel.dimension != self.dimension for channel in channels):
            raise ValueError(
                f"a layer's noise needs a channel on {self.dimension} levels for each of {self.size} sites. "
                f"For noise on fewer sites, or on several at once, use an Operation."
            )
        return Noise(channels, backward)

    def _rewritten(
        self, supports: tuple[Sites, ...], entries: tuple[bytes, ...], noise: Noise | None
    ) -> Layers:
        """Return one layer if kernels can take it, or else its gates in turn and then its noise."""
        gates = []
        for sites, content in zip(supports, entries, strict=True):
            gate = np.frombuffer(content, complex).reshape(self.dimension ** len(sites), -1)
            if not _orthonormal_rows(gate):
                raise ValueError(f"the gate on {sites} is not unitary. Give Kraus operators as a Channel.")
            gates.append(gate)
        all_sites = tuple(chain.from_iterable(supports))
        disjoint = len(set(all_sites)) == len(all_sites)
        on_sites = len(all_sites) == len(supports)
        on_bonds = set(supports) <= set(bonds(self.size, self.periodic))
        if supports and disjoint and (on_sites or on_bonds):
            if self.size > 1 and (self.size - 1,) in supports:
                self.forms.add("layer")
            return (Layer(supports, np.array(gates), noise),)
        if supports:
            self.forms.add("layer")
        singles = tuple(_alone(Channel([gate]), sites) for sites, gate in zip(supports, gates, strict=True))
        if noise is None:
            return singles
        no_gates = np.empty((0, self.dimension**2, self.dimension**2), complex)
        return (*singles, Layer((), no_gates, noise))

    def _operation(self, operation: Operation) -> Layers:
        sites = checks.sites("an operation's sites", operation.sites, self.size)
        stages = []
        for stage in operation.stages:
            if not isinstance(stage, tuple) or len(stage) != 2 or not isinstance(stage[0], Channel):
                raise ValueError("an operation takes a tuple of Stages, each a Channel and its legs.")
            channel = stage[0]
            legs = checks.sites(f"the legs of a stage, as positions in {sites},", stage[1], len(sites))
            if channel.dimension != self.dimension ** len(legs):
                raise ValueError(
                    f"a stage acts on {channel.dimension} levels, but its legs {legs} "
                    f"have {self.dimension ** len(legs)}."
                )
            stages.append(Stage(channel, legs))
        if not all(adjacent(legs) for _, legs in stages):
            self.forms.add("legs")
            return tuple(_alone(channel, tuple(sites[leg] for leg in legs)) for channel, legs in stages)
        rising_pair = len(sites) == 2 and sites[0] < sites[1]
        if not rising_pair and not adjacent(sites):
            self.forms.add("sites")
        if not stages:
            return ()
        return (type(operation)(sites, tuple(stages)),)  # a Joint stays one


def row_of_tensors(name: str, tensors: Iterable[Any], size: int, dimension: int) -> Tensors:
    """Return a complex tensor (left, site, right) for each site, with bonds that fit."""
    row = tuple(checks.array(name, tensor) for tensor in tensors)
    levels = np.broadcast_to(dimension, size).tolist()
    if any(tensor.ndim != 3 for tensor in row) or [tensor.shape[1] for tensor in row] != levels:
        raise ValueError(f"{name} must be {size} arrays of shape (left, {dimension}, right).")
    left_bonds = [tensor.shape[0] for tensor in row]
    right_bonds = [tensor.shape[2] for tensor in row]
    if [*left_bonds, 1] != [1, *right_bonds]:
        raise ValueError(f"{name} must have bonds that match their neighbours', and are 1 at both ends.")
    return row


def _right_canonical(tensors: Tensors) -> Tensors:
    """Return the same state as right isometries, by a sweep of QR factorisations."""
    isometries = []
    rest = np.ones((1, 1))
    for tensor in reversed(tensors):
        q, r = np.linalg.qr((tensor @ rest).reshape(len(tensor), -1).T)
        isometries.append(np.ascontiguousarray(q.T).reshape(len(r), tensor.shape[1], -1))
        rest = r.T
    norm = abs(rest.item())
    if abs(norm - 1) > TOLERANCE:
        raise ValueError(f"the model's tensors give a state of norm {norm:.7g}. Normalise it.")
    isometries[-1] *= np.sign(rest.item())
    return tuple(reversed(isometries))


def _orthonormal_rows(matrix: Matrix) -> bool:
    return bool(np.abs(matrix @ matrix.conj().T - np.eye(len(matrix))).max() <= TOLERANCE)


def _alone(channel: Channel, sites: Sites) -> Operation:
    return Operation(sites, (Stage(channel, tuple(range(len(sites)))),))
