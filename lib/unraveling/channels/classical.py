"""What a circuit may hold beside gates and channels: measurements, resets, and choices by outcomes."""

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

Token = int | tuple[int, ...] | str  # a constant, the bits of a number, or an operator

_WIDEST = 2**16  # bits of a number. A longer shift would only fill the memory.
_OPERATORS: dict[str, Callable[[int, int], int]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
    ">>": operator.rshift,
    "<<": lambda number, shift: number << min(shift, _WIDEST),
}


@dataclass(frozen=True)
class Measure:
    """Measure a site in its levels, and write the outcome to a classical bit.

    Level a has the probability `⟨a|ρ|a⟩`, and the site is left in it. No scheme rotates a measurement.
    The circuit's `readout` error changes the bit, and not the state.

    Args:
        site: What is measured.
        bit: The number of the classical bit, whose earlier value is lost. For a qudit it holds the level.

    >>> circuit = ur.Circuit(2, [("X", 1), ur.Measure(0, bit=0), ur.Measure(1, bit=1)])
    >>> ur.simulate(circuit, trajectories=3, workers=1).counts()  # bit 0 is on the right
    Counter({'10': 3})
    """

    site: int
    bit: int


@dataclass(frozen=True)
class Reset:
    """Bring a site to level 0: the channel with the Kraus operators `|0⟩⟨a|`.

    It records nothing, so a scheme may rotate it like any other channel.

    Args:
        site: What is reset.

    >>> circuit = ur.Circuit(2, [ur.Reset(0)], initial="11")
    >>> ur.simulate(circuit, engine=ur.DensityMatrix(), observables="Z").mean["Z"].values
    array([[ 1., -1.]])
    """

    site: int


@dataclass(frozen=True)
class Condition:
    """A test of classical bits, as a formula in postfix order. A tuple of bits begins with the lowest.

    >>> Condition(((0, 1), 2, "==")).holds([0, 1])
    True
    """

    postfix: tuple[Token, ...]

    @cached_property
    def bits(self) -> frozenset[int]:
        """Those that it reads."""
        return frozenset(bit for token in self.postfix if isinstance(token, tuple) for bit in token)

    def holds(self, values: Sequence[int]) -> bool:
        """Say whether it is true, given the value of each classical bit."""
        stack: list[int] = []
        for token in self.postfix:
            if isinstance(token, tuple):
                stack.append(sum(values[bit] << place for place, bit in enumerate(token)))
            elif isinstance(token, str):
                right = stack.pop()
                stack.append(_OPERATORS[token](stack.pop(), right))
            else:
                stack.append(token)
        return bool(stack.pop())


@dataclass(frozen=True, eq=False)
class If:
    """Operations that act only if the classical bits have certain values.

    Args:
        condition: A dict from bits to values, all of which must match; or a list of such dicts, one of which
            must. A bit is 0 until it is written.
        operations: As in a `Circuit`, but with no barrier: gates, channels, `Measure`, `Reset` and `If`.
        otherwise: What acts if the condition fails.

    This resets a qubit by measuring it:

    >>> circuit = ur.Circuit(1, [ur.Measure(0, bit=0), ur.If({0: 1}, [("X", 0)])], initial=[0.6, 0.8])
    >>> ur.simulate(circuit, engine=ur.DensityMatrix(), observables="Z").mean["Z"].values
    array([[1.]])
    """

    condition: Mapping[int, int] | Sequence[Mapping[int, int]] | Condition
    operations: Iterable[Any]
    otherwise: Iterable[Any] = ()

    def __post_init__(self) -> None:
        for name, given in ("operations", self.operations), ("otherwise", self.otherwise):
            if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
                raise ValueError(f"If takes {name} as a list, such as [('X', 0)], not {given!r}.")
            object.__setattr__(self, name, tuple(given))  # an iterator would be spent after one use
