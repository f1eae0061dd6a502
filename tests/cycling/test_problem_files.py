"""What a user writes into a particle's problem file is done, or refused by name."""

import sys
from importlib.util import find_spec
from pathlib import Path

import meshio
import numpy as np
import pytest
import scipy.sparse as sp
from marks import slow
from particles import FIXTURES, shell
from sfepy.applications import solve_pde
from sfepy.base.base import Struct
from sfepy.base.conf import ProblemConf
from sfepy.discrete import Problem

import sfepy_fatigue
from sfepy_fatigue import InputError
from sfepy_fatigue.running import load_module

EDITED = FIXTURES / "edits" / "cyl_edit.py"
#: Tough enough for the crack to stay put under every edit, which the stock Newton solver needs.
DISCHARGE = {"toughness": 300, "soc_min": 0.6, "discharge_only": True, "step_tolerance": 0.002}
SECONDS = 1080.0


def solved(folder, edit=None, change=lambda description: None, **arguments):
    """The problem and its module, after a run with one of the file's edits and a `change`."""
    module = load_module(EDITED)
    description = module.define(edit, output_dir=folder, **arguments)
    change(description)
    return solve_pde(ProblemConf.from_dict(description, module))[0], module


def to_stock_solvers(description):
    """Backward Euler and SfePy's own assembly, with the current as a plain load."""
    problem = Problem.from_conf(ProblemConf.from_dict(dict(description), sfepy_fatigue))
    region = "Part" if "Part" in description["regions"] else "Surface"
    volume, area = (
        problem.evaluate(f"ev_volume.2.{name}(c)", try_equations=False, auto_init=True)
        for name in ("Omega", region)
    )
    description["materials"]["electrolyte"][0]["load"] *= -22900 * volume / area / 3600
    newton = {"i_max": 3, "eps_a": 0.0, "eps_r": 0.0, "ls_on": np.inf, "lin_red": None}
    # These change the mean of c at a rate of their own, which backward Euler follows only roughly.
    slow = "dw_bc_newton" in description["equations"]["lithium"] or "cv" in description["ebcs"]
    scales, n_steps = [], 108 if slow else 27

    def scale_system(matrix, rhs, x0, context):
        """In SI the blocks differ by some 30 orders of magnitude."""
        scales.append(np.abs(matrix.diagonal()) ** -0.5)
        both = sp.diags_array(scales[-1])
        return sp.csr_matrix(both @ matrix @ both), scales[-1] * rhs, x0

    newton.update(scale_system_fun=scale_system, scale_solution_fun=lambda x, _: scales.pop() * x)
    description["solvers"] = {
        "ls": ("ls.pypardiso" if find_spec("pypardiso") else "ls.scipy_direct", {}),
        "newton": ("nls.newton", newton),
        "ts": ("ts.simple", {"t1": SECONDS, "n_step": n_steps + 1}),
    }
    if "move" in description["ebcs"]:  # with only its rim moved, the body would start broken
        move = description["functions"]["move"][0]
        description["functions"]["moved"] = (lambda coors, **_: move(Struct(time=0.0), coors),)
        description["ics"]["moved"] = ("Omega", {"u.all": "moved"})
    description["options"].update(save_results=False, active_only=True)


def final_fields(problem):
    return {
        name: values.copy() for name, values in problem.get_variables().get_state_parts().items()
    }


def gap(found, expected):
    """The largest root mean square difference in a field, over that field's range."""
    if any(found[name].shape != values.shape for name, values in expected.items() if name in found):
        return np.inf
    return max(
        np.sqrt(np.mean((found[name] - values) ** 2)) / np.ptp(values) if name in found else np.inf
        for name, values in expected.items()
    )


@pytest.fixture(scope="module")
def unedited(tmp_path_factory):
    return final_fields(solved(tmp_path_factory.mktemp("plain"), **DISCHARGE)[0])


@pytest.mark.parametrize(
    "edit",
    [
        "ebc_t",
        *map(slow, ("pressure", "pressure_t", "solid_t", "shell", "ebc_const", "ebc_c", "clamp")),
        *map(slow, ("ic", "half_flux", "load", "part_flux", "robin", "no_drift", "stock_dot")),
        *map(slow, ("heat", "order2_u", "integral", "mesh", "refine")),
    ],
)
def test_an_edit_gives_what_the_stock_solvers_give(edit, tmp_path, unedited):
    ours = final_fields(solved(tmp_path / "ours", edit, **DISCHARGE)[0])
    stock = final_fields(solved(tmp_path / "stock", edit, to_stock_solvers, **DISCHARGE)[0])
    assert gap(ours, stock) < 0.004
    assert edit in ("stock_dot", "integral") or gap(unedited, stock) > 0.2
    assert sfepy_fatigue.load(tmp_path / "ours").summary["lithium_balance_error"] < 1e-9


