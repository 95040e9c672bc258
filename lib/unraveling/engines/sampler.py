"""Drawing all the outcomes of an operation before the large state is touched.

The Kraus operators are gathered into one matrix M, and each sees the state MρM†. So an engine reads its state
once for ρ and writes it once for M. Within M a site is named by its `stride` in the joint index: in a pair, d
for the first site and 1 for the second.
"""

from collections.abc import Callable

import numpy as np

from unraveling.channels.channel import Channel
from unraveling.channels.operators import Matrix, Reals
from unraveling.models.model import Joint, Operation
from unraveling.schemes import own
from unraveling.schemes.scheme import Scheme
from unraveling.trajectory import born_rule


class Sampler:
    """A scheme at work in one process."""

    def __init__(self, scheme: Scheme) -> None:
        self.scheme = own.checked(scheme)

    def fuses(self, operation: Operation) -> bool:
        """Say whether `matrix` may stand for the operation. A `Place` needs the state after each outcome."""
        return isinstance(operation, Joint) or not self.scheme.asks_for_place

    def matrix(self, operation: Operation, reduced_state: Callable[[], Matrix], uniforms: Reals) -> Matrix:
        """Draw an operation's outcomes, and return the product of all that acts. `reduced_state` gives ρ."""
        first = operation.stages[0]
        is_alone = len(operation.stages) == 1 and len(first.legs) == len(operation.sites)
        if is_alone and not isinstance(operation, Joint):  # nothing to multiply, which is dear on many levels
            if not operation.outcomes:
                return first.channel.kraus[0].copy()
            rho = np.ascontiguousarray(reduced_state(), complex)
            return self.draw(first.channel, rho, uniforms[0], len(first.legs))
        d = round(first.channel.dimension ** (1 / len(first.legs)))
        num_sites = len(operation.sites)
        matrix = np.eye(d**num_sites, dtype=complex)
        rho = reduced_state() if operation.outcomes else matrix  # gates alone do not look at it
        if isinstance(operation, Joint):
            joint = self.scheme.operator(operation, rho, uniforms)
            if joint is not None:
                return joint
        remaining = iter(uniforms)
        for channel, legs in operation.stages:
            stride = d ** (num_sites - 1 - legs[-1])
            if len(channel.kraus) == 1:
                kraus = channel.kraus[0].copy()
            else:
                seen = self.marginal(rho, matrix, channel.dimension, stride)
                kraus = self.draw(channel, seen, next(remaining), len(legs))
            matrix = self.compose_on_site(matrix, kraus, stride)
        return matrix

    def draw(self, channel: Channel, rho: Matrix, uniform: float, num_sites: int = 1) -> Matrix:
        """Return the operator that acts on sites in the state `rho`, scaled so that it leaves norm 1."""
        choose = self.scheme.kraus if num_sites == 1 else self.scheme.joint_kraus
        return born_rule(choose(channel, rho / rho.trace().real), rho, uniform)

    @staticmethod
    def marginal(rho: Matrix, matrix: Matrix, d: int, stride: int) -> Matrix:
        """Return one site's state in MρM†."""
        shape = -1, d, stride  # (sites before, site, sites after)
        ket = (matrix @ rho).reshape(*shape, len(rho))
        bra = matrix.conj().reshape(*shape, len(rho))
        return np.einsum("aibn,ajbn->ij", ket, bra)

    @staticmethod
    def compose_on_site(matrix: Matrix, kraus: Matrix, stride: int) -> Matrix:
        """Return M followed by `kraus` on one site."""
        rows = matrix.reshape(-1, len(kraus), stride * len(matrix))  # (sites before, site, all the rest)
        return (kraus @ rows).reshape(matrix.shape)
