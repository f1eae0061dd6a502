"""The arguments of any long run, be it of a particle or of another periodic problem."""

import hashlib
import json
from typing import Any

from ..inputs.arguments import SWITCH, Number, Text
from ..inputs.declaring import Argument, Arguments, Resume
from ..solvers.stepping import jumping
from ..terms.laws.sampled_fatigue import tabulate_fatigue

OWN_FUNCTION = "your own function"


class RunSettings(Arguments):
    """Checked arguments, with every default filled in."""

    n_cycles: Argument[int] = Argument(
        300,
        "The number of cycles",
        Number(1, 1e7, "a number of cycles, such as 300", whole=True),
        resume=Resume.CHANGEABLE,
        topic="Cycling",
    )
    mesh_refinement: Argument[float] = Argument(
        1.0,
        "Divides the size of every cell. A 3D volume mesh is meshed anew from its surface",
        Number(0.2, 10.0, "a factor that divides cell sizes, such as 1.5"),
        topic="Mesh",
    )
    cycle_jump: Argument[bool] = Argument(
        True, "Skip cycles where that is safe. `False` computes each one", SWITCH, topic="Solving"
    )
    jump_tolerance: Argument[float] = Argument(
        jumping.DEFAULT_TOLERANCE,
        "The largest error that a jump may leave in the fatigue history, before it is corrected",
        Number(1e-4, 1.0, "a relative error, such as 0.05"),
        topic="Solving",
    )
    output_dir: Argument[str] = Argument(
        None,
        "The result folder. One that holds a run is refused, unless it is resumed or overwritten",
        Text(),
        "`output/<case>`",
        Resume.NOT_INHERITED,
        topic="Output",
    )
    resume: Argument[bool] = Argument(
        False,
        "Continue the run in `output_dir`",
        SWITCH,
        resume=Resume.NOT_INHERITED,
        topic="Output",
    )
    overwrite: Argument[bool] = Argument(
        False,
        "Replace the run in `output_dir`",
        SWITCH,
        resume=Resume.NOT_INHERITED,
        topic="Output",
    )

    def as_json(self) -> dict[str, Any]:
        """The values as JSON would give them back."""
        return dict(json.loads(json.dumps(self.values(), default=_fingerprint)))


def _fingerprint(fatigue: Any) -> str:
    digest = hashlib.sha256(tabulate_fatigue(fatigue).round(12).tobytes()).hexdigest()
    return f"{OWN_FUNCTION}, with fingerprint {digest[:12]}"


class AdaptingArguments(Arguments, topic="Mesh"):
    adaptive: Argument[bool] = Argument(False, "Refine the mesh ahead of the cracks", SWITCH)
    max_unknowns: Argument[int] = Argument(
        1_000_000,
        "Where refining stops, with a warning. In 3D each unknown takes up to 15 kB",
        Number(100, 1e9, "a number of unknowns, such as 500000", whole=True),
        resume=Resume.CHANGEABLE,
    )


class PeriodicSettings(RunSettings, AdaptingArguments):
    """The options of ts.periodic."""

    steps_per_cycle: Argument[int] = Argument(
        None,
        "The number of equal steps in a cycle",
        Number(1, 1e5, "a number of steps, such as 8", whole=True),
    )
    period: Argument[float] = Argument(
        1.0, "The duration of a cycle", Number(1e-300, 1e300, "the duration of a cycle")
    )
    quasistatic: Argument[bool] = Argument(False, "Solve for the initial time too", SWITCH)
    table: Argument[str | None] = Argument(None, "A CSV file for `measure`'s numbers", Text())
    cycle_jump: Argument[bool] = RunSettings.cycle_jump.but(resume=Resume.CHANGEABLE)
    jump_tolerance: Argument[float] = RunSettings.jump_tolerance.but(resume=Resume.CHANGEABLE)
