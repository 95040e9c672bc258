"""Marks in the names of points that version 1.0 computed wrongly, so that its results are not found again."""

from typing import Any

import numpy as np

from unraveling.engines.engine import Engine
from unraveling.engines.networks.engines import Network
from unraveling.models.chain import Chain
from unraveling.models.model import Model
from unraveling.models.own import OwnModel
from unraveling.schemes.blocks import Block, windows
from unraveling.schemes.scheme import Scheme


def marks(model: Model, scheme: Scheme | None, engine: Engine) -> dict[str, Any]:
    """Return what joins the parameters of such a point. Any other gets nothing, and keeps its name."""
    found: dict[str, Any] = {}
    if isinstance(model, OwnModel) and (forms := model.forms & _misread_forms(model, scheme, engine)):
        found["forms"] = sorted(forms)
    if isinstance(model, Chain) and isinstance(scheme, Block) and _lost_digits(model):
        found["step_decimals"] = windows.step_decimals(model)
    return found


def _misread_forms(model: Model, scheme: Scheme | None, engine: Engine) -> set[str]:
    forms = set()
    if isinstance(engine, Network):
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
