"""The book's sweeps, each a function of a profile and of the parameters that a reader may change.

A profile is `quick` (seconds), `shipped` (the data in the package) or `paper` (its sizes and counts).
A notebook whose parameters were changed uses `small`, which takes minutes.
"""

from collections.abc import Callable
from os import PathLike
from pathlib import Path

from unraveling.paper.studies import (
    beyond,
    controls,
    crossings,
    device,
    large,
    networks,
    steady,
    two_dimensions,
)
from unraveling.runs.study.file import read_study
from unraveling.runs.study.sweep import Study
from unraveling.runs.study.toml import choose

PROFILES = "quick", "shipped", "paper"
STUDIES: dict[str, Callable[..., Study]] = {
    "random-circuits": crossings.random_circuits,
    "ising-chains": crossings.ising_chains,
    "large-circuits": large.circuits,
    "large-chains": large.chains,
    "damped-chains": large.damped_chains,
    "i3-estimator": large.estimator,
    "mps": networks.mps,
    "mps-onsets": networks.mps_onsets,
    "mps-tenpy": networks.mps_on_tenpy,
    "mpo": networks.mpo,
    "circuit-controls": controls.circuits,
    "chain-controls": controls.chains,
    "mps-controls": controls.mps,
    "mps-half-step": controls.mps_half_step,
    "mps-longer": controls.mps_longer,
    "mpo-controls": controls.mpo,
    "costs": beyond.costs,
    "window-costs": beyond.window_costs,
    "blocks": beyond.blocks,
    "block-variants": beyond.block_variants,
    "block-gains": beyond.block_gains,
    "block-bonds": beyond.block_bonds,
    "block-chains": beyond.block_chains,
    "other-channels": beyond.other_channels,
    "rotations": beyond.rotations,
    "driven-chains": steady.driven_chains,
    "two-dimensions": two_dimensions.bonds,
    "device": device.kicked_ising,
}


def load_study(source: str | PathLike[str], profile: str | None = None) -> Study:
    """Return the `Study` that a TOML file describes, or one of the book's by its name.

    Nothing is computed until its `run` is called. The book's studies are the sweeps behind its figures, and
    the page "The data" lists them.

    Args:
        source: The path of a study file, or a name such as "random-circuits", "ising-chains", "mps" or "mpo".
        profile: How large a study of the book is. "quick", the default, takes seconds. "shipped" is the data
            that come with the package, and "paper" has the paper's own sizes.

    >>> study = ur.load_study("random-circuits", "paper")
    >>> study.trajectories, study.grid[0]["size"]
    (400, [8, 12, 16, 20, 24])
    """
    path = Path(source).expanduser()
    looks_like_a_path = bool(path.suffix) or path.name != str(source)
    if looks_like_a_path or (path.exists() and not path.is_dir()):
        return read_study(path, _named, profile)
    return _named(path.name, profile)


def _named(name: str, profile: str | None) -> Study:
    study = STUDIES[choose("study", name, STUDIES)]
    return study(choose("profile", profile or "quick", PROFILES))
