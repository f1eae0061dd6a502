"""The terms with a crystal's swelling, diffusivity and stiffness, against closed forms."""

import numpy as np
import pytest
from damaged import STIFFNESS, damaged_model
from models import SOLID, Model, options
from rings import ringed_disc
from scipy.spatial.transform import Rotation
from sfepy.discrete import Function
from sfepy.discrete.conditions import Conditions, EssentialBC
from sfepy.mechanics.matcoefs import stiffness_from_youngpoisson

from sfepy_fatigue import InputError
from sfepy_fatigue.cases.bands import band_toughness, mixed_toughness, share_in_bands
from sfepy_fatigue.meshing.boundaries import GrainBoundaries
from sfepy_fatigue.meshing.cells import SimplexMesh
from sfepy_fatigue.solvers.linear.system import System
from sfepy_fatigue.terms.laws.tables import SLOPE_C, merge_tables, swelling_at

AXES = Rotation.random(random_state=5).as_matrix()
ALONG_A, ALONG_C = [(0.0, 0.0), (0.5, 0.01), (1.0, 0.03)], [(0.0, 0.0), (0.5, 0.04), (1.0, 0.02)]
SWELLS = options(swelling_a_table=ALONG_A, swelling_c_table=ALONG_C, stress_potential=True)
PAIRS = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])
#: Of ev_degraded_stress's columns.
COLUMNS = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])


def without(*names):
    return {name: value for name, value in SOLID.items() if name not in names}


def crystal(axes=AXES, **more):
    rest = without("molar_volume", "young_modulus", "poisson_ratio")
    own = {"crystal_axes": axes, "diffusivity_ratio_c": 0.2, ".crystal_stiffness": STIFFNESS}
    return {**rest, **SWELLS, **own, "reference_concentration": 0.0, **more}


def coupled(values, mesh=None):
    """All equations in 3D, in a random state."""
    model = Model("tetra", ["c", "u", "p", "d"], values, n=1, mesh=mesh, distort=0.1)
    problem = model.problem(
        "dw_stress_diffusion(solid, q, c, p, d)",
        "dw_degraded_elasticity(solid, v, u, c, d)",
        "dw_hydrostatic_stress(solid, r, p, u, c, d)",
        "dw_fatigue_phase_field(solid, w, d, u, c)",
    )
    problem.time_update()
    problem.update_materials()
    variables, rng = problem.get_initial_state(), np.random.default_rng(0)
    for name, top in {"c": 1.4, "u": 0.05, "p": 1.0, "d": 0.9}.items():
        variables[name]()[:] = rng.uniform(0, top, variables[name].n_dof)
    return model, variables


def residuals(model):
    system = System(model.pb.equations)
    system.bind()
    return {unknown.name: system.residual_of(unknown) for unknown in system.unknowns}


@pytest.mark.parametrize("hybrid", [True, False])
def test_isotropic_values_give_the_isotropic_equations(hybrid):
    omega, line = SOLID["molar_volume"], [(0.0, 0.0), (1.0, SOLID["c_max"] * 0.1)]
    stiffness = stiffness_from_youngpoisson(3, SOLID["young_modulus"], SOLID["poisson_ratio"])
    same = options(swelling_a_table=line, swelling_c_table=line, crystal_stiffness=stiffness)
    choice = {".hybrid": hybrid, "reference_concentration": 0.4}
    expected = residuals(coupled({**SOLID, **choice})[0])
    model, variables = coupled(crystal(**same, **choice, diffusivity_ratio_c=1.0))
    variables["p"]()[:] *= omega
    for name, found in residuals(model).items():
        assert found == pytest.approx(expected[name] * (omega if name == "p" else 1), abs=1e-12)


