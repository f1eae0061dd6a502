"""A sweep on a separately started Dask scheduler, with one worker and with two."""

import contextlib
import io
import tempfile

from distributed import LocalCluster
from support.harness import machine, shrunk, timed
from support.options import command_line, sized

from sfepy_fatigue.cli import main

CASE = shrunk("sphere", {"n_cycles": 30, "cycle_jump": False, "mesh_size": 5e-9})
DEFINED = ", ".join(f"{name}={value}" for name, value in CASE.items())
SWEEP = ["sweep", "sphere", "--vary", sized("c_rate=1,1.1,1.2,1.3", "c_rate=1,1.1"), "-d", DEFINED]


def seconds_with(workers):
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=workers, **options) as cluster,
        tempfile.TemporaryDirectory() as folder,
        contextlib.redirect_stdout(io.StringIO()),
    ):
        return timed(
            lambda: main([*SWEEP, "-o", folder, "--scheduler", cluster.scheduler_address])
        )[0]


if __name__ == "__main__":
    command_line()
    print(machine())
    two, one = seconds_with(2), seconds_with(1)
    print(f"one worker {one:.0f} s, two {two:.0f} s, ratio {one / two:.2f}")
