"""A circuit as a graph of operations, each of which waits for the one before it on its sites."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import count, pairwise
from typing import NamedTuple

from unraveling.channels.channel import Channel
from unraveling.channels.operators import Sites
from unraveling.models.model import Operation, Stage


class _Action(NamedTuple):
    channel: Channel
    sites: Sites
    outcome: int | None  # its place among the circuit's random numbers, or None for a gate


class Cones:
    """All that lies in the past light cones of the measured sites. Nothing else can change their bits.

    Attributes:
        operations: In the circuit's order. Each holds all that acts on a pair before another pair has a turn.
        outcomes: For each of them, the places of its random numbers among those of the whole circuit.
        on_site: For each site in the cones, the indices of its operations.
        before: For each operation, the indices of those that it waits for.
    """

    def __init__(self, operations: Sequence[Operation], measured: Iterable[int]) -> None:
        self.operations: list[Operation] = []
        self.outcomes: list[list[int]] = []
        self.on_site: dict[int, list[int]] = {}
        for sites, actions in _grouped(_in_cones(list(_actions(operations)), measured), measured):
            for site in sites:
                self.on_site.setdefault(site, []).append(len(self.operations))
            stages = [Stage(action.channel, tuple(map(sites.index, action.sites))) for action in actions]
            self.operations.append(Operation(sites, tuple(stages)))
            self.outcomes.append([action.outcome for action in actions if action.outcome is not None])
        self.before: list[list[int]] = [[] for _ in self.operations]
        for indices in self.on_site.values():
            for earlier, later in pairwise(indices):
                self.before[later].append(earlier)

    def order(self, readout: Iterable[int]) -> Iterator[int]:
        """Yield the operations that each site of `readout` still needs, each after those it waits for."""
        done = set()
        for site in readout:
            stack = [self.on_site[site][-1]]
            while stack:
                waiting = [index for index in self.before[stack[-1]] if index not in done]
                if waiting:
                    stack.append(waiting[0])
                    continue
                index = stack.pop()
                if index not in done:
                    done.add(index)
                    yield index


def _actions(operations: Sequence[Operation]) -> Iterator[_Action]:
    outcomes = count()
    for sites, stages in operations:
        for channel, legs in stages:
            outcome = next(outcomes) if len(channel.kraus) > 1 else None
            yield _Action(channel, tuple(sites[leg] for leg in legs), outcome)


def _in_cones(actions: list[_Action], measured: Iterable[int]) -> list[_Action]:
    reached = set(measured)
    kept = []
    for action in reversed(actions):
        if reached.intersection(action.sites):
            reached.update(action.sites)
            kept.append(action)
    return kept[::-1]


def _grouped(actions: list[_Action], measured: Iterable[int]) -> list[tuple[Sites, list[_Action]]]:
    """Gather actions by pair, across barriers too. One on a single site joins a pair before or after it."""
    groups: list[tuple[Sites, list[_Action]]] = []
    last_group: dict[int, list[_Action]] = {}
    unpaired: dict[int, list[_Action]] = {site: [] for site in measured}  # even an idle site is read
    for action in actions:
        first = action.sites[0]
        last = action.sites[-1]
        if first in last_group and last_group[first] is last_group.get(last):
            last_group[first].append(action)
        elif first == last:
            unpaired.setdefault(first, []).append(action)
        else:
            group = [*unpaired.pop(first, ()), *unpaired.pop(last, ()), action]
            groups.append((action.sites, group))
            last_group[first] = last_group[last] = group
    return groups + [((site,), group) for site, group in unpaired.items()]
