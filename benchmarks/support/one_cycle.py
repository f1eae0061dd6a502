"""A 3D run for `turns` to time, without its set-up: one_cycle.py SOLVER ARGUMENTS_AS_JSON

It serves any release, and any number of processes.
"""

import contextlib
import json
import resource
import sys
import tempfile
from pathlib import Path
from unittest import mock

import tqdm
from sfepy.applications import solve_pde
from sfepy.base.conf import ProblemConf
from support.turns import ready, report

import sfepy_fatigue

#: Compiles or loads the kernels of a running crack.
WARM_UP = {"length_scale": 4e-6, "mesh_size": 3.5e-6, "n_cycles": 1, "block_solver": "multigrid"}


class Traffic:
    """Of this process: PETSc's messages and their bytes, and its and our sums over all."""

    def begin(self):
        from petsc4py import PETSc

        from sfepy_fatigue.parallel.split import SplitSubdomain

        def counted(*arguments):
            self.sums += 1
            return reduced(*arguments)

        reduced, SplitSubdomain._reduced, self.sums = SplitSubdomain._reduced, counted, 0
        PETSc.Log.begin()
        self.event = PETSc.Log.Event("cycle")
        self.event.begin()

    def end(self):
        self.event.end()
        found = self.event.getPerfInfo()
        return {
            "messages": found["numMessages"],
            "bytes": found["messageLength"],
            "sums": found["numReductions"] + self.sums,
        }


def main(solver, arguments):
    def timed_from_here(bar):
        ready()
        traffic and traffic.begin()
        return bar

    threads, quietly = contextlib.nullcontext(), {"report": False, "overwrite": True}
    folder = arguments.pop("output_dir", None) or tempfile.mkdtemp()
    sfepy_fatigue.run("particle", output_dir=folder, quiet=True, **quietly, **WARM_UP)
    traffic = Traffic() if "petsc4py" in sys.modules else None
    path = Path(sfepy_fatigue.__file__).parents[1] / "problems" / "particle.py"
    conf = ProblemConf.from_file(
        str(path), define_args={"output_dir": folder, **quietly, **arguments}
    )
    if solver == "peer":
        from support import peer  # noqa: F401
        from support.contender import threads_of

        threads = threads_of(solver)
        next(s for s in conf.solvers.values() if s.name == "newton").kind = "nls.peer"
    # Every release opens its progress bar just before the first cycle.
    with threads, mock.patch.object(tqdm.tqdm, "__enter__", timed_from_here):
        problem = solve_pde(conf)[0]
    result = sfepy_fatigue.load(folder)
    found = {**result.summary, "peaks": [resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024]}
    if subdomain := getattr(problem.domain.mesh, "subdomain", None):
        found.update(peaks=subdomain.joined(found["peaks"]).tolist(), traffic=traffic.end())
        if not subdomain.is_first:
            return
        return print(json.dumps(found), flush=True)
    return report(**found)


if __name__ == "__main__":
    main(sys.argv[1], json.loads(sys.argv[2]))
