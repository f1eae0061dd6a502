"""Particles that are quick to cycle, and ways into their solvers."""

import subprocess
import sys
from pathlib import Path

from sfepy_fatigue.running import settled_particle

ROOT = Path(__file__).parents[2]
FIXTURES = ROOT / "tests" / "fixtures"
#: A wide crack on a mesh of about 1,500 cells.
COARSE = {"length_scale": 1e-7, "mesh_size": 5e-8, "crack_ratio": 0.1, "c_rate": 1}
#: Its whole disc, on a mesh that adapts from about 3,000 cells.
SECTION = {"length_scale": 1e-7, "mesh_refinement": 0.4, "crack_ratio": 0.1, "c_rate": 1.5}
#: Too tough for any damage, as the closed forms assume.
SOUND = {"crack_ratio": 0, "toughness": 1e9}


def start_particle(problem, folder, **arguments):
    """The particle at rest before its first cycle."""
    return settled_particle(problem, {"output_dir": folder, **arguments})


def sfepy_run(problem, arguments, *flags):
    script = Path(sys.executable).with_name("sfepy-run")
    define = ", ".join(f"{name}={value!r}" for name, value in arguments.items())
    return [
        script,
        ROOT / "problems" / f"{problem}.py",
        *(["-d", define] if define else []),
        *flags,
    ]


def shell(command, **options):
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)
