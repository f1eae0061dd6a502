"""Runs that are stopped, killed, extended and damaged."""

import errno
import random
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
from particles import COARSE, FIXTURES, sfepy_run, shell
from stopping import assert_same_run, stop_after_progress

import sfepy_fatigue
from sfepy_fatigue import InputError, RunError
from sfepy_fatigue.results.folder import exclusive

VERSION_1 = FIXTURES / "version_1"


@pytest.mark.slow
def test_killed_and_interrupted_run_ends_as_an_undisturbed_one(tmp_path):
    arguments = {**COARSE, "n_cycles": 150, "jump_tolerance": 0.02, "report": False}
    folder, rng = tmp_path / "killed", random.Random(0)
    command = sfepy_run("cylinder", {**arguments, "output_dir": str(folder), "resume": True})
    for number in (signal.SIGKILL, signal.SIGTERM, signal.SIGKILL, signal.SIGINT, signal.SIGKILL):
        errors, status = stop_after_progress(command, folder, number, rng.uniform(0, 0.5))
        assert status != 0 and "Traceback" not in errors
        if number != signal.SIGKILL:
            assert "resume=True" in errors
            assert sfepy_fatigue.load(folder).summary["status"] == "interrupted"
    calm = tmp_path / "calm"
    for last in (command, sfepy_run("cylinder", {**arguments, "output_dir": str(calm)})):
        assert shell(last).returncode == 0
    assert_same_run(sfepy_fatigue.load(folder), sfepy_fatigue.load(calm), tolerance=1e-12)


def test_a_finished_run_extends_with_its_own_inputs(run):
    arguments = {**COARSE, "cycle_jump": False, "save_cycles": [1, 2]}
    short = run("sphere", **arguments, n_cycles=2)
    longer = run("sphere", output_dir=short.folder, resume=True, n_cycles=4)
    assert_same_run(longer, run("sphere", **arguments, n_cycles=4))


@pytest.fixture
def released(tmp_path):
    return Path(shutil.copytree(VERSION_1, tmp_path / "released"))


def contents(folder):
    return {p: p.read_bytes() for p in folder.rglob("*") if p.is_file() and p.name != ".lock"}


def test_version_1_folder_opens_and_resumes(run, released):
    stored = sfepy_fatigue.load(released)
    assert stored.summary["format_version"] == 1 and list(stored.history["cycle"]) == [1, 2, 3]
    assert stored.fields(3).point_data["phase_field"].max() > 0.95
    resumed = run("cylinder", output_dir=released, resume=True, n_cycles=5)
    assert list(resumed.history["cycle"]) == [1, 2, 3, 4, 5]
    toughness = resumed.history["mean_toughness_ratio"]
    assert np.array_equal(toughness[:3], stored.history["mean_toughness_ratio"])
    assert (np.diff(toughness) < 0).all() and toughness[3] > 0.6 * toughness[2]


def flip_a_byte(folder):
    raw = bytearray((folder / "checkpoint.npz").read_bytes())
    raw[len(raw) // 2] ^= 0xFF
    (folder / "checkpoint.npz").write_bytes(raw)


@pytest.mark.parametrize(
    ("harm", "arguments", "message"),
    [
        (None, {"toughness": 5}, "cannot resume with toughness=5.0"),
        (None, {"n_cycles": 2, "save_cycles": [1]}, "has done 3"),
        (None, {"overwrite": True}, "only one"),
        (flip_a_byte, {}, "is damaged"),
        (lambda folder: (folder / "checkpoint.npz").write_bytes(b"PK"), {}, "is damaged"),
        (lambda folder: (folder / "checkpoint.npz").unlink(), {}, "no checkpoint.npz"),
        (lambda folder: (folder / "steps.csv").write_text("cycle\n"), {}, "cut or edited"),
    ],
)
def test_refused_resume_loses_nothing(run, released, harm, arguments, message):
    if harm:
        harm(released)
    before = contents(released)
    with pytest.raises(InputError, match=message):
        run("cylinder", output_dir=released, resume=True, **arguments)
    assert contents(released) == before


def test_second_process_is_turned_away(released):
    before = contents(released)
    with exclusive(released):
        done = shell(sfepy_run("cylinder", {"output_dir": str(released), "overwrite": True}))
    assert done.returncode != 0 and "another process is running" in done.stderr
    assert contents(released) == before


def test_full_disk_keeps_the_last_checkpoint(run, released, monkeypatch):
    def full(file, array, **options):
        file.write(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    before = (released / "checkpoint.npz").read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr(np, "save", full)
        with pytest.raises(RunError, match="No space left on device"):
            run("cylinder", output_dir=released, resume=True, n_cycles=5)
    assert (released / "checkpoint.npz").read_bytes() == before
    resumed = run("cylinder", output_dir=released, resume=True, n_cycles=5)
    assert list(resumed.history["cycle"]) == [1, 2, 3, 4, 5]


def test_sfepy_restart_flags_are_refused(tmp_path):
    arguments = {**COARSE, "output_dir": str(tmp_path)}
    done = shell(sfepy_run("cylinder", arguments, "--save-restart", "-1"))
    assert done.returncode != 0 and "lose the fatigue history" in done.stderr
