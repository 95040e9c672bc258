"""Marks in the names of points that version 1.0 computed wrongly, so that its results are not found again."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from unraveling.engines.compiled_networks import MPS, CompiledNetwork
from unraveling.engines.engine import Engine
from unraveling.engines.tenpy import TeNPy
from unraveling.interop import to_tenpy
from unraveling.models.chain import Chain
from unraveling.models.model import Model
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


def _lost_digits(chain: Chain) -> bool:
    """Blocks once rounded each step to 12 decimals, in whatever unit of time."""
    decimals = windows.step_decimals(chain)
    return any(round(step, 12) != round(step, decimals) for step in np.unique(np.diff(chain.grid)).tolist())
