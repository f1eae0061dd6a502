"""The cut-off: turns away as much of a node's inflow as keeps it within its limits."""

from dataclasses import dataclass, field

import numpy as np

from ..terms.compiled import Floats, Indices

FREE, HELD, SHUT = range(3)


@dataclass
class Limits:
    """Bounds on some nodes of a scalar unknown: a primal-dual active set.

    A held node takes part of its inflow. One that passes the limit with none of it is shut,
    and may go on: stress draws a crack's mouth past c_max, and to hold it there would pump
    lithium out against the current.
    """

    name: str
    nodes: Indices
    lower: float
    upper: float
    #: For each node: FREE, HELD or SHUT, negative at the lower limit.
    side: Indices = field(init=False)
    #: Whether each held node takes between none and all of its inflow.
    settled: bool = True
    #: Whether this step has come back to a set of sides that it had left.
    cycling: bool = False

    def __post_init__(self) -> None:
        self.side = np.zeros(len(self.nodes), dtype=np.int8)
        self.impose(np.zeros(self.nodes.max(initial=0) + 1))

    def impose(self, inflows: Floats) -> None:
        """Take each node's inflow, whose sign tells which limit applies to it."""
        self._inflows = inflows[self.nodes]
        self._direction = np.sign(self._inflows).astype(np.int8)
        self._limit = np.where(self._direction > 0, self.upper, self.lower)
        self.side[self.side * self._direction <= 0] = FREE
        self._seen: list[bytes] = []
        self.cycling = False

    def held(self) -> Indices:
        return self.nodes[np.abs(self.side) == HELD]

    def cut_off(self) -> Indices:
        """The held nodes and the shut ones."""
        return self.nodes[self.side != FREE]

    def shut_inflow(self) -> float:
        return float(self._inflows[np.abs(self.side) == SHUT].sum())

    def catch(self, values: Floats) -> None:
        """Hold the nodes that have crossed their limit, and put all held nodes on it."""
        state, beyond = np.abs(self.side), self._direction * (values[self.nodes] - self._limit)
        held = (state == HELD) | np.where(state == FREE, beyond > 0.0, beyond < 0.0)
        self.side[held], self._caught_from = self._direction[held], state
        values[self.nodes[held]] = self._limit[held]

    def release(self, residual: Floats) -> None:
        """Free or shut the nodes that cannot stay held, and take shut inflows off `residual`."""
        self.settled = True
        if self.side.any():
            self._change_sides(residual)
            shut = np.abs(self.side) == SHUT
            residual[self.nodes[shut]] += self._inflows[shut]
        if [sides := self.side.tobytes()] != self._seen[-1:]:
            self.cycling |= sides in self._seen
            self._seen.append(sides)

    def _change_sides(self, residual: Floats) -> None:
        held = np.abs(self.side) == HELD
        turned_away = -self._direction * residual[self.nodes]
        freed, closed = held & (turned_away < 0.0), held & (turned_away > np.abs(self._inflows))
        # Nodes would swing between free and shut for ever without a solve as held in between.
        waiting = (freed & (self._caught_from == SHUT)) | (closed & (self._caught_from == FREE))
        self.side[freed & ~waiting] = FREE
        self.side[closed & ~waiting] *= SHUT
        self.settled = not waiting.any()
