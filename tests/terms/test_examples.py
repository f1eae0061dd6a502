"""The examples in problems/, and the terms under other solvers and geometries."""

import runpy

import numpy as np
import pytest
from models import SOLID, Model, generated_mesh, options
from particles import ROOT, sfepy_run, shell
from scipy.integrate import solve_ivp
from sfepy.base.conf import ProblemConf
from sfepy.discrete import Problem
from sfepy.discrete.conditions import Conditions, EssentialBC, InitialCondition

from sfepy_fatigue.meshing.children.with_gmsh import session
from sfepy_fatigue.running import load_module

COUPLED = (
    "dw_storage(solid, q, dc/dt)",
    "dw_stress_diffusion(solid, q, c, p, d)",
    "dw_degraded_elasticity(solid, v, u, c, d)",
    "dw_hydrostatic_stress(solid, r, p, u, c, d)",
    "dw_fatigue_phase_field(solid, w, d, u, c)",
)


def drained(model, surface, **solving):
    """All four fields, on rollers, with lithium leaving through `surface`."""
    model.problem(*COUPLED, -model.term("dw_surface_load(solid, q)", surface))
    sides = [EssentialBC(f"on{i}", model.side(i, 0), {f"u.{i}": 0.0}) for i in range(model.dim)]
    model.pb.set_bcs(Conditions(sides))
    model.pb.set_ics(Conditions([InitialCondition("start", model.omega, {"c.0": 0.4})]))
    return model.solve(t1=0.1, n_step=4, **solving)


def test_stock_newton_and_pypardiso_give_our_answer():
    pytest.importorskip("pypardiso")
    values = {**SOLID, "load": -1.0, "toughness": 0.004, "fatigue_threshold": 1e-4}
    found = []
    for solving in ({}, {"stock": True, "linear": "ls.pypardiso"}):
        model = Model("triangle", ["c", "u", "p", "d"], values, n=6)
        variables = drained(model, model.side(0, 1), **solving)
        ratios = model.evaluate("ev_toughness_ratio(solid, d)")
        found.append([*(variables[name]().copy() for name in "cupd"), ratios])
    assert found[0][3].max() > 0.05 and found[0][4].min() < 0.7
    for ours, stock in zip(*found, strict=True):
        assert np.abs(ours - stock).max() < 1e-6 * np.abs(stock).max()


def drained_ball(dim):
    """Integrals over a whole unit sphere, from a quarter disc or from an octant."""
    with session() as gmsh:
        occ = gmsh.model.occ
        if dim == 3:
            occ.addSphere(0, 0, 0, 1, angle1=0, angle3=np.pi / 2)
        else:
            occ.intersect([(2, occ.addDisk(0, 0, 0, 1, 1))], [(2, occ.addRectangle(0, 0, 0, 1, 1))])
        occ.synchronize()
        gmsh.option.setNumber("Mesh.MeshSizeMax", 0.05 if dim == 3 else 0.02)
        mesh = generated_mesh(gmsh, dim)
    geometry = options(geometry="axisymmetric") if dim == 2 else {}
    values = {**SOLID, "load": -0.7, "toughness": 0.005, **geometry}
    cell = "tetra" if dim == 3 else "triangle"
    model = Model(cell, ["c", "u", "p", "d"], values, mesh=mesh.for_sfepy("ball"))
    outer = np.flatnonzero(np.linalg.norm(mesh.points, axis=1) > 1 - 1e-6)
    functions = {"outer": lambda coors, domain: outer}
    surface = model.domain.create_region("Outer", "vertices by outer", "facet", functions=functions)
    variables = drained(model, surface, tolerance=1e-5)
    moved = np.linalg.norm(variables["u"]().reshape(-1, dim)[outer], axis=1).mean()
    energy = (8 if dim == 3 else 2) * model.evaluate("ev_strain_energy(solid, u, c, d)", "eval")
    return 0.4 - variables["c"]()[outer].mean(), moved, variables["d"]()[outer].mean(), energy


def test_axisymmetry_agrees_with_a_3d_octant():
    section, octant = np.array(drained_ball(2)), np.array(drained_ball(3))
    assert section[2] > 0.02
    assert octant == pytest.approx(section, rel=0.0025)


def test_notched_plate_is_cycled_and_its_table_is_not_overwritten(tmp_path):
    command = sfepy_run("notched_plate", {"n_cycles": 1, "output_dir": str(tmp_path)})
    done = shell(command)
    assert done.returncode == 0, done.stderr
    forces = np.loadtxt(tmp_path / "force.csv", delimiter=",", skiprows=1)[:, 2]
    assert len(forces) == 9
    assert forces.max() == pytest.approx(0.2743, rel=0.03)  # PhaseFieldX, on its own mesh
    module = load_module(ROOT / "problems" / "notched_plate.py")
    with pytest.raises(ValueError, match="exists"):
        module.define(output_dir=tmp_path)


def test_diffusion_stress_example_follows_the_radial_equation():
    module = load_module(ROOT / "problems" / "diffusion_stress.py")
    c = Problem.from_conf(ProblemConf.from_module(module)).solve(save_results=False)["c"]()
    faces, theta = np.linspace(0, 1, 201), 2 * 0.08**2 / (9 * 0.7 * 6e-4)

    def rate(_, c):
        inner = (1 + theta * (c[1:] + c[:-1]) / 2) * np.diff(c) / faces[1]
        return 3 * np.diff(faces**2 * np.r_[0, inner, 0.5]) / np.diff(faces**3)

    expected = solve_ivp(rate, (0, 0.4), np.zeros(200), "LSODA", lband=1, uband=1).y[:, -1]
    assert (c.min(), c.max()) == pytest.approx((expected[0], expected[-1]), rel=0.002)


def test_core_shell_example_damages_the_shell_most():
    swell = runpy.run_path(ROOT / "problems" / "core_shell.py")["swell"]
    peaks = []
    for problem in swell([0.01, 0.02]):
        d = problem.get_variables()["d"]
        shell_nodes = d.field.get_dofs_in_region(problem.domain.regions["Shell"])
        assert d().argmax() in shell_nodes
        peaks.append(d().max())
    # Slight damage is proportional to the energy, and so to the square of the swelling.
    assert peaks[1] / peaks[0] == pytest.approx(4, rel=1e-4)
