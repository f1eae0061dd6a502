"""ts.periodic: cycle jumps, checkpoints and progress for any cyclic problem."""

import re
from collections.abc import Collection, Iterable
from inspect import formatannotation
from pathlib import Path
from typing import Any

import numpy as np
from sfepy.base.base import output
from sfepy.discrete.problem import make_is_save
from sfepy.solvers import TimeSteppingSolver
from sfepy.solvers.ts import TimeStepper

from ..cases.command_line import sfepy_run_flags
from ..errors import InputError, short_of_memory
from ..inputs.declaring import Resume
from ..parallel import launch
from ..results.checkpoint import Checkpoint
from ..results.folder import TABLES, check_output_dir, checkpoint_to_resume
from ..settings.long_runs import AdaptingArguments, PeriodicSettings
from ..solvers.discretisation import Discretisation
from ..solvers.log import SolverLog
from ..solvers.options import unused_options
from ..terms.arrays import Floats
from .cost import Cost, Cracking, Range, Size, Workload, computed_cycles, likely_cost
from .identity import check_same_problem_as
from .life import Life
from .periodic_model import OWN_COLUMNS, PeriodicModel
from .preview import Preview
from .progress import announce
from .recorder import Recorder
from .sfepy_options import (
    Hooks,
    check_options,
    check_output_format,
    remove_sfepy_files,
    save_as_sfepy_does,
)
from .totals import Cycle, Totals

NAME = "periodic problem"
MOST_STEPS = 10_000_000
#: For the likely cost, a mesh that adapts is taken to grow by up to this factor.
MOST_GROWTH = 30
#: The folder is the problem's own option, and not the solver's.
OPTIONS = {name: known for name, known in PeriodicSettings.declared.items() if name != "output_dir"}
REQUIRED = ("n_cycles", "steps_per_cycle")
#: A problem file may have had options of its own by these names.
NEWER = {"table", "mesh_refinement", *AdaptingArguments.declared}


class PeriodicSolver(TimeSteppingSolver):  # type: ignore[misc]
    """ts.simple for a periodic load. It may skip cycles, and writes a folder that it can resume."""

    name = "ts.periodic"
    _parameters = [  # noqa: RUF012
        ("measure", "function", None, False, "(problem, ts, variables) gives a step's numbers."),
        *(
            (name, formatannotation(known.annotation), known.default, name in REQUIRED, known.help)
            for name, known in OPTIONS.items()
        ),
    ]

    def __init__(self, conf: Any, nls: Any = None, context: Any = None, **kwargs: Any) -> None:
        super().__init__(conf, nls=nls, context=context, **kwargs)
        if complaint := next(iter(unused_options(self)), ""):
            raise InputError(complaint)
        launch.refuse(self.name)
        if context is None:
            raise InputError("ts.periodic needs its problem: pass context=problem")
        given = PeriodicSettings.checked({name: getattr(self.conf, name) for name in OPTIONS})
        if missing := [name for name in REQUIRED if name not in given]:
            raise InputError(f"ts.periodic needs {missing[0]}; give a whole number")
        self._settings = s = PeriodicSettings(**given)
        table, n_cycles = s.table, s.n_cycles
        if table is not None and (table in TABLES or not re.fullmatch(r"[\w-]+\.csv", str(table))):
            raise InputError(
                f"table={table!r} must be a plain name of its own, such as 'force.csv'"
            )
        if table is not None and self.conf.measure is None:
            raise InputError("table has no effect without measure; leave it out")
        for name in ("mesh_refinement", "max_unknowns"):
            if getattr(s, name) != OPTIONS[name].default and not s.adaptive:
                raise InputError(f"{name} has no effect without adaptive=True; leave it out")
        if (n_steps := n_cycles * s.steps_per_cycle) > MOST_STEPS:
            raise InputError(f"that makes {n_steps:,} steps, over the limit of {MOST_STEPS:,}")
        check_options(
            self.name, context.conf.options, OPTIONS.keys() - NEWER, sfepy_run_flags().options
        )
        end, quasistatic = n_cycles * s.period, s.quasistatic
        self.ts = TimeStepper(0.0, end, n_step=n_steps + 1, is_quasistatic=quasistatic)

    def _set_up(
        self, hooks: Hooks, output_dir: Any
    ) -> tuple[PeriodicModel, "PeriodicRecorder", Checkpoint | None]:
        """With all the checks that need no solve."""
        problem, table = self.context, self._settings.table
        settings = self._settings.replaced(output_dir=str(output_dir))
        folder, tables = Path(settings.output_dir), [table] if table else []
        check_output_dir(settings, tables=tables)
        checkpoint = checkpoint_to_resume(folder, tables) if settings.resume else None
        if checkpoint is not None:
            _check_resumable(settings, checkpoint)
        if hooks.saves:
            check_output_format(problem)
        problem.update_materials()
        measure = self.conf.measure
        measure = problem.conf.get_function(measure) if isinstance(measure, str) else measure
        saved_steps = self._saved_steps() if hooks.saves else ()
        model = PeriodicModel(Discretisation(problem), settings, hooks, measure, saved_steps)
        recorder = PeriodicRecorder(settings, getattr(self.nls, "work", SolverLog()), saved_steps)
        check_same_problem_as(checkpoint, model.identity, folder)
        return model, recorder, checkpoint

    def preview(self, hooks: Hooks, folder: str) -> Preview:
        model, recorder, checkpoint = self._set_up(hooks, folder)
        if checkpoint is not None:
            model.resume(checkpoint)
        cautions = model.adaptive_mesh.cautions() if model.adaptive_mesh else {}
        cost = _cost(model, recorder, checkpoint.cycles_done if checkpoint else 0)
        return Preview(NAME, cost, list(cautions.values()), model.discretisation.log.notes)

    @short_of_memory()
    def __call__(self, vec0: Floats, *args: Any, status: Any, **functions: Any) -> Floats:
        problem = self.context
        model, recorder, checkpoint = self._set_up(Hooks.of(functions), problem.output_dir)

        def state_size() -> None:
            if not quiet:
                announce(_cost(model, recorder, recorder.totals.cycles_done).opening_words(NAME))

        shown = output.get_output_function()
        quiet = shown.__name__ == "output_none"
        if shown.__name__ == "output_screen" and not self.conf.verbose:
            output.set_output(quiet=True)
        try:
            Life(model, recorder, quiet, state_size).run(checkpoint)
        finally:
            output.output_function = shown
        if model.adaptive_mesh:
            model.adaptive_mesh.hand_back()
        if not quiet:
            print(recorder.closing_words())
        status["n_step"], status["time"] = self.ts.n_step, recorder.elapsed()
        return np.array(problem.equations.variables.get_state(problem.active_only))

    def _saved_steps(self) -> Collection[int]:
        """Those that the option save_times picks. A range stands for every computed step."""
        options, clock = self.context.conf.options, self.ts.copy()
        wanted = options.get("save_times", "all")
        if isinstance(wanted, str) and wanted == "all":
            return range(clock.n_step)
        is_saved = make_is_save(options)
        is_saved.reset(clock)
        return {step for step, _ in clock if is_saved(clock)}


