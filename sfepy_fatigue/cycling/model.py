"""What a long run needs of the problem that it cycles."""

from collections.abc import Callable
from typing import Any, Protocol

from ..results.checkpoint import Checkpoint
from ..solvers.discretisation import Discretisation
from ..solvers.state import State
from ..solvers.stepping.jumping import CycleJumper
from .sfepy_options import Hooks
from .totals import Cycle


class CycledModel(Protocol):
    """All of it belongs to one mesh, and all that changes in it is in its `state()`."""

    discretisation: Discretisation
    jumper: CycleJumper
    hooks: Hooks
    #: See `identity.identity`.
    identity: dict[str, Any]

    @property
    def time(self) -> float: ...

    def state(self) -> State: ...

    def restore(self, state: State) -> None: ...

    def resume(self, checkpoint: Checkpoint) -> None: ...

    def start(self) -> Cycle:
        """Cycle 0: the initial state."""

    def jump_limit(self, done: int) -> int:
        """How many cycles may be skipped next."""

    def changing_load(self, n_cycles: int) -> str:
        """A load that will not repeat the last cycle's in the next `n_cycles`, or ""."""

    def skip(self, cycles: int, watch: Callable[[], None]) -> None: ...

    def compute_cycle(self, number: int, watch: Callable[[], None]) -> Cycle:
        """`watch` may be called while a crack runs, and may raise."""

    def crack_measures(self) -> dict[str, float]:
        """Those of `measures` that tell whether a crack runs."""

    def measures(self) -> dict[str, float]:
        """The columns of history.csv that the present state gives."""
