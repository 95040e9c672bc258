"""The sweep of the chapter on a real device."""

from typing import Any

from unraveling.engines.density import DensityMatrix
from unraveling.models.circuit import Circuit
from unraveling.paper.device import clifford, experiment
from unraveling.paper.device.curves import Curve
from unraveling.paper.device.experiment import GAINS
from unraveling.runs.study.sweep import Study

LAST_DEEP_ANGLE = 0.7  # of figure 4b, whose cost grows with the angle
CHECKED_ANGLES = 0.4, 0.5, 0.6  # of its third χ


def kicked_ising(profile: str) -> Study:
    """The observables of IBM's kicked Ising experiment at one fitted noise rate. Gain 0 is no noise."""
    grid: list[dict[str, Any]] = [
        {"figure": "3b", "gain": [0.0, *GAINS], "max_bond": [64, 128]},
        {"figure": ["3a", "3c"], "gain": [0.0, *GAINS], "max_bond": [32, 64]},
        {"figure": "4a", "gain": GAINS, "max_bond": [32, 64]},
        {"figure": "4b", "gain": GAINS, "max_bond": [16, 32]},
        {"figure": "4b", "gain": 1.0, "max_bond": 64},
    ]
    if profile == "quick":
        grid = [{"figure": "3b", "gain": 1.0, "max_bond": [8, 16]}]

    def observables(figure: str, gain: float, max_bond: int) -> dict[str, Curve]:
        angles = experiment.measured(figure, 1.0).theta.tolist()
        if figure == "4b" and max_bond == 64:
            angles = list(CHECKED_ANGLES)
        elif figure == "4b":
            angles = [theta for theta in angles if theta <= LAST_DEEP_ANGLE]
        return {"value": Curve(figure, gain * clifford.fitted_rate(), max_bond, tuple(angles))}

    return Study(Circuit(1, []), grid, engine=DensityMatrix(), observables=observables)