def warnings_of(folder, *arguments, **more):
    solved(folder, *arguments, **more)
    return " ".join(sfepy_fatigue.load(folder).summary["warnings"])


@pytest.mark.parametrize("edit", ["robin", "half_flux", "ebc_c"])
def test_lithium_that_the_protocol_did_not_ask_for_is_warned_of(edit, tmp_path):
    assert "lithium balance is not the protocol's alone" in warnings_of(tmp_path, edit)


def edited_equation(name, old, new):
    def change(description):
        assert old in description["equations"][name]
        description["equations"][name] = description["equations"][name].replace(old, new)

    return change


def test_a_broken_lithium_balance_is_warned_of(tmp_path):
    doubled = edited_equation("lithium", "dw_storage", "2 * dw_storage")
    assert "lithium balance is broken, by 0.3" in warnings_of(tmp_path, None, doubled)


def test_a_crack_that_runs_before_the_first_cycle_is_warned_of(tmp_path):
    assert "at t = 0 there are cracks beyond" in warnings_of(tmp_path, "pressure")


def test_the_sides_of_the_lithium_equation_may_be_swapped(tmp_path, unedited):
    def swap(description):
        description["equations"]["lithium"] = "=".join(
            description["equations"]["lithium"].split("=")[::-1]
        )

    assert gap(final_fields(solved(tmp_path, None, swap, **DISCHARGE)[0]), unedited) < 1e-6


def pressed(pressure):
    """A pressure of time on the surface."""

    def change(description):
        def material(ts, coors, mode=None, **_):
            return {"val": np.full((1, 1, 1), pressure(ts.time))} if mode == "qp" else None

        description["functions"]["pressed"] = (material,)
        description["materials"]["x"] = "pressed"

    return change


@pytest.mark.parametrize(
    ("pressure", "jumps_until"),
    [
        (lambda t: 1e7 * np.sin(2 * np.pi * t / 5040), 14),
        (lambda t: 1e7 * np.sin(2 * np.pi * t / 7000), 1),
        (lambda t: 1e7 * (8.2 < t / 5040 < 8.6), 8),
    ],
    ids=["periodic", "another period", "once"],
)
def test_cycles_are_skipped_only_under_periodic_loads(pressure, jumps_until, tmp_path):
    arguments = {"n_cycles": 14, "c_rate": 1, "toughness": 300, "step_tolerance": 0.2}
    text = warnings_of(tmp_path, "pressure", pressed(pressure), **arguments)
    skipped = sfepy_fatigue.load(tmp_path).history["interpolated"]
    assert not skipped[jumps_until:].any() and skipped.any() == (jumps_until > 1)
    assert ("'val' of material 'x' is not periodic" in text) == (jumps_until < 14)


def test_steps_follow_a_load_that_changes_faster_than_the_lithium(tmp_path):
    wave = pressed(lambda t: 1e7 * np.sin(2 * np.pi * t / 400))
    solved(tmp_path, "pressure", wave, **{**DISCHARGE, "step_tolerance": 0.04})
    times = sfepy_fatigue.load(tmp_path).steps["time_s"]
    assert np.abs(times[:, None] - np.arange(100, SECONDS, 200)).min(axis=0).max() < 400 / 30


def test_a_load_may_jump_but_not_swing_faster_than_any_step(tmp_path):
    usual = {**DISCHARGE, "step_tolerance": 0.04}
    solved(tmp_path / "jump", "pressure", pressed(lambda t: 1e7 * (t > 500)), **usual)
    assert np.abs(sfepy_fatigue.load(tmp_path / "jump").steps["time_s"] - 500).min() < 4
    with pytest.raises(sfepy_fatigue.RunError, match="'val' of material 'x' changes faster"):
        solved(tmp_path / "swing", "pressure", pressed(lambda t: 1e7 * np.sin(20 * t)), **usual)


def test_hooks_are_called_and_their_fields_saved(tmp_path):
    calls = [kind for kind, _ in solved(tmp_path, "hooks", n_cycles=6, toughness=300)[1].CALLS]
    result = sfepy_fatigue.load(tmp_path)
    assert (calls[0], calls[-1], calls.count("step")) == (
        "pre",
        "final",
        1 + len(result.steps["soc"]),
    )
    assert "step_hook must see every step" in result.summary["warnings"][0]
    fields = result.fields(6)
    mean_stress = fields.cell_data["stress"][0][:, :3].mean(axis=1)
    nodal = fields.point_data["hydrostatic_stress"][fields.cells[0].data].mean(axis=1)
    assert np.median(mean_stress / nodal) == pytest.approx(1, abs=2e-4)


