"""What light cones need to know of a circuit: that they can run it, and a plan for each recorded time."""

from weakref import WeakKeyDictionary

import numpy as np

from unraveling.channels.channel import Channel
from unraveling.engines.light_cones.cones import Cones
from unraveling.engines.light_cones.plan import Plan
from unraveling.models.circuit import Circuit
from unraveling.models.model import Model, Operation, Stage
from unraveling.models.own import OwnModel
from unraveling.tensors import largest_bond


class Schedule:
    """A circuit of gates and channels from a product state. Anything else raises ValueError.

    Attributes:
        initial: Each site's vector, shape (sites, d).
        operations: Those of all steps, in turn.
    """

    def __init__(self, model: Model) -> None:
        if not isinstance(model, Circuit):
            kind = type(model.model if isinstance(model, OwnModel) else model).__name__
            raise ValueError(f"LightCones runs only a Circuit, and not a {kind}. Use MPS or StateVector.")
        if not isinstance(model.tensors, tuple) or largest_bond(model.tensors) > 1:
            raise ValueError(
                "LightCones starts from a pure product state, and the circuit's initial state is not one. "
                "Prepare it by gates and channels, or use MPS."
            )
        self.initial = np.array(model.tensors, complex)[:, 0, :, 0].copy()
        self.measured = model.measured or range(model.size)
        self.operations = [_checked(layer) for step in model.steps() for layer in step.layers]
        self._plans: dict[int, Plan] = {}

    def plan(self, count: int) -> Plan:
        """Return the plan that reads the measured sites after the first `count` operations."""
        if count not in self._plans:
            self._plans[count] = Plan.of(Cones(self.operations[:count], self.measured))
        return self._plans[count]


_SCHEDULES: WeakKeyDictionary[Model, Schedule] = WeakKeyDictionary()


def schedule_of(model: Model) -> Schedule:
    """Return a model's schedule, which all its runs in this process share."""
    if model not in _SCHEDULES:
        _SCHEDULES[model] = Schedule(model)
    return _SCHEDULES[model]


def _checked(layer: object) -> Operation:
    """Refuse a subclass too: it may tie sites together in a way that the cones know nothing of."""
    if type(layer) is not Operation:
        raise _unknown(layer)
    for stage in layer.stages:
        if type(stage) is not Stage:
            raise _unknown(stage)
        if type(stage.channel) is not Channel:
            raise _unknown(stage.channel)
    if len(layer.sites) > 2:
        raise ValueError(f"LightCones takes operations on one or two sites, not on {layer.sites}. Use MPS.")
    return layer


def _unknown(part: object) -> ValueError:
    return ValueError(
        f"LightCones takes only gates and channels, and the circuit has a {type(part).__name__}. "
        f"Name the sites to be read at the end in `measured`, or use MPS or StateVector."
    )
