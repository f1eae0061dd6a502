"""Time and peak memory for a step as the mesh grows, with a crack present.

2d   the cylinder, with ten times the cells
3d   the synthetic particle, up to 3 million unknowns

Each size runs in a new process. The steps are those of the first discharge, after its first.
"""

import itertools
import subprocess
import sys

from support.harness import (
    machine,
    peak_megabytes,
    print_row,
    start_particle,
    synthetic_mesh,
    timed,
)
from support.options import command_line, few, sized

#: The mean edge, in metres.
SIZES = {"2d": few((5e-9, 1.08e-9)), "3d": sized((0.59e-6, 0.274e-6), (3.5e-6,))}
STEPS = {"2d": sized(12, 3), "3d": 3}


def measure(kind, edge):
    imported = peak_megabytes()
    if kind == "2d":
        particle = start_particle("cylinder", mesh_size=edge)
    else:
        particle = start_particle(
            "particle", mesh=synthetic_mesh(edge), length_scale=edge / 0.88, adaptive=False
        )
    steps, counts = (
        particle.stepper.steps(next(particle.segments(1)), 0),
        particle.discretisation.nls.work.counts,
    )
    timed(lambda: next(steps))
    before = counts["block solves"]
    seconds = timed(lambda: list(itertools.islice(steps, STEPS[kind])))[0] / STEPS[kind]
    unknowns = len(particle.discretisation.vector())
    print_row(
        f"{len(particle.mesh.cells):,}",
        f"{unknowns:,}",
        f"{seconds:.3g}",
        f"{1e6 * seconds / unknowns:.3g}",
        f"{(counts['block solves'] - before) / STEPS[kind]:.1f}",
        f"{peak_megabytes():.0f} ({imported:.0f} on import)",
    )


def measure_each(kind):
    print(machine())
    print_row("cells", "unknowns", "s a step", "µs an unknown", "block solves", "peak MB")
    for edge in SIZES[kind]:
        if kind == "3d":
            synthetic_mesh(edge)  # here, so that gmsh's memory is not counted
        command = [sys.executable, __file__, kind, "--edge", str(edge), *sized([], ["--tiny"])]
        subprocess.run(command, check=True)


if __name__ == "__main__":
    options = command_line(SIZES, edge={"type": float, "help": "this size alone, in metres"})
    for kind in options.parts:
        if options.edge:
            measure(kind, options.edge)
        else:
            measure_each(kind)
