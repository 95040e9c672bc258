"""Noting which Kraus operators a trajectory draws, with no help from its engine.

A `Listener` stands in for the scheme. It offers no compiled rule, so the engine asks it at every channel, and
it notes the outcomes' probabilities. With the uniform numbers that the engine takes, they give the outcomes.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from unraveling.channels.channel import Channel
from unraveling.channels.operators import Operators, Reals
from unraveling.engines.state import State
from unraveling.models.dynamic import in_order, is_dynamic
from unraveling.models.model import Joint, Layer, Model, Operation
from unraveling.schemes.scheme import CompiledRule, Place, Scheme
from unraveling.seeds import draw_index

Rules = dict[tuple[Channel, bool], CompiledRule | None]  # by the channel, and whether it is on several sites


class Listener(Scheme):
    """Chooses as `scheme` does in one trajectory. `rules` keeps what is compiled for the next."""

    def __init__(self, scheme: Scheme, rules: Rules) -> None:
        self.scheme = scheme
        self.rules = rules
        self.heard: list[tuple[Channel, Reals]] = []  # each channel, with the probabilities of its outcomes

    def kraus(self, channel: Channel, rho: ArrayLike) -> Operators:
        rule = self.rules.get((channel, False))
        return self._noted(channel, rho, rule(rho) if rule else self.scheme.kraus(channel, rho))

    def joint_kraus(self, channel: Channel, rho: ArrayLike) -> Operators:
        rule = self.rules.get((channel, True))
        return self._noted(channel, rho, rule(rho) if rule else self.scheme.joint_kraus(channel, rho))

    def kraus_at(self, channel: Channel, rho: ArrayLike, place: Place) -> Operators:
        return self._noted(channel, rho, self.scheme.kraus_at(channel, rho, place))

    def compile(self, channel: Channel, num_sites: int) -> None:
        """Keep the rule that the engine would have followed, and follow it here."""
        key = channel, num_sites > 1
        if key not in self.rules:
            self.rules[key] = self.scheme.compile(channel, num_sites)

    @property
    def asks_for_place(self) -> bool:
        return self.scheme.asks_for_place

    def _noted(self, channel: Channel, rho: ArrayLike, kraus: Operators) -> Operators:
        if len(channel.kraus) > 1:
            probabilities = np.einsum("aij,jk,aik->a", kraus, np.asarray(rho), kraus.conj()).real
            self.heard.append((channel, probabilities))
        return kraus


class JumpLog:
    """The outcomes of one trajectory, in an array (site, step, draw) for each recorded time.

    Args:
        listener: The scheme of the trajectory's state.
        model: What it runs.
        stops: The number of steps before each recording.
        draws: The most channels that a site has in a step.
    """

    def __init__(self, listener: Listener, model: Model, stops: Sequence[int], draws: int) -> None:
        self.listener = listener
        self.grid = model.grid
        self.stops = iter(stops)
        self.outcomes = np.full((model.size, longest_interval(stops), draws), -1, np.int16)
        self.first_step = 0
        self.step = 0  # counted from the first
        self.draws_done: Counter[int] = Counter()  # at each site, in this step

    def begin_step(self, time: float) -> None:
        self.step = int(np.searchsorted(self.grid, time)) - self.first_step
        self.draws_done.clear()

    def advance(self, state: State, layer: Layer | Operation, rng: np.random.Generator, time: float) -> None:
        """Take the state through a layer, and note its outcomes."""
        channels = list(_channels([layer]))
        before = rng.bit_generator.state
        uniforms = rng.random(len(channels))
        rng.bit_generator.state = before  # the engine takes the same numbers
        self.listener.heard.clear()
        state.advance([layer], rng, time)
        noisy = [channel for _, channel in channels if len(channel.kraus) > 1]
        if noisy != [channel for channel, _ in self.listener.heard]:
            raise ValueError(
                "this engine does not draw its outcomes as a PureState does, so it has no 'jumps'."
            )
        heard = iter(self.listener.heard)
        for (site, channel), uniform in zip(channels, uniforms, strict=True):
            draw = self.draws_done[site]
            if draw >= self.outcomes.shape[2]:
                raise ValueError("'jumps' needs a model that has its channels in the same places every time.")
            if len(channel.kraus) > 1:
                _, probabilities = next(heard)
                self.outcomes[site, self.step, draw] = draw_index(probabilities, uniform)
            self.draws_done[site] += 1

    def skip(self, layers: Iterable[Layer | Operation]) -> None:
        """Pass over a branch that is not taken, so that a channel has the same `draw` in all trajectories."""
        self.draws_done.update(site for site, _ in _channels(layers))

    def turn_page(self) -> NDArray[np.int16]:
        """Return the outcomes until the next recorded time, which has come."""
        outcomes = self.outcomes
        self.outcomes = np.full_like(outcomes, -1)
        self.first_step = next(self.stops)
        return outcomes


def longest_interval(stops: Sequence[int]) -> int:
    """Return the most steps from one recording to the next, and at least 1."""
    return int(np.diff(stops, prepend=0).max(initial=1))


def most_draws(model: Model) -> int:
    """Return the most channels that a site has in a step, and at least 1. Refuse what has no site or step."""
    most = 1
    previous = None
    for step in model.steps(np.random.default_rng(0)):
        if step is previous:  # a chain repeats its step
            continue
        previous = step
        if any(isinstance(item, Joint) for item in in_order(step.layers)) or any(_channels(step.closing)):
            raise ValueError(
                "'jumps' needs each outcome to belong to one channel and one step, which those of a block or "
                "of a step's closing do not. Use another scheme than Block, and no noise in a closing."
            )
        counts = Counter(site for site, _ in _channels(step.layers))
        most = max([most, *counts.values()])
    return most


def _channels(layers: Iterable[Layer | Operation]) -> Iterator[tuple[int, Channel]]:
    """Yield each channel in any branch, after its first site. One that acts takes one uniform number."""
    for item in in_order(layers):
        if not is_dynamic(item):
            yield from ((sites[0], action) for action, sites in item.actions() if isinstance(action, Channel))
