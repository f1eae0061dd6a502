"""The default cylinder under our solver, SfePy's stock solvers, and a peer in NGSolve.

    python benchmarks/peers/speed.py [errors] [early] [whole] [--repeats N]

All three get the same mesh, step control, guesses, cut-off and cycle jumps, and take turns on the
machine. The stock Newton solver cannot follow a running crack, so it has no whole run.
"""

import argparse
import json
from pathlib import Path

import numpy as np
from support.harness import machine, print_row, spread
from support.turns import take_turns

#: The cycles before the crack runs.
EARLY = {"n_cycles": 8, "cycle_jump": False}
#: Longer turns for the slow ones, so that all are spread over the same minutes.
TURNS = {"stock": 10, "peer": 4}


def race(solvers, arguments, *more):
    script = Path(__file__).with_name("contender.py")
    return take_turns({s: ([script, s, json.dumps(arguments), *more], {}) for s in solvers}, TURNS)


def errors():
    print_row("true error of a step, in tolerances", "mean", "worst")
    for solver, result in race(
        ("ours", "stock", "peer"), {**EARLY, "n_cycles": 4}, "audit"
    ).items():
        print_row(solver, f"{np.mean(result['errors']):.2f}", f"{np.max(result['errors']):.1f}")


def compare(title, solvers, arguments, repeats):
    races = [race(solvers, arguments) for _ in range(repeats)]
    print_row(title, "seconds", "over ours", "onset", "crack µm", "toughness ratio", "work")
    for solver, last in races[-1].items():
        print_row(
            solver,
            spread([results[solver]["seconds"] for results in races]),
            spread([results[solver]["seconds"] / results["ours"]["seconds"] for results in races]),
            last["unstable_cycle"],
            f"{1e6 * last['crack_length_m']:.4f}",
            f"{last['toughness_ratio']:.5f}",
            last["solver_counts"],
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=["errors", "early", "whole"])
    parser.add_argument("--repeats", type=int, default=2)
    options = parser.parse_args()
    print(machine())
    if "errors" in options.parts:
        errors()
    if "early" in options.parts:
        compare("cycles 1 to 8", ("ours", "stock", "peer"), EARLY, options.repeats)
    if "whole" in options.parts:
        compare("the default run", ("ours", "peer"), {}, options.repeats)
