"""A block's ancillas, held unmeasured until its end.

Eight dephasing channels have 256 Kraus operators, and eight depolarizing ones 65,536. So whenever there are
too many, they are turned to the ancillas' eigenbasis, and one measurement asks whether the ancillas are among
the likeliest states or else in which other. That is a part of the unraveling, and neglects nothing.
"""

from functools import lru_cache

import numpy as np

from unraveling.channels.channel import Channel
from unraveling.channels.operators import Matrix, Operators, Reals
from unraveling.models.fusion import embedded
from unraveling.models.model import Joint, Stage
from unraveling.schemes.heuristic import Heuristic
from unraveling.schemes.scheme import CompiledRule
from unraveling.seeds import draw_index


def square_root(rho: Matrix) -> Matrix:
    """Return R with ρ ≈ RR†."""
    # A search amplifies rounding errors. Without their last digits, all engines ask the same question.
    weights, vectors = np.linalg.eigh((rho / rho.trace().real).round(7) + 0.0)
    return vectors * np.sqrt(weights.clip(0))


def kept(block: Joint, d: int, rho: Matrix, root: Matrix, levels: int, uniforms: Reals) -> Operators:
    """Return the at most `levels` operators that are still to be chosen among. ρ ≈ root root†."""
    kraus = np.eye(len(rho), dtype=complex)[None]
    remaining = iter(uniforms)
    for stage in block.stages:
        if len(stage.channel.kraus) == 1:
            kraus = _followed_by(kraus, stage, len(block.sites), d)
            continue
        minimal = stage._replace(channel=_minimal(stage.channel))
        kraus = _followed_by(kraus, minimal, len(block.sites), d)
        uniform = next(remaining)  # each channel has its own, needed or not
        if len(kraus) > levels:
            kraus = _likeliest_or_one(_by_weight(kraus, root), rho, levels, uniform)
    return _by_weight(kraus, root)


def heuristic_passes(block: Joint, d: int, root: Matrix, count: int) -> Operators | None:
    """Return K·root for `count` passes of the heuristic through the block, if it has a closed form there."""
    from unraveling._fast.jit import follow_each

    states = np.repeat(root[None], count, axis=0)
    rng = np.random.default_rng(0)
    for stage in block.stages:
        if len(stage.channel.kraus) == 1:
            states = embedded(stage, len(block.sites), d) @ states
            continue
        if len(stage.legs) > 1:
            return None
        rule = _rule(stage.channel)
        if rule is None:
            return None
        before = d ** stage.legs[0]
        rows = states.reshape(count, before, d, -1).swapaxes(1, 2).reshape(count, d, -1)  # (pass, site, rest)
        rhos = rows @ rows.conj().mT
        kraus = follow_each(rule.address, rule.kraus, rhos)  # (pass, outcome, d, d)
        p = probabilities(kraus, rhos[:, None])
        drawn = np.arange(count), draw_index(p, rng.random(count))
        rows = kraus[drawn] / np.sqrt(p[drawn])[:, None, None] @ rows
        states = rows.reshape(count, d, before, -1).swapaxes(1, 2).reshape(states.shape)
    return states


def probabilities(kraus: Operators, rho: Matrix) -> Reals:
    """Return the outcomes' probabilities tr(K_a ρ K_a†), Eq. :eq:`born`."""
    return np.vecdot(kraus, kraus @ rho).real.sum(axis=-1).clip(0)


def _followed_by(kraus: Operators, stage: Stage, width: int, d: int) -> Operators:
    """Return the product of each of a stage's operators with each of those so far."""
    products = embedded(stage, width, d)[:, None] @ kraus
    return products.reshape(-1, *kraus.shape[1:])


def _likeliest_or_one(kraus: Operators, rho: Matrix, levels: int, uniform: float) -> Operators:
    """Draw between the first `levels` operators together, and each of the others alone."""
    p = probabilities(kraus, rho)
    outcome = draw_index(np.array([p[:levels].sum(), *p[levels:]]), uniform)
    if outcome == 0:
        return kraus[:levels]
    return kraus[levels + outcome - 1][None]


def _by_weight(kraus: Operators, root: Matrix) -> Operators:
    """Return the operators in the eigenbasis of the ancillas' state, the likeliest first."""
    states = (kraus @ root).reshape(len(kraus), -1)
    _, vectors = np.linalg.eigh(states @ states.conj().T)
    return np.tensordot(vectors[:, ::-1].conj().T, kraus, 1)


def _minimal(channel: Channel) -> Channel:
    return channel.minimal() if channel.dimension <= 4 else channel


@lru_cache(maxsize=256)
def _rule(channel: Channel) -> CompiledRule | None:
    return Heuristic().compile(channel, 1)
