"""Cycle jumping against computing every cycle."""

from support.harness import PAPER_MESH, finished_run, print_row
from support.options import command_line, few

if __name__ == "__main__":
    command_line()
    computed = cycles = 0
    print_row("case", "onset: every, jumped", "final crack µm: every, jumped", "gap", "computed")
    for problem, c_rate in few((("cylinder", 1), ("cylinder", 3), ("sphere", 3), ("sphere", 5))):
        name = f"{problem}_{c_rate}C"
        every = finished_run(problem, **PAPER_MESH, c_rate=c_rate, cycle_jump=False).summary
        jumped = finished_run(problem, **PAPER_MESH, c_rate=c_rate).summary
        lengths = [1e6 * run["crack_length_m"] for run in (every, jumped)]
        cycles += jumped["cycles_done"]
        computed += jumped["cycles_computed"]
        print_row(
            name,
            f"{every['unstable_cycle']}, {jumped['unstable_cycle']}",
            f"{lengths[0]:.3f}, {lengths[1]:.3f}",
            f"{lengths[1] / lengths[0] - 1:+.1%}",
            jumped["cycles_computed"],
        )
    print(f"{cycles / computed:.1f} times fewer cycles")
