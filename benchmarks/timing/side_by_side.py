"""Whole runs of the cylinder that take turns on the machine.

jumps   an onset at 1C, with and without jumping
whole   300 cycles on a mesh like the paper's, here and in the --release
life    the converged life at 1C, here and on cells of l/8 in the --release, which is to be 0.1.0
"""

import json

from support.harness import PAPER_MESH, machine, print_row, shrunk, spread
from support.options import command_line, sized
from support.turns import Program, take_turns

ONSET = {**PAPER_MESH, "c_rate": 1, "crack_ratio": 0.04, "n_cycles": 150}
LIFE = {"c_rate": 1, "stop_when_unstable": True}
#: The arguments here, and the other run's name and arguments.
PAIRS = {
    "jumps": (ONSET, "every cycle", {**ONSET, "cycle_jump": False}),
    "whole": (PAPER_MESH, "the release", PAPER_MESH),
    "life": (LIFE, "cells of l/8", {**LIFE, "mesh_size": 1.25e-9}),
}
#: Longer turns for the slow ones.
TURNS = {"every cycle": 3, "cells of l/8": 6}


def program(arguments, release=None):
    return Program("whole_run", ["cylinder", json.dumps(shrunk("cylinder", arguments))], release)


def compare(part, release, repeats):
    ours, other, theirs = PAIRS[part]
    programs = {"here": program(ours), other: program(theirs, None if part == "jumps" else release)}
    races = [take_turns(programs, TURNS) for _ in range(repeats)]
    print_row("run", "seconds", "onset", "crack µm", "tip sweeps")
    for name, last in races[-1].items():
        seconds = spread([results[name]["seconds"] for results in races])
        length, counts = f"{1e6 * last['crack_length_m']:.3f}", last["solver_counts"]
        print_row(name, seconds, last["unstable_cycle"], length, counts.get("tip sweeps", 0))
    print("ratio", spread([race[other]["seconds"] / race["here"]["seconds"] for race in races]))


if __name__ == "__main__":
    options = command_line(
        PAIRS,
        ["jumps"],
        release={"metavar": "CHECKOUT"},
        repeats={"type": int, "default": sized(2, 1)},
    )
    if (options.release is None) != (options.parts == ["jumps"]):
        raise SystemExit("the parts 'whole' and 'life' need --release, and 'jumps' takes none")
    print(machine())
    for part in options.parts:
        compare(part, options.release, options.repeats)
