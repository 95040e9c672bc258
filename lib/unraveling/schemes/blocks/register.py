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
from unraveling.models.model import Joint
from unraveling.schemes.heuristic import Heuristic
from unraveling.schemes.scheme import CompiledRule
from unraveling.seeds import draw_index


def square_root(rho: Matrix) -> Matrix:
    # A search amplifies rounding errors. Without their last digits, all engines ask the same question.
    weights, vectors = np.linalg.eigh((rho / rho.trace().real).round(7) + 0.0)
    return vectors * np.sqrt(weights.clip(0))


def kept(block: Joint, d: int, rho: Matrix, root: Matrix, levels: int, uniforms: Reals) -> Operators:
    """Return the at most `levels` operators that are still to be chosen among. ρ ≈ root root†."""
    kraus, remaining = np.eye(len(rho), dtype=complex)[None], iter(uniforms)
    for stage in block.stages:
        if noisy := len(stage.channel.kraus) > 1:
            stage, uniform = stage._replace(channel=_minimal(stage.channel)), next(remaining)
        kraus = (embedded(stage, len(block.sites), d)[:, None] @ kraus).reshape(-1, *rho.shape)
        if noisy and len(kraus) > levels:
            kraus = _by_weight(kraus, root)
            chances = probabilities(kraus, rho)
            rare = draw_index(np.r_[chances[:levels].sum(), chances[levels:]], uniform)
            kraus = kraus[levels + rare - 1, None] if rare else kraus[:levels]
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
        if len(stage.legs) > 1 or not (rule := _rule(stage.channel)):
            return None
        view = states.reshape(count, d ** stage.legs[0], d, -1)
        rows = view.swapaxes(1, 2).reshape(count, d, -1)
        marginals = rows @ rows.conj().mT
        sets = follow_each(rule.address, rule.kraus, marginals)
        chances = probabilities(sets, marginals[:, None])
        chosen = np.arange(count), draw_index(chances, rng.random(count))
        rows = sets[chosen] / np.sqrt(chances[chosen])[:, None, None] @ rows
        states = rows.reshape(count, d, view.shape[1], -1).swapaxes(1, 2).reshape(states.shape)
    return states


def probabilities(kraus: Operators, rho: Matrix) -> Reals:
    return np.vecdot(kraus, kraus @ rho).real.sum(axis=-1).clip(0)


def _by_weight(kraus: Operators, root: Matrix) -> Operators:
    states = (kraus @ root).reshape(len(kraus), -1)
    return np.tensordot(np.linalg.eigh(states @ states.conj().T)[1][:, ::-1].conj().T, kraus, 1)


def _minimal(channel: Channel) -> Channel:
    return channel.minimal() if channel.dimension <= 4 else channel


@lru_cache(maxsize=256)
def _rule(channel: Channel) -> CompiledRule | None:
    return Heuristic().compile(channel, 1)
