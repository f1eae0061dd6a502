"""Runs the benchmarks at their tiny settings, one on each core, and fails if any does."""

import argparse
import contextlib
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
from support.options import SKIPPED

HERE = Path(__file__).resolve().parent


def scripts():
    return sorted(path for path in HERE.glob("*/*.py") if path.parent.name != "support")


def kill_with_children(job):
    """MPI's processes leave their parent's process group, so they are found by descent."""
    for process in (*job.children(recursive=True), job):
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()


def run(script, most_seconds):
    """In an empty folder, so that nothing is reused. Returns 'passed', 'skipped' or 'failed'."""
    environment = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", **os.environ}
    if data := environment.get("SFEPY_FATIGUE_DATA"):
        environment["SFEPY_FATIGUE_DATA"] = os.path.abspath(data)
    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as log:
        command = [sys.executable, script, "--tiny"]
        job = psutil.Popen(
            command, cwd=folder, env=environment, stdout=log, stderr=subprocess.STDOUT
        )
        try:
            status = job.wait(most_seconds)
        except psutil.TimeoutExpired:
            kill_with_children(job)
            status = f"not done after {most_seconds:g} s"
        log.seek(0)
        printed = log.read().decode(errors="replace").splitlines()
    outcome, details = {0: ("passed", []), SKIPPED: ("skipped", printed[-1:])}.get(
        status, ("failed", [*printed[-40:], f"status: {status}"])
    )
    title = f"{outcome:8}{time.perf_counter() - start:4.0f} s  {script.relative_to(HERE)}"
    print("\n    ".join([title, *details]), flush=True)
    return outcome


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="scripts, without folder or suffix (default: all)")
    parser.add_argument("--workers", type=int, default=min(4, os.cpu_count() or 1))
    parser.add_argument("--seconds", type=float, default=400, help="the limit for each script")
    options = parser.parse_args()
    if unknown := set(options.names) - {script.stem for script in scripts()}:
        parser.error(f"no benchmark {', '.join(sorted(unknown))}")
    chosen = [script for script in scripts() if script.stem in options.names] or scripts()
    with ThreadPoolExecutor(options.workers) as pool:
        counts = Counter(pool.map(lambda script: run(script, options.seconds), chosen))
    print("benchmarks:", ", ".join(f"{counts[k]} {k}" for k in ("passed", "failed", "skipped")))
    return 1 if counts["failed"] else 0


if __name__ == "__main__":
    sys.exit(main())
