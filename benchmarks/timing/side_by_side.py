"""Whole runs that take turns on the machine.

side_by_side.py jumps              an onset at 1C, with and without jumping
side_by_side.py OTHER_CHECKOUT     on a mesh like the paper's, here and there
side_by_side.py life:BB47286       the converged 1C life, here and in that release
"""

import json
import sys
from pathlib import Path

from support.harness import PAPER_MESH, machine, print_row, spread
from support.turns import take_turns

ONSET = {**PAPER_MESH, "c_rate": 1, "crack_ratio": 0.04, "n_cycles": 150}


def program(arguments, **environment):
    return [
        Path(__file__).with_name("whole_run.py"),
        "cylinder",
        json.dumps(arguments),
    ], environment


if __name__ == "__main__":
    what, repeats = sys.argv[1], int(sys.argv[2]) if sys.argv[2:] else 2
    if what == "jumps":
        programs = {
            "jumping": program(ONSET),
            "every cycle": program({**ONSET, "cycle_jump": False}),
        }
    elif what.startswith("life:"):
        life = {"c_rate": 1, "stop_when_unstable": True}
        fine = program({**life, "mesh_size": 1.25e-9}, PYTHONPATH=what.removeprefix("life:"))
        programs = {"here": program(life), "cells of l/8": fine}
    else:
        programs = {"here": program(PAPER_MESH), what: program(PAPER_MESH, PYTHONPATH=what)}
    first, second = programs
    print(machine())
    races = [take_turns(programs, {"every cycle": 3, "cells of l/8": 6}) for _ in range(repeats)]
    print_row("run", "seconds", "onset", "crack µm", "tip sweeps")
    for name, last in races[-1].items():
        seconds = spread([results[name]["seconds"] for results in races])
        length, counts = f"{1e6 * last['crack_length_m']:.3f}", last["solver_counts"]
        print_row(name, seconds, last["unstable_cycle"], length, counts["tip sweeps"])
    print("ratio", spread([r[second]["seconds"] / r[first]["seconds"] for r in races]))
