"""What release bb47286 stored, and what its manual told users to write, still works.

Everything in fixtures/bb47286 was written by that commit, and must never be edited.
"""

import json
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from particles import COARSE, FIXTURES, shell
from sfepy.base.conf import dict_from_string

import sfepy_fatigue
from sfepy_fatigue.cli import main
from sfepy_fatigue.running import check_arguments

RELEASE = FIXTURES / "bb47286"
SFEPY_RUN = Path(sys.executable).with_name("sfepy-run")
STUDIED = "mesh='particle.vtu', step_tolerance=0.2, discharge_only=True, fatigue=False"


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(RELEASE, tmp_path / "release"))


def run_file(name, arguments=""):
    done = shell([SFEPY_RUN, f"problems/{name}.py", *(["-d", arguments] if arguments else [])])
    assert done.returncode == 0, done.stderr


def assert_same_columns(found, expected, tolerance):
    for name, column in expected.items():
        assert found[name] == pytest.approx(column, rel=tolerance, abs=0), name


@pytest.mark.parametrize(("case", "stored", "n_cycles"), [("cylinder", 12, 20), ("particle", 2, 3)])
def test_a_folder_opens_and_goes_on_as_the_release_went_on(case, stored, n_cycles):
    before = sfepy_fatigue.load(case)
    assert len(before.history["cycle"]) == stored
    assert before.fields().point_data["phase_field"].max() > 0.95
    run_file(case, f"output_dir='{case}', resume=True, n_cycles={n_cycles}")
    after, table = (
        sfepy_fatigue.load(case),
        np.genfromtxt(f"continued/{case}.csv", delimiter=",", names=True),
    )
    assert_same_columns(after.history, {name: table[name] for name in table.dtype.names}, 2e-3)
    assert before.summary.keys() <= after.summary.keys() and before.saved == after.saved
    assert Path(case, "report.html").stat().st_size > 0


@pytest.mark.parametrize(
    "changed",
    [
        {"residual_stiffness": 1e-8},
        {"mesh_refinement": 2},
        {"mesh_correction": True},
        {"kinetics": True, "exchange_current": 1.0, "material": "lmo"},
    ],
)
def test_an_argument_that_the_release_did_not_store_cannot_change_either(changed):
    resumed = {"output_dir": "cylinder", "resume": True}
    with pytest.raises(sfepy_fatigue.InputError, match="cannot resume with"):
        check_arguments("cylinder", {**resumed, **changed})
    same = {"mesh_refinement": 1, "mesh_correction": False, "kinetics": False}
    assert check_arguments("cylinder", {**resumed, **same}).checkpoint.version == 1


def test_a_checkpoint_of_version_3_goes_on_with_its_own_mesh():
    """Commit 3b61ec7 wrote the folder, and the table by going on from it."""
    stored = sfepy_fatigue.load(shutil.copytree(RELEASE.with_name("3b61ec7") / "particle", "three"))
    handling = {"output_dir": "three", "resume": True, "report": False, "quiet": True}
    with pytest.raises(sfepy_fatigue.InputError, match="cannot resume with adaptive=True"):
        sfepy_fatigue.run("particle", adaptive=True, **handling)
    after = sfepy_fatigue.run("particle", n_cycles=3, **handling)
    assert after.summary["n_cells"] == stored.summary["n_cells"]
    table = np.genfromtxt(RELEASE.with_name("3b61ec7") / "continued.csv", delimiter=",", names=True)
    assert_same_columns(after.history, {name: table[name] for name in table.dtype.names}, 1e-3)


@pytest.mark.parametrize("case", ["cylinder", "particle"])
def test_a_problem_file_repeats_its_stored_run(case):
    stored = sfepy_fatigue.load(case)
    names = ("length_scale", "c_rate", "n_cycles", "step_tolerance")
    names += ("mesh",) if case == "particle" else ("mesh_size", "crack_ratio", "ends")
    inputs = {name: stored.summary["inputs"][name] for name in names}
    inputs.update({"adaptive": False} if case == "particle" else {})
    again = sfepy_fatigue.run(
        f"problems/{case}.py", **inputs, output_dir="again", report=False, quiet=True
    )
    # The release counted the cracked region's rim as area, and took its widening for a run.
    corrected = {"crack_area_m2", "open_crack_area_m2", *["unstable"] * (case == "particle")}
    assert corrected <= again.history.keys()
    kept = {name: column for name, column in stored.history.items() if name not in corrected}
    assert_same_columns(again.history, kept, 2e-3)
    assert stored.steps.keys() <= again.steps.keys()
    for data in ("point_data", "cell_data"):
        assert getattr(stored.fields(), data).keys() <= getattr(again.fields(), data).keys()


def test_the_other_problem_files_run():
    sphere = sfepy_fatigue.run("problems/sphere.py", **COARSE, n_cycles=1, report=False, quiet=True)
    assert sphere.history["soc_min"] == pytest.approx([0.2])
    run_file("notched_plate", "n_cycles=1")
    forces = np.loadtxt("output/notched_plate/force.csv", delimiter=",", skiprows=1)[:, 2]
    assert forces.max() == pytest.approx(0.2743, rel=0.03)
    run_file("diffusion_stress")
    assert len(list(Path("output/diffusion_stress").glob("*.vtk"))) == 11
    swollen = next(runpy.run_path("problems/core_shell.py")["swell"]([0.02]))
    assert swollen.get_variables()["d"]().max() > 0


def test_a_study_is_extended_without_running_its_cases_again(capsys):
    before = Path("study/sweep.csv").read_text().splitlines()
    arguments = ["-d", f"{STUDIED}, save_cycles=[1]", "-o", "study", "--workers", "1"]
    main(["sweep", "problems/particle.py", "--vary", "toughness=10,100,1000", *arguments])
    assert capsys.readouterr().out.count("done before") == 2
    after = Path("study/sweep.csv").read_text().splitlines()
    assert len(after) == 4 and all(map(str.startswith, after, before))
    assert sfepy_fatigue.load("study/toughness=1000").summary["inputs"]["adaptive"] is False


def test_a_critical_search_is_found_done(capsys):
    before = json.loads(Path("critical/critical.json").read_text())
    arguments = ["-d", f"{STUDIED}, save_cycles=[1]", "-o", "critical", "--workers", "1"]
    main(["critical", "particle", "toughness", "10", "100", "--tolerance", "1", *arguments])
    assert before["bracketed"] and ": done," not in capsys.readouterr().out
    assert before.items() <= json.loads(Path("critical/critical.json").read_text()).items()


@pytest.mark.parametrize("page", ["terms", "tutorial"])
def test_the_manual_s_python_runs(page):
    assert "assert " in Path(f"snippets/{page}.py").read_text(encoding="utf-8")
    runpy.run_path(f"snippets/{page}.py")


def test_the_manual_s_arguments_are_accepted():
    commands = Path("snippets/commands.sh").read_text(encoding="utf-8")
    runs = re.findall(r'^sfepy-run (\S+ -d "[^"]*")', commands, re.M)
    assert len(runs) == 10
    for path, _, arguments in map(shlex.split, runs):
        given = dict_from_string(arguments)
        assert check_arguments(path, given).settings.output_dir.startswith(
            given.get("output_dir", "output")
        )
    settings = check_arguments("sphere", {"material": "snippets/material.toml"}).settings
    assert settings.young_modulus == pytest.approx(93e9)
