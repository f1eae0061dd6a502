"""What kinetics adds to the processor time of a cycle, and what jumps do to the capacity."""

import time

import numpy as np
from support.harness import finished_run, print_row, start_particle, timed
from support.options import command_line, few, sized

from sfepy_fatigue.materials.files import read_material

NMC = {
    name: read_material("nmc811")[name] for name in ("open_circuit_potential", "exchange_current")
}
#: Each with the same currents, with kinetics and without.
CASES = {
    "cylinder, 1C, NMC811's kinetics": ("cylinder", {"c_rate": 1}, NMC),
    "sphere, 2C, NMC811's kinetics": ("sphere", {"c_rate": 2}, NMC),
    "cylinder, 1C, LiMn2O4's steep potential": ("cylinder", {"c_rate": 1}, {"exchange_current": 2}),
}
CYCLES = sized(7, 2)
VOLTS = ["Charge at 2C until 4.2 V", "Hold at 4.2 V until C/5", "Discharge at 2C until 3.6 V"]


def seconds(particle, cycle):
    start = time.process_time()
    steps = timed(lambda: particle.compute_cycle(cycle))[1].steps
    return time.process_time() - start, len(steps)


def cost():
    print_row("case", "seconds a cycle, without and with", "steps", "ratio")
    for name, (problem, common, kinetics) in few(CASES.items()):
        pair = [
            start_particle(problem, **common, **own) for own in ({}, {"kinetics": True, **kinetics})
        ]
        # The two take turns, and their first cycle, which loads the compiled code, is left out.
        found = np.array(
            [[seconds(each, cycle) for each in pair] for cycle in range(1, CYCLES + 1)]
        )
        times, steps = found[1:].mean(axis=0).T
        print_row(name, times.round(1), steps, f"{times[1] / times[0]:.2f}")


def jumps():
    common = {"length_scale": 1e-7, "mesh_size": 5e-8, "crack_ratio": 0.1, "n_cycles": 30, **NMC}
    common.update(protocol=VOLTS, electrode="positive", wetted_cracks=True)
    each, jumped = (finished_run("sphere", **common, cycle_jump=on) for on in (False, True))
    for run in (each, jumped):
        shown = ("cycles_computed", "crack_length_m", "lithium_balance_error")
        print(
            {name: run.summary[name] for name in shown}, run.history["lithiation_capacity"][[0, -1]]
        )
    gaps = jumped.history["lithiation_capacity"] / each.history["lithiation_capacity"] - 1
    print(f"the capacities differ by at most {np.abs(gaps).max():.2%}")


if __name__ == "__main__":
    for part in command_line(("time", "jumps")).parts:
        {"time": cost, "jumps": jumps}[part]()
