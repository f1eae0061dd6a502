"""The default cases, the slow ones, and how the cylinder's onset moves with h and the steps."""

from harness import finished_run, print_row

ONSET = {"cycle_jump": False, "n_cycles": 15, "stop_when_unstable": True}
RUNS = {
    "cylinder_3C": ("cylinder", {"c_rate": 3}),
    "cylinder_0.5C": ("cylinder", {"c_rate": 0.5}),
    "sphere_5C": ("sphere", {"c_rate": 5}),
    "sphere_2C": ("sphere", {"c_rate": 2}),
    "sphere_2C_finer": ("sphere", {"c_rate": 2, "mesh_size": 4e-9}),
    "onset": ("cylinder", ONSET),
    "onset_half_h": ("cylinder", {**ONSET, "mesh_size": 2.5e-9}),
    "onset_half_tolerance": ("cylinder", {**ONSET, "step_tolerance": 0.02}),
    "onset_free_ends": ("cylinder", {"ends": "free", "stop_when_unstable": True}),
}

if __name__ == "__main__":
    print_row("run", "unstable cycles", "J_max/Gc, cycle 1", "crack µm: first, last", "balance")
    for name, (problem, arguments) in RUNS.items():
        result = finished_run(problem, **arguments)
        history = result.history
        unstable = history["cycle"][history["unstable"] > 0]
        print_row(
            name,
            f"{unstable[0]} to {unstable[-1]}" if len(unstable) else "none",
            f"{history['j_max_over_gc'][0]:.3f}",
            ", ".join(f"{1e6 * length:.3f}" for length in history["crack_length_m"][[0, -1]]),
            f"{result.summary['lithium_balance_error']:.0e}",
        )
