"""Whether an engine's kernels are compiled, and for how long runs have done without them.

Both are noted in memory and beside the machine code, where later processes find them. A note that is lost or
out of date costs time, and changes no number.
"""

import math
import os
from contextlib import suppress
from functools import cache

from unraveling import checks
from unraveling.engines.compiled_networks import MPO, MPS
from unraveling.engines.engine import Engine
from unraveling.engines.light_cones.engine import LightCones
from unraveling.engines.statevector import StateVector
from unraveling.models.model import Model

SWITCH = "UNRAVELING_COMPILE"
TICK_SECONDS = 0.1


def always_compile() -> bool:
    """Say whether the environment asks for compiled kernels in every run, however small."""
    setting = os.environ.get(SWITCH) or "auto"
    if setting not in ("auto", "always"):
        raise checks.unknown(SWITCH, setting, ["auto", "always"])
    return setting == "always"


class Kernels:
    """The kernels of one engine at one precision."""

    def __init__(self, engine: str, precision: str) -> None:
        from unraveling._fast.cache import cache_folder

        self.engine = engine
        self._mark = cache_folder() / f"{engine}-{precision}.compiled"
        # One byte for each tick. So processes only ever append, and there is no content to damage.
        self._tally = self._mark.with_suffix(".uncompiled")
        self._compiled = False
        self._ticks = 0

    @property
    def compiled(self) -> bool:
        return self._compiled or os.path.exists(self._mark)  # which, unlike Path.exists, never raises

    def note_compiled(self) -> None:
        if self._compiled:
            return
        self._compiled = True
        with suppress(OSError):
            self._mark.parent.mkdir(parents=True, exist_ok=True)
            self._mark.touch()

    @property
    def uncompiled_seconds(self) -> float:
        """The CPU time of all uncompiled runs, or only of this process's if nothing can be written."""
        ticks = self._ticks
        with suppress(OSError):
            ticks = max(ticks, self._tally.stat().st_size)
        return ticks * TICK_SECONDS

    def note_uncompiled(self, seconds: float) -> None:
        ticks = math.ceil(seconds / TICK_SECONDS)
        self._ticks += ticks
        with suppress(OSError):
            self._tally.parent.mkdir(parents=True, exist_ok=True)
            with self._tally.open("ab") as tally:
                tally.write(b"." * ticks)


_kernels = cache(Kernels)  # all jobs of a process share them


def kernels_of(engine: Engine, model: Model) -> Kernels | None:
    """Return the kernels that the engine needs for the model, or None if they compile in a few seconds."""
    if isinstance(engine, StateVector) and (engine.plain or model.dimension != 2 or model.size == 1):
        return None
    for kind in StateVector, MPS, MPO, LightCones:
        if isinstance(engine, kind):
            return _kernels(kind.__name__, engine.precision)
    return None
