"""A run under one solver, for `turns` to time from its first step.

Its arguments are CASE SOLVER ARGUMENTS_AS_JSON [audit]. It serves any release, and any number of
processes.
"""

import contextlib
import importlib
import json
import resource
import sys
import tempfile

import numpy as np
from sfepy.applications import solve_pde
from sfepy.base.conf import ProblemConf
from sfepy.solvers import register_solver, solver_table

import sfepy_fatigue
from sfepy_fatigue import cli

from .turns import ready, report
from .whole_run import warm_up


class Traffic:
    """PETSc's messages of this process, their bytes, and its sums over all processes."""

    def begin(self):
        from petsc4py import PETSc

        PETSc.Log.begin()
        self.event = PETSc.Log.Event("cycle")
        self.event.begin()

    def end(self):
        self.event.end()
        found = self.event.getPerfInfo()
        return {
            "messages": found["numMessages"],
            "bytes": found["messageLength"],
            "sums in PETSc": found["numReductions"],
        }


class Observer:
    """Starts the clock at the first step, and finds each accepted step's error if it `audits`."""

    def __init__(self, audits):
        self.audits, self.errors, self.traffic = audits, [], Traffic()
        self.audit = self.cut_off = None

    def before_step(self, solver, cut_off):
        if self.cut_off is None:
            if self.audits:
                from .audit import Audit

                self.audit = Audit(solver)
            ready()
            if "petsc4py.PETSc" in sys.modules:
                self.traffic.begin()
        self.cut_off = cut_off

    def after_step(self, *_):
        if self.audit:
            self.errors.append(float(self.audit.error(self.cut_off)))


def observed(solver, observer):
    """The kind of a SfePy solver that is `solver`, but tells the observer of each step."""
    if solver != "ours":
        importlib.import_module(f".{solver}", __package__)

    class Observed(solver_table["nls.monolithic" if solver == "ours" else f"nls.{solver}"]):
        name = "nls.observed"

        def solve(self, *arguments, cut_off=None, **options):
            # Only the state before the first cycle has no cut-off.
            if cut_off is not None:
                observer.before_step(self, cut_off)
            return super().solve(*arguments, cut_off=cut_off, **options)

    register_solver(Observed)
    return Observed.name


def threads_of(solver):
    if solver != "peer":
        return contextlib.nullcontext()
    import ngsolve

    from sfepy_fatigue.solvers.linear.threads import thread_count

    ngsolve.SetNumThreads(thread_count())
    return ngsolve.TaskManager()


def main(case, solver, arguments, audits):
    with tempfile.TemporaryDirectory() as scratch:
        # Several processes have to be given one folder.
        folder, observer = arguments.pop("output_dir", f"{scratch}/run"), Observer(audits)
        warm_up(case, folder)
        cli.main(["init", scratch])
        arguments.update(output_dir=folder, report=False, overwrite=True)
        conf = ProblemConf.from_file(f"{scratch}/{case}.py", define_args=arguments)
        solvers = {each.name: each for each in conf.solvers.values()}
        solvers["newton"].kind, solvers["ts"].quiet = observed(solver, observer), True
        if audits:
            conf.options.step_hook = observer.after_step
        with threads_of(solver):
            problem = solve_pde(conf)[0]
        result = sfepy_fatigue.load(folder)
    found = {
        **result.summary,
        "toughness_ratio": result.history["mean_toughness_ratio"][-1],
        "errors": observer.errors,
        "peaks": [resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024],
    }
    subdomain = getattr(problem.domain.mesh, "subdomain", None)
    if subdomain is None:
        report(**found)
    peaks = subdomain.joined(np.array(found["peaks"]))
    found.update(peaks=peaks.tolist(), traffic=observer.traffic.end())
    # MPI has to end in good order, which `report` would not let it.
    if subdomain.is_first:
        print(json.dumps(found), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:3], json.loads(sys.argv[3]), "audit" in sys.argv[4:])
