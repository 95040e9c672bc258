"""The figure of the opening page. Run as a script, this writes the README's copy of it to a PNG file."""

import sys
from pathlib import Path

from matplotlib.axes import Axes

from unraveling.paper import published
from unraveling.paper.figures import curves, scaling, style
from unraveling.paper.models import random_circuit
from unraveling.paper.thresholds import shipped_thresholds
from unraveling.runs.simulate import simulate

SIZE = 16
RATE = 0.13


def opening(trajectories: int = 40) -> list[Axes]:
    """Return the entropy of three unravelings, simulated now, and the shipped thresholds."""
    growth = style.panel("(a) One noise, many ensembles", "layers", "half-chain entropy (nats)")
    circuit = random_circuit(SIZE, RATE, depth=2 * SIZE)
    times = range(0, 2 * SIZE + 1, 2)
    for scheme in "minimal", "conventional", "heuristic":
        run = simulate(circuit, scheme, times=times, trajectories=trajectories, progress=False)
        curves.points(growth, run.samples["entropy"], scheme)
    growth.legend(loc="upper right", bbox_to_anchor=(1, 0.92))
    found = shipped_thresholds("random-circuits")[1]  # of the von Neumann entropy
    phases = scaling.phases("(b) Where trajectories get cheap", found, published.RANDOM_CIRCUIT[1], 0.28)
    return [growth, phases]


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(style.as_png(opening()))
