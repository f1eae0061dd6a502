"""Half of a long crack in a K-field, cycled from no load to G = 0.2 Gc. Lengths are in l."""

import numpy as np
from models import Model
from sfepy.discrete import Function
from sfepy.discrete.conditions import Conditions, EssentialBC

from sfepy_fatigue.meshing.cells import SimplexMesh

POISSON, RELEASE, EXTENT, PATH = 0.3, 0.2, 100.0, 10.0


def spaced(size, fine_to):
    stops = list(np.arange(0, fine_to + size / 2, size))
    while stops[-1] < EXTENT:
        stops.append(stops[-1] + 1.35 * (stops[-1] - stops[-2]))
    return np.array(stops)


def grid(along, across):
    x = np.r_[-spaced(along, 1.0)[:0:-1], spaced(along, PATH + 1.0)]
    y = spaced(across, 2 * across)
    n = np.arange(len(x) * len(y)).reshape(len(y), len(x))
    quads = np.stack([n[:-1, :-1], n[:-1, 1:], n[1:, 1:], n[1:, :-1]], axis=-1).reshape(-1, 4)
    points = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    return SimplexMesh(points, np.r_[quads[:, [0, 1, 3]], quads[:, [1, 2, 3]]])


def williams(ts, coors, **_):
    radius, angle = np.hypot(*coors.T), np.arctan2(coors[:, 1], coors[:, 0])
    intensity = np.sqrt(RELEASE / (1 - POISSON**2)) * (ts.step % 2)
    size = intensity * (1 + POISSON) * np.sqrt(radius / (2 * np.pi))
    size *= 3 - 4 * POISSON - np.cos(angle)
    return size[:, None] * np.c_[np.cos(angle / 2), np.sin(angle / 2)]


def grow(along, across, n_cycles):
    """The cycles that the first l of growth takes, and da/dN from 2 l on."""
    mesh = grid(along, across)
    x, y = mesh.points.T
    seeded = ((y == 0) & (x < -1e-9))[mesh.cells].any(axis=1)

    def solid(ts, coors, mode, **_):
        if mode == "qp":
            values = {"young_modulus": 1.0, "poisson_ratio": POISSON, "toughness": 1.0}
            values.update(length_scale=1.0, residual_stiffness=1e-9)
            values.update(initial_history=np.repeat(1e7 * seeded, 3))
            return {name: np.reshape(value, (-1, 1, 1)) for name, value in values.items()}

    model = Model("triangle", ["u", "d"], solid, quadrature=2, mesh=mesh.for_sfepy("k"))
    edge = 0.999 * np.array([x.min(), x.max(), y.max()])
    far = "vertices in (x < {}) | (x > {}) | (y > {})".format(*edge)
    supports = (
        EssentialBC("plane", model.side(1, 0), {"u.1": 0.0}),
        EssentialBC(
            "far",
            model.domain.create_region("Far", far, "facet"),
            {"u.all": Function("k", williams)},
        ),
    )
    model.problem(
        "dw_degraded_elasticity(solid, v, u, None, d)", "dw_fatigue_phase_field(solid, w, d, u)"
    ).set_bcs(Conditions(supports))
    line, tips = np.flatnonzero(y == 0), []

    def follow(problem, ts, variables):
        if ts.step % 2:
            d = np.minimum.accumulate(variables["d"]()[line])
            tips.append(np.interp(-0.95, -d, x[line]))

    steps = {"t0": 0, "t1": 2 * n_cycles, "n_step": 2 * n_cycles + 1, "quasistatic": True}
    model.solve(step_hook=follow, tolerance=1e-4, **steps)
    tips = np.array(tips)
    assert tips[-1] > PATH - 1
    steady = np.flatnonzero((tips > 2) & (tips < PATH - 1))
    return np.interp(1, tips, np.arange(len(tips)) + 1), np.polyfit(steady, tips[steady], 1)[0]
