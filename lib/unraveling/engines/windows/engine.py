"""The engine of an advice to use windows."""

from dataclasses import dataclass, field

from unraveling.engines.compiled_networks import MPS


@dataclass(frozen=True)
class WindowedMPS(MPS):
    """An `MPS` on which each observable that windows of this `width` can hold is `Windowed`.

    So the scheme, the engine and the trajectories of an `Option` are all that `simulate` needs.
    """

    width: int = field(default=6, kw_only=True)
