"""Kills a run with SIGKILL 20 times, every other time during a write, and resumes it each time."""

import json
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from support.harness import shrunk
from support.options import TINY, command_line, sized

import sfepy_fatigue

#: A coarse sphere that turns unstable part of the way through, with cycles skipped.
CASE = {
    "length_scale": 5e-8,
    "mesh_size": 2.5e-8,
    "crack_ratio": 0.04,
    "c_rate": 2.5,
    "n_cycles": 200,
}
if TINY:
    CASE = {**shrunk("sphere", CASE), "c_rate": 1, "n_cycles": 12, "cycle_jump": False}
RUN = (
    "import sys, sfepy_fatigue; "
    f"sfepy_fatigue.run('sphere', output_dir=sys.argv[1], resume=True, quiet=True, **{CASE})"
)


def reached(folder, since):
    """The cycle that a process started at `since` has reported, or -1."""
    summary = folder / "summary.json"
    fresh = summary.exists() and summary.stat().st_mtime > since
    return json.loads(summary.read_text())["cycles_done"] if fresh else -1


def kill_once(folder, cycle, delay, in_a_write):
    """Some time after `cycle`. Returns the half-written files, or None if the run ended first."""
    started = time.time()
    for partial in folder.rglob("*.partial"):
        partial.unlink()
    with subprocess.Popen([sys.executable, "-c", RUN, folder]) as job:
        while job.poll() is None and reached(folder, started) < cycle:
            time.sleep(0.01)
        time.sleep(delay)
        while in_a_write and job.poll() is None and not any(folder.rglob("*.partial")):
            time.sleep(0.0005)
        finished = job.poll() is not None
        job.kill()
    return None if finished else [path.name for path in folder.rglob("*.partial")]


if __name__ == "__main__":
    command_line()
    rng = random.Random(0)
    with tempfile.TemporaryDirectory() as scratch:
        calm = sfepy_fatigue.run("sphere", output_dir=Path(scratch, "calm"), quiet=True, **CASE)
        folder, computed = Path(scratch, "killed"), np.unique(calm.steps["cycle"])
        a_cycle = calm.summary["wall_time_s"] / len(computed)
        for number, cycle in enumerate(sorted(rng.sample([*computed[:-8]], sized(20, 2)))):
            cut = kill_once(folder, cycle, rng.uniform(0, a_cycle), in_a_write=number % 2)
            # A tiny run may be over before a busy machine gets to kill it.
            assert cut is not None or TINY, "the run finished before its last kill"
            print(
                f"kill {number + 1}: cycle {sfepy_fatigue.load(folder).summary['cycles_done']}",
                *(cut or ()),
            )
        killed = sfepy_fatigue.run("sphere", output_dir=folder, resume=True, quiet=True)
    gap = 0.0
    for ours, theirs in ((killed.history, calm.history), (killed.steps, calm.steps)):
        assert np.array_equal(ours["cycle"], theirs["cycle"]), "a row is lost or doubled"
        gap = max(gap, *(np.abs(ours[n] - v).max() / np.abs(v).max() for n, v in theirs.items()))
    onsets = [run.summary["unstable_cycle"] for run in (calm, killed)]
    print(f"unstable cycles {onsets}; same rows; largest relative gap in any column {gap:.1e}")
    assert onsets[0] == onsets[1] and gap < calm.summary["inputs"]["solver_tolerance"]
