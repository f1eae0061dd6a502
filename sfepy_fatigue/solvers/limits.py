"""Holds nodes at a limit for as long as their equation pushes them past it."""

from dataclasses import dataclass, field

import numpy as np

from ..terms.compiled import Floats, Indices


@dataclass
class Limits:
    """Bounds on some nodes of a scalar unknown: a primal-dual active set."""

    name: str
    nodes: Indices
    lower: float
    upper: float
    #: For each node: -1 held at the lower limit, +1 at the upper one, 0 free.
    side: Indices = field(init=False)

    def __post_init__(self) -> None:
        self.side = np.zeros(len(self.nodes), dtype=np.int8)
        self._from_below = self._from_above = np.ones(len(self.nodes), dtype=bool)

    def expose(self, from_below: Indices, from_above: Indices) -> None:
        """Masks of the nodes that the lower and the upper limit apply to."""
        self._from_below, self._from_above = from_below, from_above
        self.side[~np.where(self.side < 0, from_below, from_above)] = 0

    def held(self) -> Indices:
        return self.nodes[self.side != 0]

    def catch(self, values: Floats) -> None:
        """Hold the nodes that have passed a limit, and put all held nodes on theirs."""
        free = self.side == 0
        self.side[free & self._from_below & (values[self.nodes] < self.lower)] = -1
        self.side[free & self._from_above & (values[self.nodes] > self.upper)] = 1
        values[self.nodes[self.side < 0]] = self.lower
        values[self.nodes[self.side > 0]] = self.upper

    def release(self, residual: Floats) -> None:
        """Free the nodes whose residual would move them back inside."""
        self.side[self.side * residual[self.nodes] > 0.0] = 0
