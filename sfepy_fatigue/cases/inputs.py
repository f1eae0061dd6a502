"""From `define()`'s arguments to checked settings, and to the run that they continue."""

import hashlib
import os
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError
from ..inputs.protocols.arguments import trace_files
from ..inputs.protocols.reading import followed, read_protocol
from ..inputs.protocols.steps import Protocol
from ..inputs.protocols.trace import ALL
from ..meshing.cells import SimplexMesh
from ..parallel import launch
from ..results.checkpoint import Checkpoint
from ..results.folder import check_output_dir, checkpoint_to_resume
from ..settings.reading import COMMON, OWN_FUNCTION, Settings, read_settings
from .command_line import sfepy_run_flags

#: Arguments that say what to do with a run, and that a resumed run does not inherit.
HANDLING: tuple[str, ...] = ("output_dir", "overwrite", "resume", "report", "verbose")
HANDLING += ("stop_when_unstable", "stop_when_doubled")
#: Arguments that may differ from those of the run being resumed.
FREE_TO_CHANGE = (*HANDLING, "n_cycles", "save_cycles", "block_solver", "material", "max_unknowns")


#: While set, `define()` raises Checked in place of meshing.
checking_only = ContextVar("checking_only", default=False)


class Inputs(NamedTuple):
    settings: Settings
    protocol: Protocol
    checkpoint: Checkpoint | None


class Checked(Exception):
    """The arguments are sound. Its one argument is the Inputs."""


def read_inputs(
    case: str,
    given: Mapping[str, Any],
    own: Mapping[str, Any],
    defaults: Mapping[str, Any],
    complete: Callable[[dict[str, Any]], None],
) -> Inputs:
    """A resumed run takes the arguments that are not given from its checkpoint.

    `complete` fills in the length scale and the mesh size of a new run.
    """
    defaults = {**defaults, "output_dir": os.path.join("output", case)}
    given = {
        name: value
        for name, value in given.items()
        if value is not None or name not in {**COMMON, **own}
    }
    # -O overrides a problem's options, but SfePy applies it only after these checks.
    if folder := sfepy_run_flags().options.get("output_dir"):
        given["output_dir"] = folder
    checkpoint = None
    if COMMON["resume"].check("resume", given.get("resume", False)):
        folder = COMMON["output_dir"].check(
            "output_dir", given.get("output_dir", defaults["output_dir"])
        )
        checkpoint = checkpoint_to_resume(Path(folder))
    inherited = {}
    if checkpoint is not None:
        if checkpoint.notes["case"] != case:
            raise InputError(f"the run to resume is a {checkpoint.notes['case']}, not a {case}")
        inherited = {n: v for n, v in checkpoint.notes["inputs"].items() if n not in HANDLING}
        if str(inherited["fatigue"]).startswith(OWN_FUNCTION) and "fatigue" not in given:
            raise InputError("the run has your own fatigue function; pass it again to resume")
    settings = read_settings(given, inherited, own, defaults, complete)
    if not checking_only.get():
        _check_distributable(case, settings)
    protocol = read_protocol(settings)
    if "n_cycles" not in {**given, **inherited} and (
        len(protocol.cycles) > 1 or settings.trace_cycle == ALL
    ):
        settings.n_cycles = len(protocol.cycles)
    if settings.protocol is not None:
        protocol = followed(protocol, settings.initial_soc, settings.n_cycles)
    if (last := max(settings.save_cycles or [0])) > settings.n_cycles:
        raise InputError(f"save_cycles has {last}, past n_cycles={settings.n_cycles}")
    check_output_dir(settings)
    if checkpoint is not None:
        _check_unchanged(settings, checkpoint)
    inputs = Inputs(settings, protocol, checkpoint)
    if checking_only.get():
        raise Checked(inputs)
    return inputs


def _check_distributable(case: str, settings: Settings) -> None:
    if case != "particle" and getattr(settings, "dimension", 2) == 2:
        launch.refuse(f"the {case} is in 2D, and so")
    for name in filter(vars(settings).get, ("kinetics", "wetted_cracks")):
        launch.refuse(f"a run with {name}")
    if settings.block_solver == "direct":
        launch.refuse("block_solver='direct'")


def _check_unchanged(settings: Settings, checkpoint: Checkpoint) -> None:
    now = settings.as_json()
    checkpoint.check_inputs({n: v for n, v in now.items() if n not in FREE_TO_CHANGE}, settings)
    for name, digest in file_digests(settings).items():
        if checkpoint.notes["files"].get(name, digest) != digest:
            kind, _, path = name.partition(" ")
            raise InputError(
                f"cannot resume: the {kind} file '{path or now[kind]}' has changed since the run "
                "began; restore it, or start a new run in another output_dir"
            )


def file_digests(settings: Settings) -> dict[str, str]:
    """Of the input files that exist."""
    digests, paths = (
        {},
        {name: getattr(settings, name, None) for name in ("mesh", "protocol", "orientations")},
    )
    if isinstance(settings.protocol, list):
        paths.update({f"trace {path}": path for path in trace_files(settings.protocol)})
    for name, path in paths.items():
        if isinstance(path, str) and os.path.isfile(path):
            with open(path, "rb") as file:
                digests[name] = hashlib.file_digest(file, "sha256").hexdigest()
    return digests


def stored_mesh(checkpoint: Checkpoint) -> SimplexMesh:
    """Meshing again could give other cells, after an upgrade of gmsh."""
    arrays = checkpoint.arrays
    return SimplexMesh(arrays["points"], arrays["cells"], arrays.get("groups"))
