"""What a problem asks of SfePy besides its equations: done by our time steppers, or refused."""

import inspect
import re
import tempfile
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from sfepy.base.base import Struct

from ..errors import InputError
from ..inputs.arguments import suggestion

#: SfePy's options that our time steppers cannot honour, each with its mend.
REFUSED = {
    "save_restart": "it would lose the fatigue history; use resume=True instead",
    "load_restart": "it would lose the fatigue history; use resume=True instead",
    "block_solve": "it solves no more than one step; leave it out",
    "log_nls_status": "see solver_counts in summary.json instead",
    "report_nls_status": "see solver_counts in summary.json instead",
}
SFEPY_OPTIONS = """output_dir output_format output_prefix file_format float_format linearization
split_results_by save_results save_times step_hook pre_process_hook post_process_hook
post_process_hook_final parametric_hook nls_iter_hook refinement_level active_only ts nls ls
use_equations absolute_mesh_path allow_empty_regions mesh_eps eterm""".split()  # noqa: SIM905


def check_options(
    solver: str, options: Any, arguments: Collection[str], on_command_line: Collection[str]
) -> None:
    """A problem file may keep values of its own among the options, but none of our `arguments`."""
    for name, mend in REFUSED.items():
        if (value := options.get(name, None)) is not None and value is not False:
            raise InputError(f"{solver} cannot honour the option {name}: {mend}")
    for name in arguments:
        if name not in SFEPY_OPTIONS and options.get(name, None) is not None:
            raise InputError(f"{name} has no effect among the options; give it after -d")
    if name := min(set(on_command_line).difference(SFEPY_OPTIONS), default=""):
        raise InputError(f"-O {name} is no option of SfePy's; {suggestion(name, SFEPY_OPTIONS)}")


@dataclass(frozen=True)
class Hooks:
    """What `Problem.solve` was asked to do after each step."""

    step: Any = None
    post_process: Any = None
    saves: bool = False

    @classmethod
    def of(cls, functions: Mapping[str, Any]) -> "Hooks":
        """SfePy hands them to a time stepper only wrapped in its `poststep_fun`."""
        given = {
            name: value
            for function in ("prestep_fun", "poststep_fun")
            for name, value in inspect.getclosurevars(functions[function]).nonlocals.items()
        }
        for name in ("update_bcs", "update_materials"):
            if not given[name]:
                raise InputError(f"{name}=False cannot be honoured here; give constant values")
        return cls(given["step_hook"], given["post_process_hook"], given["save_results"])

    def after_step(self, problem: Any) -> None:
        if self.step is not None:
            self.step(problem, problem.ts, problem.equations.variables)

    def output(self, problem: Any) -> dict[str, Any]:
        """What SfePy would save of the present state, copied."""
        variables = problem.equations.variables
        whole = problem.split_results_by is None and problem.linearization.kind != "adaptive"
        out = variables.create_output(
            variables.vec.copy(), extend=whole, linearization=problem.linearization
        )
        if self.post_process is not None:
            out = self.post_process(out, problem, variables, extend=whole)
        return {name: _frozen(entry) for name, entry in out.items()}


def _frozen(entry: Any) -> Any:
    """A hook may hand over an array that the next step writes to."""
    if not isinstance(getattr(entry, "data", None), np.ndarray):
        return entry
    return Struct(**{**vars(entry), "data": entry.data.copy()})


def save_as_sfepy_does(problem: Any, out: dict[str, Any], suffix: str) -> None:
    """Under the name and in the format that -o and --format, or their options, ask for."""
    path = Path(problem.output_dir, f"{problem.ofn_trunk}.{suffix}.{problem.output_format}")
    path.parent.mkdir(parents=True, exist_ok=True)
    _save(problem, out, path)


def _save(problem: Any, out: dict[str, Any], path: Path) -> None:
    problem.save_state(str(path), out=dict(out), file_format=problem.file_format)


def remove_sfepy_files(problem: Any) -> None:
    """Those of a run that is being replaced, which would mislead among the new ones."""
    trunk = Path(problem.output_dir, problem.ofn_trunk)
    for path in trunk.parent.glob(f"*.{problem.output_format}"):
        if re.fullmatch(rf"{re.escape(trunk.name)}\.\d+", path.stem):
            path.unlink()


def check_output_format(problem: Any) -> None:
    """By writing once, so that a format that fails does so before the run."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            _save(problem, Hooks().output(problem), Path(folder, f"trial.{problem.output_format}"))
        except (Exception, SystemExit) as error:  # SfePy's and meshio's writers fail in every way
            raise InputError(
                f"the results cannot be written as '{problem.output_format}' ({error!s:.80}); "
                "choose a format such as vtk, vtu or h5"
            ) from None
