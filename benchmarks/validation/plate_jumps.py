"""The notched plate's 200 cycles: every one, against a run with jumps that is killed half way."""

import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from support.harness import OUTPUT, save
from support.options import command_line, sized

import sfepy_fatigue
from sfepy_fatigue.shipped import shipped_folder
from sfepy_fatigue.views.figures import new_figure

CYCLES = sized(200, 12)
COARSE = {"mesh": str(sfepy_fatigue.example_mesh("coarse_plate.vtu")), "length_scale": 0.1}


def start(folder, **arguments):
    given = {"n_cycles": CYCLES, "output_dir": str(folder), "resume": True, **arguments}
    given.update(sized({}, COARSE))
    command = [
        Path(sys.executable).with_name("sfepy-run"),
        shipped_folder("problems") / "notched_plate.py",
    ]
    define = ", ".join(f"{name}={value!r}" for name, value in given.items())
    return subprocess.Popen([*command, "-q", "-d", define])


def cycles_done(folder):
    summary = folder / "summary.json"
    return json.loads(summary.read_text())["cycles_done"] if summary.exists() else 0


if __name__ == "__main__":
    command_line()
    every, jumped = OUTPUT / "plate_every", OUTPUT / "plate_jumped"
    shutil.rmtree(jumped, ignore_errors=True)
    with start(every) as reference:
        with start(jumped, cycle_jump=True) as job:
            while job.poll() is None and cycles_done(jumped) < CYCLES // 2:
                time.sleep(0.1)
            job.kill()
        assert cycles_done(jumped) >= CYCLES // 2, "the run with jumps failed"
        print(f"killed after cycle {cycles_done(jumped)}")
        assert start(jumped, cycle_jump=True).wait() == 0 == reference.wait()
    results = [sfepy_fatigue.load(folder) for folder in (every, jumped)]
    expected, found = (result.history["max_force_kn"] for result in results)
    print(f"{results[1].summary['cycles_computed']} of {len(found)} cycles computed")
    print(f"peaks fall from {expected[0]:.4f} to {expected[-1]:.4f} kN")
    print(f"largest gap {np.abs(found - expected).max() / expected[0]:.2%} of the first peak")
    figure = new_figure(6, 3.6)
    axes = figure.subplots()
    axes.plot(cycles := range(1, CYCLES + 1), expected, "k--", cycles, found)
    axes.set(xlabel="Cycle", ylabel="Peak force (kN)")
    save(figure, "plate_jumps.png")
