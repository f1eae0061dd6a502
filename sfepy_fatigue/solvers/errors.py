"""The ways in which a solve fails."""

from ..errors import RunError


class ConvergenceError(RunError):
    """A step could not be solved. The state and the history are as they were before it."""


class SingularMatrixError(ConvergenceError):
    def __init__(self, detail: str) -> None:
        super().__init__(
            f"the matrix is singular ({detail}); check that the boundary conditions hold the body"
        )


class OutOfSweepsError(ConvergenceError):
    """The sweeps that `max_sweeps` allows did not bring a step to rest."""


class NeverEndsError(RunError):
    """A protocol step cannot reach its end condition."""
