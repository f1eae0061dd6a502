"""A sweep on a separately started Dask scheduler, with one worker and with two."""

import contextlib
import io
import tempfile

from distributed import LocalCluster
from support.harness import machine, timed

from sfepy_fatigue.cli import main

SWEEP = [
    "sweep",
    "sphere",
    "--vary",
    "c_rate=1,1.1,1.2,1.3",
    "-d",
    "n_cycles=30, cycle_jump=False, mesh_size=5e-9",
]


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
    print(machine())
    two, one = seconds_with(2), seconds_with(1)
    print(f"one worker {one:.0f} s, two {two:.0f} s, ratio {one / two:.2f}")
