"""Measurements and choices, as they stand among the operations in the steps of a dynamic circuit."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple, NoReturn

import numpy as np

from unraveling import checks
from unraveling.channels.channel import Channel
from unraveling.channels.classical import Condition, Token
from unraveling.channels.operators import Reals
from unraveling.models.model import Model, Operation, Stage

MOST_BITS = 10**6


class Measurement(NamedTuple):
    """A `Measure`, with the readout errors P[level, reported level] of its site."""

    site: int
    bit: int
    readout: Reals

    def operation(self, amplitudes: Reals) -> Operation:
        """Return the map whose Kraus operators are the projectors on the levels, times their amplitudes."""
        kraus = [np.diag(row) for row in np.diag(amplitudes) if row.any()]
        return Operation((self.site,), (Stage(_Selection(kraus), legs=(0,)),))

    def unread(self) -> Operation:
        """Return the channel that it is if nobody looks at the outcome."""
        return self.operation(np.ones(len(self.readout)))

    def actions(self) -> NoReturn:
        raise _not_an_action()


class Conditional(NamedTuple):
    """An `If`, with the operations of its two branches in the form of those around it."""

    condition: Condition
    then: tuple[Any, ...]
    otherwise: tuple[Any, ...]

    def actions(self) -> NoReturn:
        raise _not_an_action()


def _not_an_action() -> ValueError:
    return ValueError(
        "the circuit has a Measure or an If, which is neither a gate nor a channel. Run it with simulate, "
        "where plain=True still gives each gate and channel to ur.trajectory."
    )


class _Selection(Channel):
    """A part of a measurement. It does not preserve the trace of every state, so nothing checks that."""

    def __init__(self, kraus: Sequence[Reals]) -> None:
        operators = np.array(kraus, complex)
        self._bytes = operators.tobytes()
        self._shape = operators.shape


def register_sizes(model: object) -> tuple[int, ...]:
    """Return the sizes of a model's classical registers. A user's need not extend `Model`."""
    return model.register_sizes if isinstance(model, Model) else ()


def is_dynamic(item: object) -> bool:
    return isinstance(item, Measurement | Conditional)


def in_order(items: Iterable[Any]) -> Iterator[Any]:
    """Yield all that stands in any branch. A `Conditional` comes after what is in it."""
    for item in items:
        if isinstance(item, Conditional):
            yield from in_order(item.then + item.otherwise)
        yield item


def items_of(model: Model) -> Iterator[Any]:
    """Yield all that stands in the steps of a dynamic circuit, `in_order`."""
    for step in model.steps(np.random.default_rng(0)):
        yield from in_order(step.layers)


def reads(items: Iterable[Any]) -> Counter[int]:
    """Return how many conditions read each bit."""
    return Counter(bit for item in items if isinstance(item, Conditional) for bit in item.condition.bits)


def gathered(items: Iterable[Any], gather: Callable[[list[Any]], Iterable[Operation]]) -> tuple[Any, ...]:
    """Give each run of gates and channels to `gather`. So none moves across a measurement or a choice."""
    result: list[Any] = []
    for dynamic, run in groupby(items, is_dynamic):
        if not dynamic:
            result += gather(list(run))
            continue
        for item in run:
            if isinstance(item, Conditional):
                then = gathered(item.then, gather)
                result.append(Conditional(item.condition, then, gathered(item.otherwise, gather)))
            else:
                result.append(item)
    return tuple(result)


def checked_condition(name: str, given: Any, dimension: int) -> Condition:
    """Return a dict from bits to values, or a list of such, as a formula."""
    if isinstance(given, Condition):
        return given
    patterns = list(given) if isinstance(given, list | tuple) else [given]
    if not patterns or not all(isinstance(pattern, Mapping) and pattern for pattern in patterns):
        raise ValueError(
            f"the condition of {name} must be a dict from bits to values, such as {{0: 1}}, "
            f"or a list of such dicts, not {given!r}."
        )
    postfix: list[Token] = [0]
    for pattern in patterns:
        postfix.append(1)
        for key, value in pattern.items():
            bit = checks.integer(f"a bit in the condition of {name}", key, 0)
            if value not in range(dimension):
                raise ValueError(
                    f"the condition of {name} asks for {value!r}, but a bit holds 0 to {dimension - 1}."
                )
            postfix += [(bit,), int(value), "==", "&"]
        postfix.append("|")
    return Condition(tuple(postfix))


def checked_registers(given: Any, items: Sequence[Any]) -> tuple[int, ...]:
    """Return the sizes of the classical registers: by default one, which holds all bits that are written."""
    written = {item.bit for item in items if isinstance(item, Measurement)}
    read = reads(items).keys()
    if given is not None:
        sizes = tuple(checks.integer("each of registers", size, 1) for size in checks.listed(given))
    elif read - written:
        raise ValueError(
            f"a condition reads bit {min(read - written)}, which no Measure writes. "
            f"If it is meant to stay 0, declare it in `registers`."
        )
    else:
        sizes = (max(written) + 1,) if written else ()
    if not sizes and any(map(is_dynamic, items)):
        raise ValueError("a circuit that measures or has a condition needs a classical bit.")
    last = max([*written, *read], default=-1)
    if last >= sum(sizes):
        raise ValueError(f"the circuit uses bit {last}, but its registers hold only {sum(sizes)} bits.")
    if sum(sizes) > MOST_BITS:
        raise ValueError(f"the circuit has {sum(sizes):,} classical bits, and the limit is {MOST_BITS:,}.")
    return sizes
