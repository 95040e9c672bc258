"""The part of a circuit on which a few sites depend: their past light cone.

The observable O is followed backwards through the circuit. On a site that it has not reached it is the
identity. On a `diagonal` site it commutes with every diagonal matrix, and on a `general` one it may not.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from unraveling.channels.channel import Channel
from unraveling.models.fusion import Placed

_ZERO = 1e-14


def past_cone(
    layers: Sequence[Sequence[Placed]], sites: Iterable[int], diagonal: Iterable[int]
) -> list[list[Placed]]:
    """Return each layer without all that cannot change an observable on `sites`."""
    reached = set(sites)
    general = reached.difference(diagonal)
    kept_layers = []
    for layer in reversed(layers):
        kept = []
        for channel, support in reversed(layer):
            if reached.isdisjoint(support):
                continue
            meets_general = not general.isdisjoint(support)
            if _is_diagonal(channel):
                if not meets_general:  # it commutes with O
                    continue
            elif meets_general or not _ignores_coherences(channel):
                general.update(support)
            reached.update(support)
            kept.append((channel, support))
        kept_layers.append(kept[::-1])
    return kept_layers[::-1]


@lru_cache(maxsize=1024)
def _is_diagonal(channel: Channel) -> bool:
    off_diagonal = ~np.eye(channel.dimension, dtype=bool)
    return bool((abs(channel.kraus[:, off_diagonal]) < _ZERO).all())


@lru_cache(maxsize=1024)
def _ignores_coherences(channel: Channel) -> bool:
    """Say whether the populations after it depend only on those before. Then a diagonal O stays diagonal."""
    effects = np.einsum("asi,asj->sij", channel.kraus.conj(), channel.kraus)  # Σ_a K_a† |s⟩⟨s| K_a
    off_diagonal = ~np.eye(channel.dimension, dtype=bool)
    return bool((abs(effects[:, off_diagonal]) < _ZERO).all())
