"""sfepy-fatigue check, and what a run says of its size and its progress."""

import random
import re
import sys
import time

import pytest
from particles import COARSE, ROOT, SECTION, SOUND

import sfepy_fatigue
from sfepy_fatigue import InputError
from sfepy_fatigue.cli import main
from sfepy_fatigue.cycling import progress
from sfepy_fatigue.cycling.cost import Cracking, Range, computed_cycles, product
from sfepy_fatigue.previewing import preview
from sfepy_fatigue.solvers.log import SolverLog

PLATE = ROOT / "problems" / "notched_plate.py"
SHORT = {**SOUND, "mesh_refinement": 0.3, "step_tolerance": 0.2}


@pytest.fixture
def nothing_is_written(tmp_path, monkeypatch):
    (here := tmp_path / "here").mkdir()
    monkeypatch.chdir(here)
    yield
    assert list(here.iterdir()) == []


def test_check_prints_warnings_size_and_cost(capsys, nothing_is_written):
    main(["check", "section", "-d", "length_scale=1e-7, mesh_size=4e-7, output_dir='a/b'"])
    said = capsys.readouterr().out
    assert "warning: the mesh is too coarse" in said
    assert re.search(r"\d unknowns\n.*\n  memory: [\d.]+ to [\d.]+ GB\n  time: [\d.]+ to", said)


@pytest.mark.parametrize(
    ("arguments", "cycles", "steps"),
    [({}, 1, 150), ({"n_cycles": 7, "cycle_jump": False, "adaptive": True}, 7, 8)],
)
def test_check_takes_other_problem_files(arguments, cycles, steps, nothing_is_written):
    work = preview(PLATE, arguments).cost.work
    assert work.computed_cycles == (cycles, cycles) and work.steps_per_cycle == (steps, steps)


@pytest.mark.parametrize(
    ("problem", "arguments", "message"),
    [
        ("sphere", {"radus": 1e-6}, "radius"),
        (PLATE, {"n_cycles": 2, "jump_tolerance": 7}, "jump_tolerance"),
        (PLATE, {"mesh": 3}, "cannot be set up"),
    ],
)
def test_check_refuses_bad_input(problem, arguments, message, nothing_is_written):
    with pytest.raises(InputError, match=message):
        preview(problem, arguments)


def test_the_counts_are_those_of_the_run(run):
    arguments = {**SHORT, "n_cycles": 40}
    cost, result = preview("sphere", arguments).cost, run("sphere", **arguments)
    summary, work = result.summary, cost.work
    assert (cost.size.cells, cost.size.unknowns) == (summary["n_cells"], summary["n_unknowns"])
    assert work.cracking is Cracking.NONE
    assert work.computed_cycles.low <= summary["cycles_computed"] <= work.computed_cycles.high
    steps = len(result.steps["cycle"]) / summary["cycles_computed"]
    assert work.steps_per_cycle.low <= steps <= work.steps_per_cycle.high
    rest = preview("sphere", {"output_dir": result.folder, "resume": True, "n_cycles": 41})
    assert rest.cost.work.computed_cycles == (1, 1)


def test_a_mesh_is_expected_to_grow_with_the_load(nothing_is_written):
    gentle, hard = (
        preview("section", {**SECTION, "mesh_refinement": 1, "c_rate": rate}).cost
        for rate in (0.001, 5)
    )
    assert gentle.work.unknowns.high < 1.2 * gentle.size.unknowns
    assert hard.work.unknowns.high > 2 * hard.size.unknowns


def test_ranges_keep_their_order():
    rng = random.Random(0)
    for _ in range(200):
        a, b = (Range(*sorted(10 ** rng.uniform(-3, 3) for _ in "ab")) for _ in "ab")
        low, high = product(a, b, 2.0)
        assert 2 * a.low * b.low <= low <= high <= 2 * a.high * b.high
        done = rng.randrange(last := int(10 ** rng.uniform(0, 7)))
        fewest, most = computed_cycles(done, last, True, [rng.randint(1, last)], Cracking.POSSIBLE)
        assert 1 <= fewest <= most <= last - done


@pytest.fixture
def frequent_lines(monkeypatch):
    monkeypatch.setattr(progress, "MOST_LINE_INTERVAL", 0.002)


@pytest.mark.parametrize("quiet", [False, True])
def test_a_log_gets_the_size_and_plain_lines(quiet, tmp_path, capsys, frequent_lines):
    arguments = {**COARSE, "n_cycles": 1, "report": False, "output_dir": tmp_path}
    summary = sfepy_fatigue.run("cylinder", quiet=quiet, **arguments).summary
    out, err = capsys.readouterr()
    if quiet:
        assert out + err == ""
        return
    assert f"{summary['n_cells']:,} cells, {summary['n_unknowns']:,} unknowns, likely mem" in out
    assert re.search(r"^0/1 cycles after [\d:]+, cycle 1, step \d+, part 2 of 2, SOC", err, re.M)
    assert "\r" not in err and "|" not in err


@pytest.mark.parametrize("terminal", [False, True])
def test_a_long_step_shows_signs_of_life(terminal, monkeypatch, capsys, frequent_lines):
    monkeypatch.setattr(progress, "LONG_STEP", 0.0)
    monkeypatch.setattr(progress, "BAR_INTERVAL", 0.002)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    display, said = progress.ProgressDisplay(9, log := SolverLog(), quiet=False), ""
    with display.showing(4):
        log.count("sweeps", 17)
        deadline = time.monotonic() + 20
        while "(17 sweeps)" not in said and time.monotonic() < deadline:
            time.sleep(0.01)
            said += capsys.readouterr().err
    assert re.search(r"4/9 cycles.*solving for \d+ s \(17 sweeps\)", said)
    assert ("\r" in said) == terminal
