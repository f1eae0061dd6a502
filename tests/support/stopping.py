"""Stopping a run from outside, and comparing what it then comes to."""

import json
import subprocess
import time

import numpy as np
import pytest

from sfepy_fatigue.cycling.checkpoints import UNFINISHED
from sfepy_fatigue.results.checkpoint import read_checkpoint

#: The start of a program whose short cycles are checkpointed after each step.
EVERY_STEP_IS_KEPT = (
    "import sfepy_fatigue; from sfepy_fatigue.cycling import checkpoints as c; "
    "c.LONG_CYCLE, c.BOOKMARK_SHARE, c.CHECKPOINT_SHARE = 0, 1e9, 1e9"
)


def place_kept(folder):
    """How far into a cycle the folder's checkpoint reaches, if at all."""
    checkpoint = read_checkpoint(folder)
    return checkpoint.notes.get(UNFINISHED, {}).get("place", "") if checkpoint else ""


def assert_same_run(found, expected, tolerance=1e-6):
    assert found.summary["unstable_cycle"] == expected.summary["unstable_cycle"]
    assert found.saved == pytest.approx(expected.saved, rel=max(tolerance, 1e-6))
    for ours, theirs in ((found.history, expected.history), (found.steps, expected.steps)):
        assert list(ours["cycle"]) == list(theirs["cycle"])
        for name, column in theirs.items():
            assert np.abs(ours[name] - column).max() <= tolerance * np.abs(column).max(), name


def cycles_done(folder):
    path = folder / "summary.json"
    return json.loads(path.read_text())["cycles_done"] if path.exists() else -1


def stop_after_progress(command, folder, number, delay):
    before = max(cycles_done(folder), 0)
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as job:
        while job.poll() is None and cycles_done(folder) <= before:
            time.sleep(0.005)
        time.sleep(delay)
        job.send_signal(number)
        return job.communicate()[1], job.returncode
