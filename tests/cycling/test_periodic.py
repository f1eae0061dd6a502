"""ts.periodic: long runs of any cyclic problem."""

import signal

import numpy as np
import pytest
from marks import slow
from particles import FIXTURES, sfepy_run, shell
from stopping import stop_after_progress

import sfepy_fatigue
from sfepy_fatigue import InputError
from sfepy_fatigue.running import load_module

helpers = load_module(FIXTURES / "edits" / "square.py")


def wave(time):
    return 0.01 * np.sin(np.pi * time) ** 2


def stress(problem, ts, variables):
    return {"stress": problem.evaluate("ev_degraded_stress.i.Omega(m, u, None, d)")[1]}


def tired_square(folder, load=wave, names="ud", stock=False, **stepping):
    model = helpers.square(names, stock, n=4)
    helpers.pull(model, load)
    model["options"]["output_dir"] = str(folder)
    usual = {
        "n_cycles": 60,
        "steps_per_cycle": 4,
        "measure": stress,
        "quasistatic": "c" not in names,
    }
    model["solvers"]["ts"] = ("ts.periodic", {**usual, **stepping})
    return model


def solved(model):
    fields = helpers.solve(model)[1]
    return fields, sfepy_fatigue.load(model["options"]["output_dir"])


@pytest.mark.parametrize("stock", [False, True])
@pytest.mark.parametrize("names", ["ud", "cupd"])
def test_without_jumps_and_resumed_it_is_ts_simple(tmp_path, names, stock):
    def model(**stepping):
        made = tired_square(tmp_path, names=names, stock=stock, cycle_jump=False, **stepping)
        if "c" in names:
            made["ebcs"]["c"] = ("Right", {"c.0": 0.01})
        return made

    solved(model(n_cycles=2))
    found, result = solved(model(n_cycles=5, resume=True))
    simple = model()
    simple["solvers"]["ts"] = (
        "ts.simple",
        {"t1": 5.0, "n_step": 21, "quasistatic": "c" not in names},
    )
    for name, values in helpers.solve(simple)[1].items():
        assert found[name] == pytest.approx(values, rel=1e-6, abs=1e-9), name
    assert result.steps["time"] == pytest.approx(np.linspace(0, 5, 21))
    assert result.history["max_stress"] == pytest.approx(result.steps["stress"][2::4])


@pytest.mark.parametrize(("stock", "n_cycles", "left"), [slow(False, 60, 0.5), (True, 20, 0.9)])
def test_jumps_follow_the_loss_of_strength(tmp_path, stock, n_cycles, left):
    """The stock solver stops once the damage localises."""
    every = solved(
        tired_square(tmp_path / "every", stock=stock, n_cycles=n_cycles, cycle_jump=False)
    )[1].history
    jumped = solved(tired_square(tmp_path / "jumped", stock=stock, n_cycles=n_cycles))[1]
    peaks = every["max_stress"]
    assert peaks[-1] < left * peaks[0] and jumped.summary["cycles_computed"] < 0.6 * n_cycles
    assert np.abs(jumped.history["max_stress"] - peaks).max() < 0.006 * peaks[0]


def test_a_rising_load_turns_jumps_off(tmp_path):
    result = solved(tired_square(tmp_path, lambda t: wave(t) * (1 + 0.01 * t), n_cycles=12))[1]
    assert result.summary["cycles_computed"] == 12
    assert "the boundary value of 'u' is not periodic" in result.summary["warnings"][0]


def test_a_step_that_the_stock_newton_fails_stops_the_run(tmp_path):
    model = tired_square(tmp_path, stock=True)
    model["solvers"]["newton"][1]["i_max"] = 1
    with pytest.raises(sfepy_fatigue.RunError, match=r"nls\.newton did not converge"):
        solved(model)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({}, "already holds a run"),
        ({"resume": True, "steps_per_cycle": 8}, "cannot resume with steps_per_cycle=8"),
        (
            {"resume": True, "load": lambda t: 2 * wave(t)},
            "boundary value of 'u' is not what it was",
        ),
        ({"resume": True, "n_cycles": 1}, "has done 2"),
        ({"resume": True, "measure": lambda *_: {"other": 1.0}}, "list of measures is not what"),
        ({"overwrite": True, "measure": lambda *_: 1.0}, "measure returned 1.0"),
        ({"cycle_jumps": False}, "did you mean 'cycle_jump'"),
        ({"steps_per_cycle": 2.5}, "whole number"),
        ({"table": "../a.csv"}, "plain name"),
        ({"n_cycles": 10**7}, "over the limit"),
    ],
)
def test_bad_input_loses_nothing(tmp_path, change, message):
    solved(tired_square(tmp_path, n_cycles=2))
    before = (tmp_path / "steps.csv").read_bytes()
    with pytest.raises(InputError, match=message):
        solved(tired_square(tmp_path, **change))
    assert (tmp_path / "steps.csv").read_bytes() == before


@pytest.mark.parametrize(
    "added", [{".crack_model": "AT1"}, {"fatigue_floor": 0.1}, {".fatigue": lambda _: 1}]
)
def test_a_run_is_not_resumed_with_an_added_material_value(tmp_path, added):
    solved(tired_square(tmp_path, n_cycles=2))
    model = tired_square(tmp_path, resume=True)
    model["materials"]["m"][0].update(added)
    with pytest.raises(InputError, match="of material 'm' is not what it was"):
        solved(model)


def test_resume_does_not_take_a_table_of_another_kind_of_run(tmp_path):
    (tmp_path / "force.csv").write_text("kept")
    with pytest.raises(InputError, match="no checkpoint"):
        solved(tired_square(tmp_path, resume=True, table="force.csv"))
    assert (tmp_path / "force.csv").read_text() == "kept"


@pytest.mark.slow
def test_the_notched_plate_survives_a_kill(tmp_path):
    def command(folder):
        arguments = {"n_cycles": 24, "cycle_jump": True, "resume": True, "output_dir": str(folder)}
        return sfepy_run("notched_plate", arguments)

    killed, calm = tmp_path / "killed", tmp_path / "calm"
    for _ in range(2):
        assert stop_after_progress(command(killed), killed, signal.SIGKILL, 0.3)[1] != 0
    for folder in (killed, calm):
        done = shell(command(folder))
        assert done.returncode == 0 and "24/24" in done.stderr, done.stderr
    for name in ("force.csv", "history.csv"):
        assert (killed / name).read_text() == (calm / name).read_text()
    assert sfepy_fatigue.load(calm).history["interpolated"].any()
    assert len(list(killed.glob("*.vtk"))) == 11