def test_turning_the_body_and_its_crystal_turns_the_answer():
    turn, (model, variables) = Rotation.random(random_state=1).as_matrix(), coupled(crystal())
    mesh = SimplexMesh.of_sfepy(model.domain.mesh)
    mesh = SimplexMesh(mesh.points @ turn.T, mesh.cells).for_sfepy("turned")
    turned, theirs = coupled(crystal(AXES @ turn.T), mesh)
    theirs["u"]()[:] = (variables["u"]().reshape(-1, 3) @ turn.T).ravel()
    expected, found = residuals(model), residuals(turned)
    expected["u"] = (expected["u"].reshape(-1, 3) @ turn.T).ravel()
    assert all(found[name] == pytest.approx(expected[name], abs=1e-12) for name in expected)


def test_stress_potential_and_flux_are_those_of_the_tensors():
    model, variables = coupled(crystal(residual_stiffness=0.0))
    points, strain = model.domain.mesh.coors, 0.01 * (AXES + AXES.T)
    for name, value in {"c": 0.75, "u": (points @ strain).ravel(), "p": 0.0, "d": 0.0}.items():
        variables[name]()[:] = value
    own = AXES @ strain @ AXES.T - np.diag([0.01, 0.01, 0.04])
    stress = AXES.T @ np.einsum("ijkl,kl", STIFFNESS[PAIRS][:, :, PAIRS], own) @ AXES
    assert model.evaluate("ev_degraded_stress(solid, u, c)")[0, 0, :, 0][COLUMNS] == pytest.approx(
        stress
    )

    def energy(c):
        variables["c"]()[:] = c
        return model.evaluate("ev_strain_energy(solid, u, c)", "eval")

    by_c = (energy(0.6 + 1e-6) - energy(0.6 - 1e-6)) / 2e-6
    assert residuals(model)["p"].sum() == pytest.approx(by_c, rel=1e-4)

    slope, volume = (
        np.array([0.1, 0.2, -0.3]),
        SimplexMesh.of_sfepy(model.domain.mesh).signed_volumes(),
    )
    variables["c"]()[:] = points @ slope
    flux = SOLID["diffusivity"] * (slope - 0.8 * AXES[2] * (AXES[2] @ slope))
    assert residuals(model)["c"] @ points == pytest.approx(volume.sum() * flux)


@pytest.mark.parametrize("seed", range(5))
def test_a_table_of_strains_is_met_smoothly(seed):
    rng = np.random.default_rng(seed)
    rows = np.column_stack([np.sort(rng.random(6)), rng.normal(0, 0.02, 6)])
    table = merge_tables([{"swelling_a": np.array(ALONG_A), "swelling_c": rows}])[1][0]
    for soc, strain in rows:
        below, above = (swelling_at(table, SLOPE_C, soc + s, rows[0, 0]) for s in (-1e-10, 1e-10))
        assert below[:2] == pytest.approx((strain - rows[0, 1], above[1]), abs=1e-5)


def test_the_driving_energy_of_a_crystal_is_never_negative_and_none_under_pressure():
    choice = {"crystal": True, "stress_potential": True, "crystal_stiffness": STIFFNESS}
    model, _ = damaged_model("tetra", 1, choice)
    assert model.evaluate("ev_driving_energy(solid, u, c)", "qp").min() > 0
    model, variables = coupled(crystal(np.eye(3)))
    strain = (np.linalg.solve(STIFFNESS, [-1, -1, -1, 0, 0, 0]) * [1, 1, 1, 0.5, 0.5, 0.5])[PAIRS]
    variables["u"]()[:], variables["c"]()[:] = (model.domain.mesh.coors @ strain).ravel(), 0.0
    assert model.evaluate("ev_driving_energy(solid, u, c)", "qp") == pytest.approx(0, abs=1e-12)


