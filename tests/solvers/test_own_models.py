"""Our terms and solvers in a user's own model: SfePy's answer, or a refusal."""

import numpy as np
import pytest
from particles import FIXTURES
from sfepy.mechanics.matcoefs import stiffness_from_youngpoisson

from sfepy_fatigue import InputError
from sfepy_fatigue.running import load_module
from sfepy_fatigue.solvers.errors import ConvergenceError

helpers = load_module(FIXTURES / "edits" / "square.py")
square, pull, solve = helpers.square, helpers.pull, helpers.solve


def add_term(model, name, term):
    model["equations"][name] = model["equations"][name].replace("= 0", term)


def sides_swapped(stock):
    model = square("ud", stock)
    model["materials"]["f"] = ({"val": 0.05},)
    model["equations"]["u"] = (
        "dw_surface_ltr.i.Top(f.val, v) = dw_degraded_elasticity.i.Omega(m, v, u, None, d)"
    )
    return model


def stock_sides_swapped(stock):
    model = sides_swapped(stock)
    model["materials"]["f"][0]["D"] = stiffness_from_youngpoisson(2, 10.0, 0.3)
    model["equations"]["u"] = "dw_surface_ltr.i.Top(f.val, v) = dw_lin_elastic.i.Omega(f.D, v, u)"
    return model


def advection(stock):
    model = square("cupd", stock)
    model["ebcs"]["c"] = ("Top", {"c.0": 0.1})
    model["materials"]["a"] = ({"v": [[0.0], [-20.0]]},)
    add_term(model, "c", "+ dw_advect_div_free.i.Omega(a.v, q, c) = 0")
    return model


def point_load(stock):
    model = square("ud", stock)
    model["regions"]["P"] = ("vertices in (x > 0.999) & (y > 0.999)", "vertex")
    model["materials"]["f"] = ({".val": [0.0, 0.005]},)
    add_term(model, "u", "= dw_point_load.0.P(f.val, v)")
    return model


def point_spring(stock):
    model = point_load(stock)
    model["materials"]["f"][0][".k"] = 3.0
    model["equations"]["u"] += " + dw_point_lspring.0.P(f.k, v, u)"
    return model


def assert_same_fields(found, expected, tolerance):
    for name, values in expected.items():
        assert np.abs(found[name] - values).max() < tolerance * np.abs(values).max(), name


@pytest.mark.parametrize(
    "model", [sides_swapped, stock_sides_swapped, advection, point_load, point_spring]
)
def test_valid_equations_give_the_stock_solvers_answer(model):
    assert_same_fields(solve(model(False))[1], solve(model(True))[1], 1e-6)


def cracked_square(stock, stepper, **limits):
    model = square("ud", stock)
    pull(model, lambda t: 0.06 * t)
    model["regions"]["C"] = ("vertices in (y > 0.49) & (y < 0.51) & (x < 0.4)", "vertex")
    model["ebcs"]["d"] = ("C", {"d.0": 1.0})
    model["solvers"]["ts"] = (
        "ts.adaptive",
        {"t1": 1.0, "n_step": 3, "quasistatic": True, **stepper},
    )
    model["solvers"]["newton"][1].update(limits)
    return model


def test_ts_adaptive_cuts_a_step_that_fails_and_keeps_no_trace_of_it():
    problem, found = solve(cracked_square(False, {"t1": 0.45, "n_step": 2}, i_max=3, max_sweeps=2))
    times = problem.ts.times
    assert times[1] < 0.45 <= times[-1]
    same_steps = cracked_square(False, {})
    pull(same_steps, lambda step: 0.06 * times[round(step)])
    stepping = {"t1": len(times) - 1.0, "n_step": len(times), "quasistatic": True}
    same_steps["solvers"]["ts"] = ("ts.simple", stepping)
    assert_same_fields(found, solve(same_steps)[1], 1e-6)


def test_a_step_that_fails_at_its_shortest_is_not_accepted():
    """ts.adaptive by itself would go on from it."""
    with pytest.raises(ConvergenceError, match=r"at t = 0\.[45].*after 2 sweeps.*raise max_sweeps"):
        solve(cracked_square(False, {}, i_max=3, max_sweeps=2))


def load_without_geometry(stock):
    model = square("cupd", stock)
    model["materials"]["m"][0][".geometry"] = "axisymmetric"
    model["materials"]["f"] = ({"load": 0.1},)
    add_term(model, "c", "= dw_surface_load.i.Right(f, q)")
    return model


def c_left_out_of_one_term(stock):
    model = square("cupd", stock)
    model["equations"]["d"] = "dw_fatigue_phase_field.i.Omega(m, w, d, u) = 0"
    return model


def d_in_the_place_of_c(stock):
    model = square("ud", stock)
    model["equations"]["u"] = "dw_degraded_elasticity.i.Omega(m, v, u, d) = 0"
    return model


def stiffness_tensor(stock):
    model = square("ud", stock)
    model["materials"]["m"][0]["D"] = np.diag([500.0, 50.0, 5.0])
    return model


@pytest.mark.parametrize("stock", [False, True])
@pytest.mark.parametrize(
    ("model", "message"),
    [
        (load_without_geometry, "give both the same '.geometry'"),
        (c_left_out_of_one_term, "different elastic strains; give both the same c"),
        (d_in_the_place_of_c, "stands in the place of c .* write None"),
        (stiffness_tensor, "would ignore the stiffness 'D'"),
    ],
)
def test_a_slip_is_refused_by_name(model, message, stock):
    with pytest.raises(InputError, match=message):
        solve(model(stock))


def test_what_only_looks_like_a_slip_is_solved():
    """A stiffness that repeats E and ν, and a load that need not know of plane stress."""
    model = square("ud")
    stiffness = stiffness_from_youngpoisson(2, 10.0, 0.3, plane="stress")
    model["materials"]["m"][0].update(
        {"D": stiffness, ".geometry": "plane-stress", "toughness": 1e9}
    )
    model["materials"]["f"] = ({"load": [[0.0], [0.05]]},)
    add_term(model, "u", "= dw_surface_load.i.Top(f, v)")
    assert solve(model)[1]["u"].max() == pytest.approx(0.005, rel=1e-4)


def test_an_option_that_a_solver_does_not_use_is_named():
    model = sides_swapped(False)
    model["solvers"]["newton"][1].update(tolerence=1e-3)
    with pytest.warns(UserWarning, match="'tolerence'; did you mean 'tolerance'"):
        solve(model)
