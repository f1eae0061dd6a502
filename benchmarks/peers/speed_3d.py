"""A cycle of the synthetic particle in which its crack grows.

solvers     here, in NGSolve, and in the --release if one is given
agreement   here and in NGSolve, on a mesh small enough for it
processes   its first steps with a million unknowns, over MPI
remeshing   what the first process needs to refine the mesh
traffic     what a cycle takes on more and more processes
"""

import json

from support.harness import machine, print_row, synthetic_mesh
from support.options import command_line, few, sized
from support.turns import Program, take_turns

#: Half the usual toughness, so that the crack grows from the first cycle on.
CYCLE = {"length_scale": 6e-7, "toughness": 5, "n_cycles": 1, "step_tolerance": 0.2}
#: The mean edge, for 0.3 and 1 million unknowns.
MEDIUM, LARGE = 0.59e-6, 0.4e-6
FIRST_STEPS = {"protocol": ["Delithiate at 0.5C for 10 minutes"]}


def program(edge, solver="ours", processes=0, released=None, threads=None, **more):
    arguments = {**CYCLE, "mesh": str(synthetic_mesh(sized(edge, 3.5e-6))), **more}
    arguments.update(sized({}, {"length_scale": 4e-6, "toughness": 30}))
    environment, launcher = {"OMP_NUM_THREADS": str(threads or 1)}, []
    if not released:
        arguments.setdefault("adaptive", False)
    if processes:
        environment["SFEPY_FATIGUE_MPI"], launcher = "1", ["mpiexec", "-n", str(processes)]
        arguments["output_dir"] = f"{arguments['mesh']}.run{processes}"
    given = ["particle", solver, json.dumps(arguments)]
    return Program("contender", given, released, environment, launcher)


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
        "NGSolve": program(MEDIUM, "peer", threads=2),
    }
    if released:
        programs["the release"] = program(MEDIUM, released=released, threads=2)
    # The peer is given up once it has had 350 s.
    race(programs, {"here": 5, "the release": 9, "NGSolve": 10}, most_rounds=70)


def agreement():
    race({name: program(2e-6, name, length_scale=2.2e-6) for name in ("ours", "peer")})


def processes():
    spread = {f"{n} with PETSc": program(LARGE, processes=n, **FIRST_STEPS) for n in (1, 2, 4)}
    race({"one thread": program(LARGE, **FIRST_STEPS), **spread})


def remeshing():
    count = sized(4, 2)
    for edge in few((0.9e-6, MEDIUM)):
        race({f"{count}, adapting": program(edge, processes=count, adaptive=True, **FIRST_STEPS)})


def traffic():
    for count in (0, 2, 3, 8):
        race({f"{count or 'no'} processes": program(1.2e-6, processes=count, length_scale=1.2e-6)})


if __name__ == "__main__":
    parts = {
        "solvers": lambda: solvers(options.release),
        **{part.__name__: part for part in (agreement, processes, remeshing, traffic)},
    }
    usual = sized(None, ("agreement", "remeshing"))
    options = command_line(parts, usual, release={"metavar": "CHECKOUT"})
    print(machine())
    for part in options.parts:
        parts[part]()
