"""How quickly files over a limit are refused, and how reading a trace scales with its rows."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from support.harness import machine, print_row
from support.options import command_line, sized

#: Prints the seconds from the start of Python, those of reading alone, the peak MB, and any error.
TIMED = """
import resource, sys, time
start = time.perf_counter()
from sfepy_fatigue import InputError, running
from sfepy_fatigue.cli import main
from sfepy_fatigue.inputs.units import convert
convert(1.0, "mA", "A")
ready, path, outcome = time.perf_counter(), sys.argv[1], "read"
try:
    if path.endswith(".npy"):
        main(["mesh", path, "--voxel-size", "1um", "--list"])
    elif path.endswith(".msh"):
        running.check_arguments("particle", {"mesh": path})
    else:
        running.check_arguments("sphere", {"protocol": path, "capacity": "1 Ah"})
except InputError as error:
    outcome = str(error).replace(path, "")[:60]
now, peak = time.perf_counter(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
print(f"{now - start:.1f}|{now - ready:.2f}|{peak:.0f}|{outcome}")
"""


def trace(path, rows, noise, as_clock=False, period=12_000):
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("Test Time (s),Current (A)\n")
        for times in np.array_split(np.arange(sized(rows, 30_000)), 100):
            amperes = np.where(times // period % 2, -1, 1) + noise * rng.normal(size=len(times))
            times = times.tolist()
            if as_clock:
                times = [f"{t // 3600}:{t // 60 % 60:02}:{t % 60:02}" for t in times]
            file.writelines(map("{},{:.5f}\n".format, times, amperes.tolist()))


def sparse(path, megabytes, tail=b""):
    with path.open("wb") as file:
        file.seek(megabytes * 10**6)
        file.write(tail or b"\n")


FILES = {
    "a trace of 500,000 rows.csv": lambda path: trace(path, 500_000, 0.01),
    "a trace of 5,000,000 rows.csv": lambda path: trace(path, 5_000_000, 0.01),
    "a trace of too many bends.csv": lambda path: trace(path, 5_150_000, 0.5),
    "the same in hours and minutes.csv": lambda path: trace(path, 5_000_000, 0.5, True),
    "the same with few of them over.csv": lambda path: trace(path, 5_000_000, 0.01, period=400),
    "a trace of too many bytes.csv": lambda path: sparse(path, 101),
    "a mesh of too many cells.msh": lambda path: sparse(
        path, sized(900, 1), b"$Elements\n20000000\n"
    ),
    "a scan of too many voxels.npy": lambda path: np.lib.format.open_memmap(
        path, "w+", np.uint8, (1000,) * 3
    ),
}

if __name__ == "__main__":
    command_line()
    print(machine())
    print_row("file", "MB", "seconds", "of which reading", "peak MB", "outcome")
    # A tiny run has one file of each kind.
    kinds = {Path(name).suffix: (name, write) for name, write in reversed(FILES.items())}
    for name, write in sized(FILES.items(), kinds.values()):
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder, name))
            found = subprocess.check_output(
                [sys.executable, "-c", TIMED, path], cwd=folder, text=True
            )
            print_row(path.stem, f"{path.stat().st_size / 1e6:.0f}", *found.strip().split("|"))
