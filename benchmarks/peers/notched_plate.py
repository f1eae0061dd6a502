"""problems/notched_plate.py on PhaseFieldX's mesh, against its two force curves."""

import shutil

import numpy as np
from sfepy.applications import solve_pde
from sfepy.base.conf import ProblemConf
from support.harness import OUTPUT, outside_data, save
from support.options import TINY, command_line

from sfepy_fatigue import example_mesh
from sfepy_fatigue.running import load_module, sfepy_log
from sfepy_fatigue.shipped import shipped_folder
from sfepy_fatigue.views.figures import new_figure

PLATE = shipped_folder("problems") / "notched_plate.py"


def ours(mesh, n_cycles):
    """Rows of (step, displacement, force)."""
    folder = OUTPUT / f"notched_plate_{n_cycles}"
    if not (folder / "done").exists():
        shutil.rmtree(folder, ignore_errors=True)
        arguments = {"n_cycles": n_cycles, "mesh": mesh, "output_dir": str(folder)}
        if TINY:
            coarse = {"mesh": example_mesh("coarse_plate.vtu"), "length_scale": 0.1}
            arguments.update(coarse, n_cycles=min(n_cycles, 2))
        # SfePy would import the file by its bare name, and find this script.
        module = load_module(PLATE)
        with sfepy_log(quiet=True):
            solve_pde(ProblemConf.from_dict(module.define(**arguments), module))
        (folder / "done").touch()
    return np.loadtxt(folder / "force.csv", delimiter=",", skiprows=1)


def cycle_peaks(forces):
    return np.resize(np.abs(forces)[:1600], (200, 8))[:, :5].max(axis=1)


if __name__ == "__main__":
    command_line()
    data = outside_data("notched_plate")
    pulled, cycled = ours(data / "mesh.msh", 0), ours(data / "mesh.msh", 200)
    their_pull, their_cycles = (
        np.abs(np.loadtxt(data / f"{name}_reaction.tsv", skiprows=1)[:, 2])
        for name in ("tension", "fatigue")
    )
    peaks, their_peaks = cycle_peaks(cycled[:, 2]), cycle_peaks(their_cycles)
    print(f"peak force {pulled[:, 2].max():.4f} kN, theirs {their_pull.max():.4f}")
    print(f"cycles 1, 51, 101, 151, 200: {peaks[[0, 50, 100, 150, 199]].round(4)}")
    print(f"theirs: {their_peaks[[0, 50, 100, 150, 199]].round(4)}")
    print(f"largest gap {np.abs(peaks - their_peaks).max() / their_peaks[0]:.1%} of the first peak")

    figure = new_figure(10, 3.6)
    left, right = figure.subplots(1, 2)
    count = min(len(pulled), len(their_pull))
    left.plot(1e3 * pulled[:count, 1], their_pull[:count], "k--", label="PhaseFieldX")
    left.plot(1e3 * pulled[:, 1], pulled[:, 2], label="sfepy-fatigue")
    left.set(xlabel="Displacement (µm)", ylabel="Force (kN)")
    left.legend()
    right.plot(range(1, 201), their_peaks, "k--", range(1, 201), peaks)
    right.set(xlabel="Cycle", ylabel="Peak force (kN)", ylim=(0, 0.3))
    save(figure, "notched_plate.png")