@pytest.mark.slow
def test_an_added_unknown_is_saved_resumed_and_not_jumped_over(tmp_path):
    arguments = {"n_cycles": 16, "toughness": 300, "step_tolerance": 0.2}
    every = solved(tmp_path / "every", "heat", **arguments, cycle_jump=False)[0]
    solved(tmp_path / "jumped", "heat", **{**arguments, "n_cycles": 2})
    jumped = solved(tmp_path / "jumped", "heat", **arguments, resume=True)[0]
    result = sfepy_fatigue.load(tmp_path / "jumped")
    assert result.history["interpolated"].any()
    assert result.fields(1).point_data["T"].min() < 0.5
    assert final_fields(jumped)["T"] == pytest.approx(final_fields(every)["T"], abs=1e-3)


def with_options(**options):
    return lambda description: description["options"].update(options)


def replaced(part, name, value):
    return lambda description: description[part].update({name: value})


def other_mesh(description):
    description["filename_mesh"].coors[:] *= 2


@pytest.mark.parametrize(
    ("edit", "change", "message"),
    [
        ("viscous", with_options(), "dd/dt needs the earlier value of 'd'"),
        ("order2_c", with_options(), "too coarse for field 'concentration'"),
        ("newton", with_options(), "needs nls.monolithic"),
        (None, other_mesh, "filename_mesh spans 0 to 1e-05"),
        (None, with_options(save_times=3), "save_times; use save_cycles"),
        (None, with_options(save_results=False), "always writes its folder"),
        (None, with_options(n_cycles=3), "n_cycles has no effect among the options"),
        (None, with_options(matrix_hook=print), "cannot honour the option matrix_hook"),
        (None, with_options(block_solve=True), "cannot honour the option block_solve"),
        (None, with_options(output_format="doc"), "cannot be written as 'doc'"),
        (None, edited_equation("lithium", "dc/dt", "c"), "needs dc/dt"),
        (None, edited_equation("lithium", "= dw", "+ dw_dot.i.Omega(q, c[-1]) = dw"), r"c\[-1\]"),
        (
            "pressure",
            lambda d: (
                pressed(float)(d)
                or replaced("functions", "pressed", (lambda ts, *_, **__: ts.nt,))(d)
            ),
            "ts.nt",
        ),
    ],
)
def test_what_cannot_be_done_is_refused_before_the_first_cycle(edit, change, message, tmp_path):
    with pytest.raises(InputError, match=message):
        solved(tmp_path, edit, change)
    assert not (tmp_path / "summary.json").exists()


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ("half_flux", "list of terms"),
        ("load", "'load' of material"),
        ("refine", "the mesh"),
        ("clamp", "'u' is prescribed"),
    ],
)
def test_a_run_is_not_resumed_with_an_edited_file(edit, message, tmp_path):
    solved(tmp_path)
    with pytest.raises(InputError, match=f"cannot resume: .*{message}"):
        solved(tmp_path, edit, resume=True, n_cycles=2)


def test_a_run_on_the_file_s_own_mesh_is_resumed(tmp_path):
    solved(tmp_path, "mesh")
    solved(tmp_path, "mesh", resume=True, n_cycles=2)
    assert list(sfepy_fatigue.load(tmp_path).history["cycle"]) == [1, 2]


def sfepy_run(folder, *flags):
    script = Path(sys.executable).with_name("sfepy-run")
    return shell([script, EDITED, "-d", "output_dir='o', discharge_only=True", *flags], cwd=folder)


@pytest.mark.slow
def test_sfepy_run_s_flags_take_effect(tmp_path):
    finer = "options: {'refinement_level': 1}"
    for flags in (["-o", "cylinder"], ["--format", "vtk", "-O", "output_dir='p'", "-c", finer]):
        done = sfepy_run(tmp_path, *flags)
        assert done.returncode == 0, done.stderr
    assert meshio.read(tmp_path / "o" / "cylinder.000001.vtu").point_data["d"].max() > 0.95
    assert meshio.read(tmp_path / "p" / "cylinder.000001.vtk").point_data["d"].max() > 0.95
    usual, refined = (sfepy_fatigue.load(tmp_path / name).summary["n_cells"] for name in "op")
    assert refined == 4 * usual


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        slow(["-c", "n_cycles=3"], "'n_cycles' is none; give it after -d"),
        slow(["-O", "outputdir='p'"], "did you mean 'output_dir'"),
        (["--c-rate", "2"], "would ignore '--c-rate 2'"),
        slow(["-d", "c_rate=2"], "only the last --define"),
    ],
)
def test_flags_that_would_be_ignored_are_refused(flags, message, tmp_path):
    done = sfepy_run(tmp_path, *flags)
    assert done.returncode != 0 and message in done.stderr and "Traceback" not in done.stderr