def _cost(model: PeriodicModel, recorder: "PeriodicRecorder", done: int) -> Cost:
    """Nothing is known of the load, so any phase field may crack."""
    settings, now = recorder.settings, model.discretisation
    cracking = Cracking.POSSIBLE if now.phase_fields else Cracking.NONE
    jumps = settings.cycle_jump and not model.hooks.step
    cycles = computed_cycles(done, settings.n_cycles, jumps, {*recorder.saved_cycles()}, cracking)
    steps, unknowns = Range(settings.steps_per_cycle, settings.steps_per_cycle), None
    if model.adaptive_mesh:
        first = now.count_unknowns()
        unknowns = Range(first, max(first, min(MOST_GROWTH * first, settings.max_unknowns)))
    return likely_cost(Size.of(now), Workload(cracking, steps, cycles, unknowns))


def _check_resumable(settings: PeriodicSettings, checkpoint: Checkpoint) -> None:
    notes = checkpoint.notes
    if notes["case"] != NAME:
        raise InputError(f"the run to resume is a {notes['case']}, not a {NAME}")
    kept = settings.named(Resume.KEPT)
    checkpoint.check_inputs({name: getattr(settings, name) for name in kept}, settings)


class PeriodicRecorder(Recorder):
    settings: PeriodicSettings

    def __init__(
        self, settings: PeriodicSettings, log: SolverLog, saved_steps: Collection[int]
    ) -> None:
        super().__init__(NAME, settings, Totals(), log, [settings.table] if settings.table else [])
        chosen = () if isinstance(saved_steps, range) else saved_steps
        self._saved_cycles = {-(-step // settings.steps_per_cycle) for step in chosen}

    def saved_cycles(self) -> Iterable[int]:
        return self._saved_cycles

    def record_start(self, initial: Cycle, model: PeriodicModel) -> None:
        if self.settings.overwrite:
            remove_sfepy_files(model.problem)
        super().record_start(initial, model)
        self.writer.append("steps.csv", initial.steps)
        self._record_own(initial, model)

    def record(self, cycle: Cycle, model: PeriodicModel) -> None:
        super().record(cycle, model)
        self._record_own(cycle, model)

    def _record_own(self, cycle: Cycle, model: PeriodicModel) -> None:
        if self.settings.table:
            rows = [{n: v for n, v in step.items() if n not in OWN_COLUMNS} for step in cycle.steps]
            self.writer.append(self.settings.table, rows)
        for step, (problem, out) in cycle.fields.items():
            save_as_sfepy_does(problem, out, model.problem.ts.suffix % step)
        self.warn(model.adaptive_mesh.cautions() if model.adaptive_mesh else {})
