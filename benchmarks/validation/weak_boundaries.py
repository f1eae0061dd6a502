"""A crack along a weak boundary, and one that meets it at a right angle. Lengths are in l.

Both lie in a disc whose rim follows a K-field. The cells are the default's, of 0.45 l.
"""

import numpy as np
from sfepy.discrete import Equation, Equations, FieldVariable, Function, Integral, Material, Problem
from sfepy.discrete.conditions import Conditions, EssentialBC
from sfepy.discrete.fem import FEDomain, Field
from sfepy.solvers import solver_table
from sfepy.terms import Term
from support.harness import print_row, save
from support.options import command_line, few, sized

from sfepy_fatigue.cases.bands import band_toughness, mixed_toughness, share_in_bands
from sfepy_fatigue.cases.initial_cracks import LineCrack
from sfepy_fatigue.measures.resolution import excess_toughness
from sfepy_fatigue.meshing.adapt.sizing import CRACK_CELL
from sfepy_fatigue.meshing.boundaries import GrainBoundaries
from sfepy_fatigue.meshing.cells import SimplexMesh
from sfepy_fatigue.meshing.child import in_child
from sfepy_fatigue.running import sfepy_log
from sfepy_fatigue.views.figures import new_figure

RADIUS, CELL, POISSON = 50.0, sized(CRACK_CELL[2], 1.0), 0.3


def two_grains(axis, fine):
    """Their boundary is the line on which the coordinate `axis` is zero."""
    line = np.outer([-1.01, 1.01], np.eye(2)[1 - axis]).tolist()
    formula = f"Min(0.12, {CELL / RADIUS} + 0.3 * Max(0, {fine}))"
    mesh = SimplexMesh(*in_child("with_gmsh.py", "cut_disc", [line], formula, 0.01)).tidied()
    groups = mesh.points[mesh.cells, axis].mean(axis=1) > 0.0
    return SimplexMesh(RADIUS * mesh.points, mesh.cells, groups.astype(int))


def loaded(mesh, ratio, tip, loads):
    """Yields d and the crack's energy for each (G, the K-field's centre) in `loads`."""
    band = band_toughness(ratio, 1.0, at1=True)
    toughness = mixed_toughness(
        1.0, band, share_in_bands(mesh, GrainBoundaries(mesh, 0.25), 1.0, CELL)
    )
    toughness /= 1.0 + excess_toughness(CELL, mirrored=False, at1=True)  # as mesh_correction does
    seed = 1e5 * LineCrack(np.array([-2 * RADIUS, 0.01]), np.array([tip, 0.01])).touched(mesh)
    values = {"young_modulus": 1.0, "poisson_ratio": POISSON, "length_scale": 1.0}
    values.update(toughness=np.repeat(toughness, 3), initial_history=np.repeat(seed, 3))
    values.update(residual_stiffness=1e-8)

    def solid(ts, coors, mode, **_):
        if mode == "qp":
            return {name: np.reshape(value, (-1, 1, 1)) for name, value in values.items()}
        return {"crack_model": "AT1", "fatigue": "off"} if mode == "special" else None

    def k_field(ts, coors, **_):
        radius, angle = np.abs(z := coors @ [1, 1j] - load[1]), np.angle(z - 0.005j)
        size = np.sqrt(load[0] / (1 - POISSON**2) * radius / (2 * np.pi)) * (1 + POISSON)
        size *= 3 - 4 * POISSON - np.cos(angle)
        return size[:, None] * np.c_[np.cos(angle / 2), np.sin(angle / 2)]

    domain = FEDomain("disc", mesh.for_sfepy("disc"))
    omega, names = (
        domain.create_region("Omega", "all"),
        {"solid": Material("solid", function=solid)},
    )
    for order, (name, test, shape) in enumerate([("u", "v", "vector"), ("d", "w", "scalar")]):
        field = Field.from_args(name, np.float64, shape, omega, approx_order=1)
        names[name] = FieldVariable(name, "unknown", field, order)
        names[test] = FieldVariable(test, "test", field, primary_var_name=name)
    texts = "dw_degraded_elasticity(solid, v, u, None, d)", "dw_fatigue_phase_field(solid, w, d, u)"
    terms = [Term.new(text, Integral("i", order=2), omega, **names) for text in texts]
    problem = Problem("disc", equations=Equations([Equation(t.name, t) for t in terms]))
    rim = domain.create_region("Rim", "vertices of surface", "facet")
    problem.set_bcs(Conditions([EssentialBC("k", rim, {"u.all": Function("k", k_field)})]))
    linear = solver_table["ls.block_pardiso"]({})
    problem.set_solver(solver_table["nls.monolithic"]({"tolerance": 3e-4}, lin_solver=linear))
    state = None
    for load in loads:  # noqa: B007
        state = problem.solve(state, save_results=False)()
        energy = problem.evaluate("ev_crack_energy.2.Omega(solid, d)", solid=names["solid"])
        yield names["d"](), energy


def cost_along(ratio):
    """The energy for each l of growth, behind a K-field that travels along the boundary."""
    mesh = two_grains(1, "Sqrt(Max(0, Abs(x) - 0.5)^2 + y*y) - 0.05")
    loads = [(1.05 * ratio, x) for x in np.arange(-20.0, sized(20.0, -4.0))]
    rows = [
        (mesh.points[d > 0.95, 0].max(), energy) for d, energy in loaded(mesh, ratio, -20, loads)
    ]
    tips, energies = np.array(rows)[12:].T
    return np.polyfit(tips, energies, 1)[0]


def meeting(ratio):
    """d once the crack has left its tip by 8 l, and the G at which it has."""
    mesh = two_grains(0, "Min(Sqrt(x*x + y*y) - 0.25, Min(Abs(x), Abs(y)) - 0.02)")
    loads = [(release, 0.0) for release in 0.02 * 1.05 ** np.arange(0, 110, sized(1, 6))]
    for (release, _), (d, _) in zip(loads, loaded(mesh, ratio, -0.5, loads), strict=True):
        x, y = mesh.points[(d > 0.95) & (mesh.points[:, 0] > -2.0)].T
        if len(x) and max(x.max(), np.abs(y).max()) > 8.0:
            return mesh, d, release, "through" if x.max() > 8.0 else "turns"
    raise RuntimeError("the crack does not grow")


if __name__ == "__main__":
    command_line()
    with sfepy_log(quiet=True):
        print_row("boundary / grain", "band / grain", "cost / boundary")
        for ratio in few((0.1, 0.2, 0.5, 1.0)):
            band = band_toughness(ratio, 1.0, at1=True)
            print_row(ratio, f"{band:.3f}", f"{cost_along(ratio) / ratio:.3f}")
        print_row("boundary / grain", "the crack", "at G / Gc")
        figure, ratios = new_figure(12, 3.2), few((0.1, 0.2, 0.3, 0.5))
        for axes, ratio in zip(figure.subplots(1, 4), ratios, strict=False):
            mesh, d, release, way = meeting(ratio)
            print_row(ratio, way, f"{release:.2f}")
            axes.tripcolor(*mesh.points.T, mesh.cells, d, cmap="YlOrRd")
            axes.set(xlim=(-15, 15), ylim=(-15, 15), aspect="equal", title=ratio)
    save(figure, "weak_boundaries.png")
