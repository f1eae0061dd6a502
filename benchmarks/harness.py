"""What the benchmarks share."""

import os
import platform
import resource
import tempfile
import time
from pathlib import Path

from sfepy_fatigue.running import build_problem, settled_life, sfepy_log
from sfepy_fatigue.solvers.threads import serial_blas, thread_count


def machine():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return (
        f"{names[0] if names else platform.machine()}, {thread_count()} of {os.cpu_count()} cores"
    )


def start_life(problem, **arguments):
    """A particle at rest before its first cycle. Nothing is written."""
    with tempfile.TemporaryDirectory() as folder, sfepy_log(quiet=True):
        return settled_life(build_problem(problem, {"output_dir": folder, **arguments}))


def timed(work):
    """(seconds, result)"""
    with serial_blas(), sfepy_log(quiet=True):
        start = time.perf_counter()
        result = work()
        return time.perf_counter() - start, result


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