def by_cell(constant, **cells):
    def values(ts, coors, mode, **_):
        if mode == "special":
            return {name[1:]: value for name, value in constant.items() if name[0] == "."}
        found = {n: np.reshape(v, (1, 1, 1)) for n, v in constant.items() if n[0] != "."}
        return {
            **found,
            **{n: np.repeat(v, len(coors) // len(v), axis=0) for n, v in cells.items()},
        }

    return values


def test_a_turned_round_grain_has_eshelby_s_stress():
    mesh, (young, poisson) = ringed_disc(1.1 ** np.arange(-6, 38), 64), (10.0, 0.3)
    axes = np.array([np.eye(3)[[1, 2, 0]], np.eye(3)[[2, 0, 1]]])[mesh.groups]
    values = {**without("molar_volume"), **SWELLS, "reference_concentration": 0.0}
    model = Model(
        "triangle", ["c", "u"], by_cell(values, crystal_axes=axes), mesh=mesh.for_sfepy("e")
    )
    # Far away, the matrix swells freely in the plane, and contracts for being held along z.
    free = np.array([0.04, 0.01]) + poisson * 0.01
    far = Function("far", lambda ts, coors, **_: coors * free)
    held = [
        EssentialBC("c", model.omega, {"c.0": 0.75}),
        EssentialBC("u", model.surface, {"u.all": far}),
    ]
    problem = model.problem(
        "dw_storage(solid, q, c)", "dw_degraded_elasticity(solid, v, u, c)", active_only=False
    )
    problem.set_bcs(Conditions(held))
    model.solve()
    stress = model.evaluate("ev_degraded_stress(solid, u, c)")[mesh.groups == 1, 0, :2, 0]
    exact = young / (2 * (1 + poisson)) * 0.03 / (2 * (1 - poisson))
    mean = np.average(stress, axis=0, weights=mesh.signed_volumes()[mesh.groups == 1])
    assert mean == pytest.approx([exact, -exact], rel=0.03)


@pytest.mark.parametrize("crack_model", ["AT1", "AT2"])
@pytest.mark.parametrize("ratio", [0.1, 0.4, 1.0])
def test_a_crack_in_the_band_costs_the_boundary_s_toughness(ratio, crack_model):
    width, block = 0.08, SimplexMesh.of_sfepy(Model("triangle", ["d"], SOLID, n=70).domain.mesh)
    halves = (block.points[block.cells, 1].mean(axis=1) > 0.5).astype(int)
    mesh = SimplexMesh(block.points, block.cells, halves)
    inside = share_in_bands(mesh, GrainBoundaries(mesh, width / 4), width, row=0.0)
    toughness = mixed_toughness(1.0, band_toughness(ratio, 1.0, crack_model == "AT1"), inside)
    values = {**without("toughness"), "length_scale": width, ".crack_model": crack_model}
    values = by_cell(values, toughness=toughness.reshape(-1, 1, 1))
    model = Model("triangle", ["u", "d"], values, mesh=mesh.for_sfepy("band"))
    line = model.domain.create_region("Line", "vertices in (y > 0.499) & (y < 0.501)", "vertex")
    held = [EssentialBC("u", model.omega, {"u.all": 0.0}), EssentialBC("d", line, {"d.0": 1.0})]
    terms = "dw_degraded_elasticity(solid, v, u, None, d)", "dw_fatigue_phase_field(solid, w, d, u)"
    model.problem(*terms, active_only=False).set_bcs(Conditions(held))
    model.solve(tolerance=1e-5)
    assert model.evaluate("ev_crack_energy(solid, d)", "eval") == pytest.approx(ratio, rel=0.03)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({".split": "spectral"}, "has no split 'spectral'"),
        ({".crystal_stiffness": STIFFNESS - 30 * np.eye(6)}, "not positive definite"),
        ({".crystal_stiffness": np.triu(STIFFNESS)}, "not symmetric"),
        ({"young_modulus": 1.0}, "takes the place of young_modulus"),
        ({"crystal_axes": 2 * AXES}, "unit vectors"),
        ({".stress_potential": False}, "does not drive lithium"),
        ({".swelling_a_table": {0: ALONG_A}}, "an entry for each number"),
    ],
)
def test_a_slip_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        residuals(coupled(crystal(**change))[0])
