"""A fixed name, colour and marker for each scheme, in every figure."""

from typing import NamedTuple

import numpy as np


class Look(NamedTuple):
    """The arguments of matplotlib by which a scheme is known."""

    label: str
    color: str
    marker: str


class _Looks(dict[str, Look]):
    """Any other scheme, such as a user's, gets its own name and one more colour."""

    def __missing__(self, scheme: str) -> Look:
        return Look(scheme, "#882255", "h")


# The palette of Okabe and Ito. The markers tell the schemes apart with no colour at all.
LOOKS = _Looks(
    {
        "conventional": Look("conventional", "#D55E00", "s"),
        "spin-model": Look("spin model", "#0072B2", "o"),
        "heuristic": Look("heuristic", "#009E73", "^"),
        "minimal": Look("minimal", "#CC79A7", "D"),
        "numu": Look("NUMU", "#E69F00", "v"),
        "block": Look("block", "#56B4E9", "P"),
        "rotated": Look("rotated", "#0072B2", "o"),  # the family that the spin model chooses from
        "exact": Look("exact", "#222222", ""),
        "mpo": Look("MPO", "#222222", "X"),
        "reweighted": Look("reweighted MPO", "#888888", "*"),
        "minimal-windows": Look("minimal + windows", "#882255", "P"),
        "heuristic-windows": Look("heuristic + windows", "#56B4E9", "p"),
    }
)


def shades(scheme: str, count: int) -> list[str]:
    """Return a scheme's colour from light to dark, for a series of sizes or rates."""
    from matplotlib.colors import to_hex, to_rgb

    color = np.array(to_rgb(LOOKS[scheme].color))
    lightnesses = np.linspace(0.5, -0.5, count) if count > 1 else [0.0]
    mixtures = []
    for lightness in lightnesses:
        if lightness > 0:
            mixtures.append(color + lightness * (1 - color))  # with white
        else:
            mixtures.append((1 + lightness) * color)  # with black
    return [to_hex(tuple(mixture)) for mixture in mixtures]
