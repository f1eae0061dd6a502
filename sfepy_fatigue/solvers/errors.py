"""The ways in which a solve fails."""


class ConvergenceError(RuntimeError):
    """A step could not be solved. The state and the history are as they were before it."""


class SingularMatrixError(ConvergenceError):
    def __init__(self, detail: str) -> None:
        super().__init__(
            f"the matrix is singular ({detail}); check that the boundary conditions hold the body"
        )


class NeverEndsError(RuntimeError):
    """A protocol step cannot reach its end condition."""
