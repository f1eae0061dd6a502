"""What `sfepy-fatigue check` expects of a run, against what the run then takes on one core.

`defaults` are the five cases as they are shipped, which take an hour or more. `small` are short
runs of other kinds. The kernels should be compiled already, so run `small` once first.
"""

import os
import subprocess
import sys
import tempfile

from support.harness import machine, print_row
from support.options import command_line, sized

import sfepy_fatigue
from sfepy_fatigue.previewing import preview
from sfepy_fatigue.shipped import shipped_folder

PLATE = str(shipped_folder("problems") / "notched_plate.py")
CCCV = ["Delithiate at 1C until 4.2 V", "Hold at 4.2 V until C/10", "Lithiate at 1C until 3.9 V"]
WIDE = {"length_scale": 1e-7, "crack_ratio": 0.1}
RUNS = {
    "defaults": [
        (case, {}) for case in ("cylinder", "sphere", "section", "particle", "polycrystal")
    ],
    "small": [
        ("sphere", {"c_rate": 0.1, "n_cycles": 20, "mesh_size": 5e-9}),
        ("cylinder", {**WIDE, "c_rate": 1, "n_cycles": 40}),
        ("sphere", {**WIDE, "protocol": CCCV, "exchange_current": 2, "n_cycles": 10}),
        ("section", {**WIDE, "mesh_refinement": 0.5, "n_cycles": 10}),
        ("particle", {"length_scale": 3e-6, "n_cycles": 3}),
        ("polycrystal", {"radius": 8e-7, "n_cycles": 2}),
        (PLATE, {"adaptive": True}),
    ],
}
TINY_RUNS = [("sphere", {"length_scale": 2e-7, "crack_ratio": 0.12, "n_cycles": 1})]


def measured(problem, arguments):
    """CPU seconds and peak bytes of a whole program that does the run."""
    code = f"import sfepy_fatigue; sfepy_fatigue.run({problem!r}, quiet=True, **{arguments!r})"
    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    with subprocess.Popen([sys.executable, "-c", code], env={**os.environ, **one_thread}) as child:
        _, status, used = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"{problem} with {arguments} failed")
    return used.ru_utime + used.ru_stime, used.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def against(expected, found, unit=1.0):
    verdict = "" if expected.low <= found <= expected.high else " OUTSIDE"
    low, high, found = (f"{float(f'{value / unit:.3g}'):g}" for value in (*expected, found))
    return f"{found} ({low} to {high}){verdict}"


def compare(problem, arguments):
    with tempfile.TemporaryDirectory() as folder:
        given = {**arguments, "output_dir": folder}
        cost = preview(problem, given).cost
        seconds, memory = measured(problem, given)
        result = sfepy_fatigue.load(folder)
        summary = result.summary
        steps = (result.steps["cycle"] > 0).sum() / summary["cycles_computed"]
    work, last = cost.work, summary["n_unknowns"]
    print_row(
        f"{os.path.basename(problem)} {arguments or ''}",
        against(work.unknowns, last) if work.unknowns else last,
        against(work.computed_cycles, summary["cycles_computed"]),
        against(work.steps_per_cycle, steps),
        against(cost.memory, memory, 1e9),
        against(cost.seconds, seconds),
    )


if __name__ == "__main__":
    options = command_line(RUNS)
    print(machine())
    print_row("run", "last unknowns", "computed cycles", "steps in each", "GB", "seconds")
    for run in sized([run for part in options.parts for run in RUNS[part]], TINY_RUNS):
        compare(*run)
