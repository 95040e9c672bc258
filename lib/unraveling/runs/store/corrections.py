"""Marks in the names of points that version 1.0 computed wrongly, so that its results are not found again."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np

from unraveling.channels.channel import Channel
from unraveling.engines.compiled_networks import MPS, CompiledNetwork
from unraveling.engines.engine import Engine
from unraveling.engines.statevector import StateVector
from unraveling.engines.tenpy import TeNPy
from unraveling.interop import to_tenpy
from unraveling.models.chain import Chain
from unraveling.models.model import Layer, Model
from unraveling.models.own import OwnModel, is_own
from unraveling.observables.observable import Observable
from unraveling.observables.whole import Function
from unraveling.schemes.blocks import Block, windows
from unraveling.schemes.scheme import Scheme


def marks(
    model: Model, scheme: Scheme | None, engine: Engine, observables: Iterable[Observable]
) -> dict[str, Any]:
    """Return what joins the parameters of such a point. Any other gets nothing, and keeps its name."""
    found: dict[str, Any] = {}
    if isinstance(model, OwnModel):
        forms = model.forms & _misread_forms(model, scheme, engine)
        if forms:
            found["forms"] = sorted(forms)
    if isinstance(model, Chain) and isinstance(scheme, Block) and _lost_digits(model):
        found["step_decimals"] = windows.step_decimals(model)
    if isinstance(engine, StateVector) and model.dimension == 2 and _leaves_diagonal_noise(model):
        found["leaves_diagonal_noise"] = True
    # The user's code now gets a TeNPy state on the model's own sites.
    own_code = any(isinstance(each, Function) or is_own(each) for each in observables)
    if own_code and isinstance(engine, MPS | TeNPy):
        sites = to_tenpy.identity(model)
        if sites:
            found["tenpy_sites"] = sites
    return found


def _misread_forms(model: Model, scheme: Scheme | None, engine: Engine) -> set[str]:
    """Return the forms of a user's model that this scheme and this engine misread in version 1.0."""
    forms = set()
    if isinstance(engine, CompiledNetwork):
        forms |= {"start", "layer", "sites"}
    if engine.pure:
        forms.add("legs")
    if engine.pure and model.dimension == 2:
        forms.add("layer")
    if isinstance(scheme, Block):
        forms.add("closing")
    return forms


def _leaves_diagonal_noise(model: Model) -> bool:
    """Qubits once drew a layer of other noise before the diagonal noise of the last layer had acted."""
    diagonal = {channel for channel in model.all_channels if _is_diagonal(channel)}
    if not diagonal or diagonal.issuperset(model.all_channels):
        return False
    layers = (layer for step in model.steps(np.random.default_rng(0)) for layer in step.layers)
    noises = (layer.noise if isinstance(layer, Layer) else None for layer in layers)
    return any(
        first and second and diagonal.issuperset(first.channels) and not diagonal.issuperset(second.channels)
        for first, second in pairwise(noises)
    )


def _is_diagonal(channel: Channel) -> bool:
    return bool(np.abs(channel.kraus * (1 - np.eye(channel.dimension))).max() < 1e-13)


def _lost_digits(chain: Chain) -> bool:
    """Blocks once rounded each step to 12 decimals, in whatever unit of time."""
    decimals = windows.step_decimals(chain)
    return any(round(step, 12) != round(step, decimals) for step in np.unique(np.diff(chain.grid)).tolist())
