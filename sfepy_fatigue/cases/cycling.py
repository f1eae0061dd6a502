"""ts.cycling: SfePy's way into a particle's life."""

from typing import Any

import scipy.sparse as sp
from sfepy.solvers import TimeSteppingSolver
from sfepy.solvers.ts import TimeStepper

from ..errors import InputError
from ..solvers.newton import MonolithicNewton
from ..terms.compiled import Floats
from .life import Life


class CyclingSolver(TimeSteppingSolver):  # type: ignore[misc]
    """Cycles a particle with error-controlled BDF2 steps, and writes its result folder."""

    name = "ts.cycling"
    _parameters = [  # noqa: RUF012
        ("case", "Case", None, True, "The particle, its settings and its mesh."),
        ("quiet", "bool", False, False, "Show neither the progress bar nor the summary."),
    ]

    def __init__(self, conf: Any, nls: Any = None, context: Any = None, **kwargs: Any) -> None:
        super().__init__(conf, nls=nls, context=context, **kwargs)
        if not isinstance(nls, MonolithicNewton):
            raise InputError("ts.cycling needs nls.monolithic as its nonlinear solver")
        options = context.conf.options
        if options.get("save_restart") is not None or options.get("load_restart") is not None:
            raise InputError(
                "SfePy's restart files would lose the fatigue history; use resume=True instead"
            )
        self.ts = TimeStepper(0.0, 1.0, n_step=2)
        # The solver keeps its own blocks, so SfePy need not allocate the whole matrix.
        context.mtx_a = sp.csr_array((0, 0))

    def new_life(self) -> Life:
        self.context.update_materials()
        return Life(self.conf.case, self.context, self.nls, self.conf.quiet)

    def __call__(self, vec0: Floats, *args: Any, status: Any, **kwargs: Any) -> Floats:
        life = self.new_life()
        life.run()
        status["n_step"], status["time"] = self.nls.counts["steps"], life.recorder.elapsed()
        return life.particle.state()
