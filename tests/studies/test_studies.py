"""sweep and critical, on Dask."""

import csv
import json
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from particles import SOUND

import sfepy_fatigue
from sfepy_fatigue import InputError, RunError
from sfepy_fatigue.cli import main
from sfepy_fatigue.cli.studies import parse_varied
from sfepy_fatigue.studies.critical import find_bracket
from sfepy_fatigue.studies.study import Outcome, Study

QUICK = "length_scale=2e-7, mesh_size=1e-7, crack_ratio=0.1, step_tolerance=0.2"


def table(folder):
    with (folder / "sweep.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
def test_sweep_goes_on_past_a_failed_case_and_reruns_only_what_is_missing(tmp_path, capsys):
    command = ["sweep", "sphere", "-d", f"{QUICK}, n_cycles=1, c_rate=0.5", "-o", str(tmp_path)]
    with pytest.raises(RunError, match="1 of 2 cases failed"):
        main([*command, "--vary", "material=lmo,=cmd|x.toml"])
    good, bad = table(tmp_path)
    assert (good["status"], good["cycles_done"], bad["status"]) == ("finished", "1", "failed")
    assert bad["material"] == "'=cmd|x.toml" and "no file" in bad["message"]
    assert "material=lmo" in (tmp_path / "report.html").read_text(encoding="utf-8")

    summary = tmp_path / good["folder"] / "summary.json"
    written = summary.stat().st_mtime_ns
    main([*command, "--vary", "material=lmo"])
    assert "done before" in capsys.readouterr().out and summary.stat().st_mtime_ns == written
    with pytest.raises(InputError, match="holds a study with the arguments"):
        main(["sweep", "sphere", "-d", QUICK, "-o", str(tmp_path), "--vary", "material=lmo"])


@pytest.mark.slow
def test_sweep_survives_the_death_of_a_worker(tmp_path, run):
    from distributed import Client

    def dask(*words):
        command = [sys.executable, "-m", "dask", *words, "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", tmp_path / "s.json"]
        return subprocess.Popen(command, stderr=subprocess.DEVNULL)

    def kill_a_worker_once_both_are_at_work():
        while len(list(tmp_path.glob("out/*/history.csv"))) < 2 and workers[0].poll() is None:
            time.sleep(0.01)
        at_the_kill.extend(
            sfepy_fatigue.load(p).summary["status"] for p in tmp_path.glob("out/c_*")
        )
        workers[0].kill()

    scheduler, at_the_kill = dask("scheduler", "--port", "0"), []
    workers = [dask("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
    try:
        with Client(scheduler_file=tmp_path / "s.json", set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        threading.Thread(target=kill_a_worker_once_both_are_at_work, daemon=True).start()
        fixed = f"{QUICK}, n_cycles=12, cycle_jump=False"
        flags = ["-d", fixed, "-o", str(tmp_path / "out"), "--scheduler", address]
        main(["sweep", "sphere", "--vary", "c_rate=0.9,1", *flags])
    finally:
        for process in (*workers, scheduler):
            process.kill()
            process.wait()
    assert "running" in at_the_kill
    for row in table(tmp_path / "out"):
        result = sfepy_fatigue.load(tmp_path / "out" / row["folder"])
        assert row["status"] == "finished" and list(result.history["cycle"]) == list(range(1, 13))
        inputs = result.summary["inputs"]
        same = (
            "length_scale",
            "mesh_size",
            "crack_ratio",
            "step_tolerance",
            "n_cycles",
            "cycle_jump",
            "c_rate",
        )
        alone = run("sphere", **{name: inputs[name] for name in same})
        assert float(row["crack_length_m"]) == pytest.approx(
            alone.summary["crack_length_m"], rel=1e-5, abs=0
        )


@pytest.mark.slow
def test_critical_reports_a_bracket_or_that_there_is_none(tmp_path, capsys):
    fixed = ["-d", f"{QUICK}, fatigue=False, discharge_only=True", "-o", str(tmp_path)]
    search = ["critical", "cylinder", "c_rate"]
    main([*search, "1.5", "6", *fixed, "--tolerance", "1", "--workers", "1"])
    found = json.loads((tmp_path / "critical.json").read_text())
    assert 1.5 <= found["stable"] < found["unstable"] <= 2 * found["stable"]
    rows = table(tmp_path)
    assert all(bool(r["unstable_cycle"]) == (float(r["c_rate"]) > found["stable"]) for r in rows)
    assert f"stable at c_rate={found['stable']:g}" in capsys.readouterr().out
    alike = ("1.5", found["stable"]) if found["stable"] > 1.5 else (found["unstable"], "6")
    main([*search, *map(str, alike), *fixed])
    assert "no bracket" in capsys.readouterr().out


@pytest.mark.slow
def test_critical_can_go_by_the_doubling(tmp_path, capsys):
    fixed = ["-d", f"{QUICK}, n_cycles=6", "-o", str(tmp_path), "--tolerance", "1"]
    main(["critical", "sphere", "c_rate", "2.5", "5", *fixed, "--criterion", "doubling"])
    assert "not doubled at c_rate=2.5, doubled at c_rate=5" in capsys.readouterr().out
    safe, failed = table(tmp_path)
    assert not safe["doubling_cycle"] and float(safe["crack_length_m"]) < 1e-6
    assert failed["doubling_cycle"] == failed["cycles_done"]


@pytest.mark.slow
def test_a_released_study_is_extended_on_its_own_mesh(tmp_path, capsys):
    fixed = {"length_scale": 2e-7, "crack_ratio": 0.1, "discharge_only": True}
    (tmp_path / "study.json").write_text(json.dumps({"format_version": 1, "arguments": fixed}))
    define = ", ".join(f"{name}={value}" for name, value in fixed.items())
    main(["sweep", "sphere", "--vary", "c_rate=1", "-d", define, "-o", str(tmp_path)])
    assert sfepy_fatigue.load(tmp_path / "c_rate=1").summary["inputs"]["mesh_size"] == 1e-7
    assert "earlier mesh_size" in capsys.readouterr().out


@pytest.mark.parametrize("seed", range(20))
def test_the_bracket_holds_the_threshold(seed):
    rng = np.random.default_rng(seed)
    low, threshold, high = np.sort(rng.uniform(-0.3, 1, 3)) * 10.0 ** rng.integers(-8, 8)
    sign = rng.choice([-1, 1])
    found = find_bracket(
        lambda values: [sign * (x - threshold) > 0 for x in values], low, high, 0.05, 1 + seed % 4
    )
    assert sign * found.stable <= sign * threshold < sign * found.unstable and found.monotonic
    assert abs(found.stable - found.unstable) <= 0.05 * abs(threshold)


def test_a_verdict_that_changes_twice_is_flagged():
    found = find_bracket(lambda xs: [2 < x < 3 or x > 8 for x in xs], 1, 10, 0.05, 8)
    assert not found.monotonic and found.stable <= 2 < found.unstable


def test_varied_values():
    assert parse_varied("c_rate = 0.5, 1") == ("c_rate", [0.5, 1])
    assert parse_varied("mesh=a b.vtu,c/d.vtu") == ("mesh", ["a b.vtu", "c/d.vtu"])
    assert parse_varied("protocol=['a, b', 'c'],['d']") == ("protocol", [["a, b", "c"], ["d"]])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["sweep", "sphere", "--vary", "crate=1,2"], "did you mean 'c_rate'"),
        (["sweep", "sphere", "--vary", "c_rate"], "a name and its values"),
        (["sweep", "sphere", "--vary", "c_rate=1", "-d", "c_rate=2"], "both varied and fixed"),
        (["sweep", "sphere", "--vary", "c_rate=1", "-d", "mesh=a.vtu"], "cannot read -d"),
        (
            ["sweep", "sphere", "--vary", "c_rate=1", "-d", "overwrite=True"],
            "sets overwrite itself",
        ),
        (["sweep", "nowhere.py", "--vary", "c_rate=1"], "no problem file"),
        (["critical", "sphere", "c_rate", "3", "1"], "must be below"),
        (["critical", "sphere", "radius", "1e-6", "5"], "metres"),
        (["critical", "sphere", "molar_volume", "-1e-2", "1e-6"], "m³/mol"),
        (
            ["critical", "polycrystal", "c_rate", "1", "2", "--criterion=doubling"],
            "leave --criterion out",
        ),
        (["critical", "section", "c_rate", "1", "2", "--criterion=doubling"], "no doubling_cycle"),
        (
            ["critical", "sphere", "crack_ratio", "0", "0.1", "--criterion=doubling"],
            "at crack_ratio=0;",
        ),
        (
            ["critical", "particle", "c_rate", "1", "2", "-d", "cracks=[]", "--criterion=doubling"],
            "no doubling",
        ),
    ],
)
def test_bad_study_is_refused_before_any_work(tmp_path, words, message):
    with pytest.raises(InputError, match=message):
        main([*words, "-o", str(tmp_path / "out")])
    assert not (tmp_path / "out").exists()


def test_runs_whose_values_start_alike_all_reach_the_report(run, tmp_path):
    folder = run("sphere", **SOUND, mesh_refinement=0.3, discharge_only=True).folder
    names = [f"{'a' * 70}{middle}{'z' * 70}.csv" for middle in "12"]
    outcomes = [Outcome({"protocol": name}, folder) for name in names]
    Study("sphere", {}, folder.parent, None).write_table_and_report(outcomes)
    page = (folder.parent / "report.html").read_text(encoding="utf-8")
    assert "1: protocol=aaa" in page and "2: protocol=aaa" in page
