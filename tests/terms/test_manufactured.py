"""All four coupled equations against a solution whose sources SymPy derives."""

import numpy as np
import pytest
import sympy as sy
from models import SOLID, Model, options
from sfepy.discrete import Function, Material
from sfepy.discrete.conditions import Conditions, EssentialBC

from sfepy_fatigue.solvers.stepping import bdf2

X = sy.symbols("x y z")
THRESHOLD = 1e-3
MILD = {**SOLID, "molar_volume": 0.1, "toughness": 30.0, "fatigue_threshold": THRESHOLD}


def manufacture(dim, axisymmetric):
    """The fields, and the source of each equation times its volume weight."""
    x, y, z = X
    z = z if dim == 3 else 0
    c = 0.5 + 0.1 * sy.cos(2 * x + y - z)
    d = 0.3 + 0.2 * sy.sin(x + 2 * y + z)
    u = [0.1 * x + 0.01 * sy.sin(2 * x) * sy.cos(y + z), 0.1 * y + 0.01 * sy.sin(x + y)]
    u += [0.05 * z + 0.01 * sy.sin(x - z)] * (dim == 3)
    weight = 2 * sy.pi * x if axisymmetric else 1
    young, nu, swell = MILD["young_modulus"], MILD["poisson_ratio"], MILD["molar_volume"]

    def divergence(flux):
        return sum(sy.diff(weight * flux[i], X[i]) for i in range(dim))

    def gradient(scalar):
        return sy.Matrix([sy.diff(scalar, axis) for axis in X])

    slope = sy.Matrix([*u, 0, 0][:3]).jacobian(X)
    strain = (slope + slope.T) / 2 - swell * (c - MILD["reference_concentration"]) / 3 * sy.eye(3)
    strain[2, 2] += u[0] / x if axisymmetric else 0
    sound = young / (1 + nu) * (strain + nu / (1 - 2 * nu) * strain.trace() * sy.eye(3))
    energy = (sound * strain).trace() / 2  # all of it drives: the body expands everywhere
    g = (1 - d) ** 2 + 1e-5
    p = g * sound.trace() / 3
    resistance = (2 * THRESHOLD / (g * energy + THRESHOLD)) ** 2 * MILD["toughness"] * 1e3
    length = MILD["length_scale"]

    flux = -MILD["diffusivity"] * (gradient(c) - swell * c / MILD["thermal_energy"] * gradient(p))
    force = [-divergence(g * sound[i, :]) for i in range(dim)]
    force[0] += 2 * sy.pi * g * sound[2, 2] if axisymmetric else 0
    fracture = weight * (resistance * d / length - 2 * (1 - d) * energy)
    fracture -= divergence(resistance * length * gradient(d))
    fields = {"c": [c], "u": u, "p": [p], "d": [d]}
    return fields, {"q": [divergence(flux)], "v": force, "w": [fracture]}


def numeric(expressions, dim):
    function = sy.lambdify(X[:dim], expressions, cse=True)
    return lambda points: np.stack(function(*points.T + 1e-14), axis=1)


def errors(cell, order, n, geometry, fields, sources):
    values = {**MILD, "toughness": MILD["toughness"] * 1e3, **options(geometry=geometry)}
    model = Model(cell, ["c", "u", "p", "d"], values, order, n)
    loads = []
    for test, source in sources.items():
        load = Material(
            f"source_{test}",
            function=lambda ts, coors, mode, source=source, **_: (
                {"val": source(coors)[:, :, None]} if mode == "qp" else None
            ),
        )
        loads.append(-model.term(f"dw_volume_lvf({load.name}.val, {test})", **{load.name: load}))
    problem = model.problem(
        "dw_stress_diffusion(solid, q, c, p, d)",
        "dw_degraded_elasticity(solid, v, u, c, d)",
        "dw_hydrostatic_stress(solid, r, p, u, c, d)",
        "dw_fatigue_phase_field(solid, w, d, u, c)",
        *loads,
    )
    given = {n: Function(n, lambda ts, coors, n=n, **_: fields[n](coors).ravel()) for n in "cud"}
    problem.set_bcs(
        Conditions([EssentialBC(n, model.surface, {f"{n}.all": f}) for n, f in given.items()])
    )
    exact = {name: fields[name](model.arguments[name].field.coors).ravel() for name in fields}
    variables = model.solve(start=np.concatenate([0.98 * exact[name] for name in "cupd"]))
    return np.array([np.sqrt(np.mean((variables[n]() - exact[n]) ** 2)) for n in "cupd"])


@pytest.mark.parametrize(
    ("cell", "order", "n", "geometry"),
    [
        ("triangle", 1, 16, "plane-strain"),
        ("triangle", 1, 16, "axisymmetric"),
        ("triangle", 2, 8, "plane-strain"),
        ("quad", 1, 16, "plane-strain"),
        ("quad", 2, 8, "axisymmetric"),
        ("tetra", 1, 6, "plane-strain"),
        ("hexa", 1, 5, "plane-strain"),
    ],
)
def test_coupled_solution_converges(cell, order, n, geometry):
    dim = 3 if cell in ("tetra", "hexa") else 2
    made = manufacture(dim, geometry == "axisymmetric")
    fields, sources = ({name: numeric(e, dim) for name, e in part.items()} for part in made)
    coarse, fine = (errors(cell, order, cells, geometry, fields, sources) for cells in (n, 2 * n))
    c, u, p, d = np.log2(coarse / fine)
    # p is a stress, one order lower than u, and c takes on its error near the boundary.
    assert min(u, d) > order + 0.7
    assert min(c, p) > order - 0.1


def test_bdf2_is_second_order_on_uneven_steps_and_knows_its_error():
    def error_and_estimate(n):
        grid = np.linspace(0, 1, n + 1) ** 1.5
        times, values = [0.0], [np.ones(1)]
        for time in grid[1:]:
            base, span = bdf2.rate_form(times, values, time)
            times.append(time)
            values.append(base / (1 + span))
        exact = [np.exp(-np.array([time])) for time in times]
        base, span = bdf2.rate_form(times[:-1], exact[:-1], 1.0)
        estimate = bdf2.local_error(times[:-1], exact[:-1], 1.0, base / (1 + span))[0]
        return abs(values[-1] - exact[-1])[0], (estimate / (base / (1 + span) - exact[-1]))[0]

    (coarse, _), (fine, ratio) = error_and_estimate(100), error_and_estimate(200)
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.1)
    assert ratio == pytest.approx(1, abs=0.3)
