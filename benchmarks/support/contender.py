"""The cylinder under one solver, for speed.py: contender.py SOLVER ARGUMENTS_AS_JSON [audit]"""

import contextlib
import importlib
import json
import sys
import tempfile
from unittest import mock

import numpy as np
from sfepy.applications import solve_pde
from support.audit import Audit
from support.harness import PAPER_MESH
from support.turns import ready, report
from support.whole_run import WARM_UP

import sfepy_fatigue
from sfepy_fatigue.battery.stepper import Stepper
from sfepy_fatigue.cycling.life import Life
from sfepy_fatigue.running import describe, sfepy_log
from sfepy_fatigue.solvers.linear.threads import thread_count


def threads_of(solver):
    if solver != "peer":
        return contextlib.nullcontext()
    import ngsolve

    ngsolve.SetNumThreads(thread_count())
    return ngsolve.TaskManager()


def main(solver, arguments, audits):
    errors, live, accept = [], Life._live, Stepper._accept

    def timed_from_here(life):
        nonlocal audit
        audit = Audit(life.model.discretisation.nls) if audits else None
        ready()
        live(life)

    def audited(stepper, *more):
        if audit:
            errors.append(audit.error(stepper.surface.cut_off))
        accept(stepper, *more)

    audit = None
    with tempfile.TemporaryDirectory() as folder, sfepy_log(quiet=True):
        sfepy_fatigue.run(
            "cylinder", output_dir=f"{folder}/warm", quiet=True, report=False, **WARM_UP
        )
        conf = describe(
            "cylinder", {"output_dir": f"{folder}/run", "report": False, **PAPER_MESH, **arguments}
        )
        if solver != "ours":
            importlib.import_module(solver)
            next(s for s in conf.solvers.values() if s.name == "newton").kind = f"nls.{solver}"
        with (
            threads_of(solver),
            mock.patch.object(Life, "_live", timed_from_here),
            mock.patch.object(Stepper, "_accept", audited),
        ):
            solve_pde(conf)
        result = sfepy_fatigue.load(f"{folder}/run")
    ratio = result.history["mean_toughness_ratio"][-1]
    report(**result.summary, toughness_ratio=ratio, errors=np.array(errors).tolist())


if __name__ == "__main__":
    main(sys.argv[1], json.loads(sys.argv[2]), sys.argv[3:] == ["audit"])
