"""Cracks that take in lithium."""

import numpy as np
import pytest
from models import CELLS, SOLID, Model, generated_mesh, options
from particles import COARSE
from sfepy.discrete import FieldVariable, Material

from sfepy_fatigue.meshing.children.with_gmsh import session, size_by_formula

DEPTH = 0.5


def square(length_scale, notch):
    """The unit square with a crack from x = 1 along y = 0.5, which is cut out if `notch`."""
    with session() as gmsh:
        occ = gmsh.model.occ
        body = [(2, occ.addRectangle(0, 0, 0, 1, 1))]
        if notch:
            occ.cut(body, [(2, occ.addRectangle(1 - DEPTH, 0.5 - 1e-4, 0, 1, 2e-4))])
        occ.synchronize()
        distance = f"Sqrt(Min(x - {1 - DEPTH}, 0)^2 + (y - 0.5)^2)"
        size_by_formula(gmsh, f"Min(0.04, {length_scale / 2} + 0.3 * {distance})")
        return generated_mesh(gmsh, 2)


def uptake(length_scale, notch):
    """Under a unit inflow on x = 1 and the crack: the lithium taken in, and its mean depth."""
    mesh = square(length_scale, notch)
    values = {**SOLID, "load": 1.0, **options(blocking_cracks=True, open_surface="Wet")}
    model = Model("triangle", ["c"], values, mesh=mesh.for_sfepy("square"))
    field = model.arguments["c"].field
    model.arguments["d"] = d = FieldVariable("d", "parameter", field, primary_var_name="c")
    x, y = mesh.points.T
    distance = np.hypot(np.minimum(x - 1 + DEPTH, 0), y - 0.5)
    d.set_data(np.minimum(1, np.exp(0.5 - distance / length_scale)) * (not notch))
    on_faces = (x > 0.9999) | (notch & (np.abs(y - 0.5) < 2e-4) & (x > 1 - DEPTH - 1e-6))
    functions = {"on_faces": lambda coors, domain: np.flatnonzero(on_faces)}
    wet = model.domain.create_region("Wet", "vertices by on_faces", "facet", functions=functions)
    model.problem(
        "dw_storage(solid, q, dc/dt)",
        "dw_stress_diffusion(solid, q, c, None, d)",
        -model.term("dw_surface_load(solid, q)", wet),
        -model.term("dw_wetted_crack(solid, q, c, d)"),
    )
    c = model.solve(t1=0.05, n_step=6)["c"]()
    held = mesh.signed_volumes() * c[mesh.cells].mean(axis=1)
    return held.sum() - 0.05, 1 - held @ x[mesh.cells].mean(axis=1) / held.sum()


def test_a_wetted_crack_takes_up_lithium_like_a_real_notch():
    notch = np.array(uptake(0.01, notch=True))
    assert notch[0] == pytest.approx(2 * DEPTH * 0.05, rel=1e-3)
    gaps = np.array(
        [np.abs(uptake(scale, notch=False) / notch - 1) for scale in (0.04, 0.015, 0.005)]
    )
    assert (gaps.max(axis=1) < [0.1, 0.03, 0.012]).all() and (np.diff(gaps[:, 0]) < 0).all()


@pytest.mark.parametrize(("cell", "order"), [*((cell, 1) for cell in CELLS), ("triangle", 2)])
def test_only_cracks_open_to_the_surface_are_wetted(cell, order):
    """A slanted cut right through, and a closed void, in material that is damaged all over."""
    model = Model(cell, ["c", "d"], SOLID, order, n=14 // order)
    electrolyte = Material("electrolyte", values={"load": 1.0, ".open_surface": "Surface"})
    term = model.term("dw_wetted_crack(electrolyte, q, c, d)", electrolyte=electrolyte)
    problem = model.problem(term, "dw_laplace(w, d)")
    problem.time_update()
    problem.update_materials()
    d = problem.get_initial_state()["d"]
    points = d.field.coors
    cut = np.abs(points[:, 1] - 0.2 - 0.1 * points[:, 0])
    void = np.linalg.norm(points - [0.5, 0.72, 0.5][: model.dim], axis=1)
    d()[:] = 0.7 + 0.3 * np.minimum(1, np.exp((0.07 - np.minimum(cut, void)) / 0.1))
    inflow = problem.get_evaluator().eval_residual(problem.get_variables()())[: len(points)]
    assert inflow.sum() == pytest.approx(2 * np.hypot(1, 0.1), rel=0.004)
    assert (d()[void < 0.1] > 0.95).any() and not inflow[void < 0.2].any()


@pytest.mark.parametrize("case", ["cylinder", "sphere"])
def test_wetting_shares_the_current_and_keeps_its_total(run, case):
    arguments = {**COARSE, "crack_ratio": 0.4, "c_rate": 0.3, "toughness": 1e3, "n_cycles": 1}
    # The mouth of a wholly broken crack would run empty, and turn a little of the current away.
    arguments["scaled_initial_crack"] = False
    dry, wet = (
        run(case, **arguments, wetted_cracks=on, blocking_cracks=on) for on in (False, True)
    )
    faces = 4 * 2e-6 if case == "cylinder" else 2 * np.pi * (5e-6**2 - 3e-6**2)
    assert wet.history["open_crack_area_m2"] == pytest.approx(faces, rel=0.02, abs=0)
    assert wet.history["soc_min"] == pytest.approx(0.2, abs=1e-9)
    assert wet.summary["lithium_balance_error"] < 1e-9
    lags = [np.max(result.steps["soc"] - result.steps["surface_soc"]) for result in (dry, wet)]
    assert lags[1] < 0.9 * lags[0]


def test_lithium_balances_while_a_wetted_crack_grows_and_is_held(run):
    protocol = [
        "Delithiate at 3C until 30% SOC",
        "Lithiate at 3C until surface limit",
        "Hold at surface limit until C/5",
    ]
    arguments = {
        "length_scale": 1e-7,
        "mesh_size": 5e-8,
        "crack_ratio": 0.1,
        "wetted_cracks": True,
        "step_tolerance": 0.2,
    }
    result = run("cylinder", **arguments, protocol=protocol, n_cycles=2)
    assert result.summary["lithium_balance_error"] < 1e-9
    assert result.history["crack_length_m"][-1] > 7e-7
    assert np.diff(result.history["crack_area_m2"]) > 0
