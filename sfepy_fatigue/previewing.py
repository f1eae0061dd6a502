"""Setting a run up as SfePy would, without solving it or making its folder."""

import os
import tempfile
import warnings
from collections.abc import Mapping
from typing import Any

from sfepy.base.base import dict_to_struct
from sfepy.base.conf import ProblemConf
from sfepy.discrete import Problem

from .cycling.cost import Cracking, Range, Size, Workload, likely_cost
from .cycling.particle_solver import CyclingSolver
from .cycling.periodic_solver import PeriodicSolver
from .cycling.preview import Preview
from .cycling.sfepy_options import Hooks
from .errors import InputError, RunError
from .running import load_module, problem_file, sfepy_log
from .solvers.discretisation import prepared
from .solvers.nonlinear.newton import MonolithicNewton
from .terms.phase_field import FatiguePhaseFieldTerm

MANY_RUNS = "the parametric_hook makes many runs of this one; the cost is that of one"
ONLY_SET_UP = "with a time stepper of SfePy's, the terms check their values only in the first solve"


def preview(problem: str | os.PathLike[str], arguments: Mapping[str, Any]) -> Preview:
    """Raises the InputError that the run would raise before its first solve."""
    with (
        sfepy_log(quiet=True),
        tempfile.TemporaryDirectory() as scratch,
        warnings.catch_warnings(record=True) as caught,
    ):
        try:
            conf = _description(problem, arguments)
            found = _preview(conf, scratch)
        except (InputError, RunError, MemoryError, OSError):
            raise
        except Exception as error:  # a user's file, and SfePy on reading it, fail in every way
            raise InputError(
                f"'{problem}' cannot be set up ({type(error).__name__}: {error!s:.200}); mend the "
                "file or the arguments. sfepy-run shows the line at fault"
            ) from None
    notes = [*found.notes, *(str(warning.message) for warning in caught)]
    notes += [MANY_RUNS] * hasattr(conf.options, "parametric_hook")
    return found._replace(notes=list(dict.fromkeys(notes)))


def _description(problem: str | os.PathLike[str], arguments: Mapping[str, Any]) -> Any:
    module = load_module(problem_file(problem))
    if arguments and not hasattr(module, "define"):
        raise InputError(f"'{problem}' has no define(), so it takes no {', '.join(arguments)}")
    description = module.define(**arguments) if hasattr(module, "define") else vars(module)
    return ProblemConf.from_dict(description, module)


def _preview(conf: Any, scratch: str) -> Preview:
    option = conf.options.get
    # SfePy makes any folder that it is told of, so it gets one that is thrown away.
    folder, conf.options.output_dir = option("output_dir", "."), scratch
    conf.equations = getattr(conf, option("use_equations", "equations"))
    problem = Problem.from_conf(conf)
    problem.setup_output(
        output_dir=scratch,
        output_format=option("output_format", "vtk"),
        file_format=option("file_format", None),
        split_results_by=option("split_results_by", None),
        linearization=dict_to_struct(option("linearization", {"kind": "strip"})),
    )
    before, step, post_process = (
        conf.get_function(option(f"{name}_hook", None))
        for name in ("pre_process", "step", "post_process")
    )
    if before is not None:
        before(problem)
    if getattr(problem.ts_conf, "kind", "") not in (CyclingSolver.name, PeriodicSolver.name):
        return _with_sfepy_stepper(problem)
    hooks = Hooks(step, post_process, option("save_results", True))
    found: Preview = prepared(problem).problem.solver.preview(hooks, folder)
    return found


def _with_sfepy_stepper(problem: Any) -> Preview:
    """All its steps count as one cycle."""
    problem.init_solvers()
    variables, mesh = problem.get_initial_state(), problem.domain.mesh
    problem.time_update(problem.solver.ts)
    problem.update_materials()
    terms = [term for equation in problem.equations for term in equation.terms]
    cracks = any(isinstance(term, FatiguePhaseFieldTerm) for term in terms)
    steps = problem.solver.ts.n_step
    cracking = Cracking.POSSIBLE if cracks else Cracking.NONE
    ours = isinstance(problem.get_nls(), MonolithicNewton)
    size = Size(mesh.dim, mesh.n_el, len(variables.vec), 1, ours)
    cost = likely_cost(size, Workload(cracking, Range(steps, steps), Range(1, 1), None))
    return Preview(f"problem with {problem.solver.name}", cost, [], [ONLY_SET_UP])
