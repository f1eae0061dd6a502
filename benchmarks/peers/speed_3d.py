"""A cycle of the synthetic particle in which its crack grows.

speed_3d.py solvers BB47286    here, in a checkout of that release, and in NGSolve
speed_3d.py agreement          here and in NGSolve, on a mesh small enough for it
speed_3d.py processes          its first steps with a million unknowns, over MPI
speed_3d.py remeshing          what the first process needs to refine the mesh
speed_3d.py traffic            what a cycle takes on more and more processes
"""

import json
import sys
from pathlib import Path

from support.harness import machine, print_row, synthetic_mesh
from support.turns import take_turns

#: Half the usual toughness, so that the crack grows from the first cycle on.
CYCLE = {"length_scale": 6e-7, "toughness": 5, "n_cycles": 1, "step_tolerance": 0.2}
#: The mean edge, for 0.3 and 1 million unknowns.
MEDIUM, LARGE = 0.59e-6, 0.4e-6
FIRST_STEPS = {"protocol": ["Delithiate at 0.5C for 10 minutes"]}


def program(edge, solver="ours", processes=0, released=None, threads=None, **more):
    arguments = {**CYCLE, "mesh": str(synthetic_mesh(edge)), **more}
    environment, launcher = {"OMP_NUM_THREADS": str(threads or 1)}, []
    if released:
        environment["PYTHONPATH"] = released
    else:
        arguments.setdefault("adaptive", False)
    if processes:
        environment["SFEPY_FATIGUE_MPI"], launcher = "1", ["mpiexec", "-n", str(processes)]
        arguments["output_dir"] = f"{arguments['mesh']}.run{processes}"
    script = Path(__file__).with_name("one_cycle.py")
    return [script, solver, json.dumps(arguments)], environment, *launcher


def race(programs, turns=None, most_rounds=None):
    results = take_turns(
        programs, {name: (turns or {}).get(name, 4) for name in programs}, most_rounds
    )
    print_row("run", "unknowns", "seconds", "cracked (%)", "peak MB", "work", "traffic")
    for name, found in results.items():
        if len(found) == 1:
            print_row(name, f"given up after {found['seconds']:.0f} s")
            continue
        print_row(
            *(name, found["n_unknowns"], f"{found['seconds']:.1f}"),
            *(f"{100 * found['cracked_fraction']:.4f}", [*map(round, found["peaks"])]),
            *(found["solver_counts"], found.get("traffic", "")),
        )


def solvers(released):
    programs = {
        "here": program(MEDIUM, threads=2),
        "bb47286": program(MEDIUM, released=released, threads=2),
        "NGSolve": program(MEDIUM, "peer", threads=2),
    }
    # The peer is given up once it has had 350 s.
    race(programs, {"here": 5, "bb47286": 9, "NGSolve": 10}, most_rounds=70)


def agreement():
    race({name: program(2e-6, name, length_scale=2.2e-6) for name in ("ours", "peer")})


def processes():
    spread = {f"{n} with PETSc": program(LARGE, processes=n, **FIRST_STEPS) for n in (1, 2, 4)}
    race({"one thread": program(LARGE, **FIRST_STEPS), **spread})


def remeshing():
    for edge in (0.9e-6, MEDIUM):
        race({"4, adapting": program(edge, processes=4, adaptive=True, **FIRST_STEPS)})


def traffic():
    for count in (0, 2, 3, 8):
        race({f"{count or 'no'} processes": program(1.2e-6, processes=count, length_scale=1.2e-6)})


if __name__ == "__main__":
    print(machine())
    {part.__name__: part for part in (solvers, agreement, processes, remeshing, traffic)}[
        sys.argv[1]
    ](*sys.argv[2:])
