"""Machines with no folder to write to, a full disk, or too little memory."""

import errno
import os
import shutil
import sys

import pytest
from particles import ROOT, SOUND, shell

import sfepy_fatigue
from sfepy_fatigue import RunError
from sfepy_fatigue.cases import quarter_disc as disc
from sfepy_fatigue.cycling import checkpoints
from sfepy_fatigue.cycling import particle_solver as cycling
from sfepy_fatigue.cycling.cycled_particle import CycledParticle
from sfepy_fatigue.results.checkpoint import read_checkpoint

SHORT = {**SOUND, "mesh_refinement": 0.3, "step_tolerance": 0.2, "cycle_jump": False}
FULL = OSError(errno.ENOSPC, "No space left on device")


def raising(error):
    def fail(*arguments):
        raise error

    return fail


def test_it_imports_where_neither_it_nor_home_is_writable(tmp_path):
    """Files in place of the folders stop root too."""
    package = tmp_path / "sfepy_fatigue"
    shutil.copytree(ROOT / "sfepy_fatigue", package, ignore=shutil.ignore_patterns("__pycache__"))
    for path in [tmp_path / "home", *(p.with_name("__pycache__") for p in package.rglob("*.py"))]:
        path.touch()
    environment = {n: v for n, v in os.environ.items() if not n.startswith(("XDG", "NUMBA"))}
    environment.update(HOME=str(tmp_path / "home"), TMPDIR=str(tmp_path))
    code = "import os, sfepy_fatigue as s; print(s.__file__, os.environ['HOME'])"
    done = shell([sys.executable, "-c", code], cwd=tmp_path, env=environment)
    assert done.stdout.split() == [str(package / "__init__.py"), environment["HOME"]], done.stderr


def test_a_full_disk_during_the_report_leaves_a_finished_run(run, tmp_path, monkeypatch):
    monkeypatch.setattr(cycling, "write_report", raising(FULL))
    with pytest.raises(RunError, match=r"finished and kept.*No space.*sfepy-fatigue report"):
        run("sphere", **SHORT, n_cycles=1, report=True, output_dir=tmp_path)
    assert sfepy_fatigue.load(tmp_path).summary["status"] == "finished"


@pytest.mark.parametrize(("error", "kept"), [(FULL, 0), (MemoryError(), 2)])
def test_the_cycles_said_to_be_kept_are_the_checkpoint_s(run, tmp_path, monkeypatch, error, kept):
    compute = CycledParticle.compute_cycle
    monkeypatch.setattr(checkpoints, "CHECKPOINT_SHARE", 1e-9)
    monkeypatch.setattr(
        CycledParticle,
        "compute_cycle",
        lambda self, number, *calls: (raising(error) if number == 3 else compute)(self, number),
    )
    with pytest.raises(RunError, match=rf"(space|memory).* {kept} cycles are kept"):
        run("sphere", **SHORT, n_cycles=4, output_dir=tmp_path)
    assert read_checkpoint(tmp_path).notes["totals"]["cycles_done"] == kept


def test_too_little_memory_to_mesh(monkeypatch, tmp_path):
    monkeypatch.setattr(disc, "graded_disc", raising(MemoryError()))
    with pytest.raises(RunError, match="memory ran out"):
        sfepy_fatigue.cases.sphere(output_dir=tmp_path)
