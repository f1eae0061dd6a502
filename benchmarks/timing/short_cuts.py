"""What a short cut of our own gains on the cylinder's whole run. One under 15% should go."""

import json

from support.harness import PAPER_MESH, machine, print_row, shrunk
from support.options import command_line
from support.turns import Program, take_turns

#: The arguments that put a library in the place of a short cut.
WITHOUT = {"pardiso": {"block_solver": "direct"}}


def program(arguments):
    arguments = shrunk("cylinder", {**PAPER_MESH, **arguments})
    return Program("whole_run", ["cylinder", json.dumps(arguments)])


if __name__ == "__main__":
    changes = {"as it is": {}, **{name: WITHOUT[name] for name in command_line(WITHOUT).parts}}
    print(machine())
    results = take_turns({name: program(arguments) for name, arguments in changes.items()})
    print_row("run", "seconds", "over ours", "crack µm")
    for name, result in results.items():
        seconds, length = result["seconds"], 1e6 * result["crack_length_m"]
        ratio = seconds / results["as it is"]["seconds"]
        print_row(name, f"{seconds:.0f}", f"{ratio:.2f}", f"{length:.3f}")
