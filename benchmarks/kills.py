"""Kills a run with SIGKILL 20 times, every other time during a write, and resumes it each time."""

import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import sfepy_fatigue

#: A coarse sphere that turns unstable part of the way through, with cycles skipped.
CASE = {"length_scale": 5e-8, "crack_ratio": 0.04, "c_rate": 2.5, "n_cycles": 200}
RUN = (
    "import sys, sfepy_fatigue; "
    f"sfepy_fatigue.run('sphere', output_dir=sys.argv[1], resume=True, quiet=True, **{CASE})"
)


def kill_once(folder, delay, in_a_write):
    """Returns the files that were half written, or None if the run finished first."""
    started = time.time()
    for partial in folder.rglob("*.partial"):
        partial.unlink()
    with subprocess.Popen([sys.executable, "-c", RUN, folder]) as job:
        summary = folder / "summary.json"
        while job.poll() is None and not (summary.exists() and summary.stat().st_mtime > started):
            time.sleep(0.01)
        time.sleep(delay)
        while in_a_write and job.poll() is None and not any(folder.rglob("*.partial")):
            time.sleep(0.0005)
        finished = job.poll() is not None
        job.kill()
    return None if finished else [path.name for path in folder.rglob("*.partial")]


if __name__ == "__main__":
    rng = random.Random(0)
    with tempfile.TemporaryDirectory() as scratch:
        calm = sfepy_fatigue.run("sphere", output_dir=Path(scratch, "calm"), quiet=True, **CASE)
        folder, share = Path(scratch, "killed"), calm.summary["wall_time_s"] / 20
        for number in range(20):
            cut = kill_once(folder, rng.uniform(0, share), in_a_write=number % 2)
            assert cut is not None, "the run finished before its last kill"
            print(
                f"kill {number + 1}: cycle {sfepy_fatigue.load(folder).summary['cycles_done']}",
                *cut,
            )
        killed = sfepy_fatigue.run("sphere", output_dir=folder, resume=True, quiet=True)
    gap = 0.0
    for ours, theirs in ((killed.history, calm.history), (killed.steps, calm.steps)):
        assert np.array_equal(ours["cycle"], theirs["cycle"]), "a row is lost or doubled"
        gap = max(gap, *(np.abs(ours[n] - v).max() / np.abs(v).max() for n, v in theirs.items()))
    onsets = [run.summary["unstable_cycle"] for run in (calm, killed)]
    print(f"unstable cycles {onsets}; same rows; largest relative gap in any column {gap:.1e}")
    assert onsets[0] == onsets[1] and gap < 3e-4
