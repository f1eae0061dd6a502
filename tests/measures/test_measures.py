import numpy as np
import pytest
from models import Model, generated_mesh, options
from sfepy.discrete import Material
from sfepy.discrete.conditions import Conditions, EssentialBC

from sfepy_fatigue.cycling.totals import RUNNING, UNSTABLE_GROWTH, Cycle, ParticleTotals
from sfepy_fatigue.measures.cracked import share_above
from sfepy_fatigue.measures.j_integral import EdgeCrack
from sfepy_fatigue.meshing.children.with_gmsh import session, size_by_formula

LENGTH_SCALE = 0.002


@pytest.mark.parametrize("n_corners", [3, 4])
def test_cracked_share_matches_random_points(n_corners):
    rng = np.random.default_rng(0)
    corners = np.r_[rng.random((40, n_corners)), rng.integers(0, 2, (10, n_corners))]
    sampled = (corners @ rng.dirichlet(np.ones(n_corners), 200_000).T > 0.6).mean(axis=1)
    assert share_above(corners, 0.6) == pytest.approx(sampled, abs=0.005)


def pulled_strip(geometry, crack, order):
    """Half of a long strip of width 1, cracked from x = 1 and under unit tension."""
    with session() as gmsh:
        gmsh.model.occ.addRectangle(0, 0, 0, 1, 2.5)
        gmsh.model.occ.synchronize()
        distance = f"Sqrt(Min(x - {1 - crack}, 0)^2 + y^2)"
        from_tip = f"Sqrt((x - {1 - crack})^2 + y^2)"
        size_by_formula(gmsh, f"{LENGTH_SCALE / 2} + Min(0.25 * {distance}, 0.06 * {from_tip})")
        mesh = generated_mesh(gmsh, 2)
    x, y = mesh.points.T
    seeded = ((y == 0) & (x > 1 - crack + LENGTH_SCALE / 4))[mesh.cells].any(axis=1)

    def solid(ts, coors, mode, **_):
        if mode == "special":
            return {"geometry": geometry, "fatigue": "off"}
        values = {"young_modulus": 100.0, "poisson_ratio": 0.3, "toughness": 1e3}
        values.update(length_scale=LENGTH_SCALE, residual_stiffness=1e-9)
        values.update(initial_history=np.repeat(1e12 * seeded, 3))
        return {name: np.reshape(value, (-1, 1, 1)) for name, value in values.items()}

    model = Model(
        "triangle", ["u", "d"], solid, order=(order, 1), quadrature=2, mesh=mesh.for_sfepy("strip")
    )
    top = model.domain.create_region("Top", "vertices in (y > 2.4999)", "facet")
    pin = model.domain.create_region("Pin", "vertices in (x < 1e-6) & (y < 1e-6)", "vertex")
    pull = Material("pull", values={"load": [[0.0], [1.0]], **options(geometry=geometry)})
    elasticity = model.term("dw_degraded_elasticity(solid, v, u, None, d)")
    load = -model.term("dw_surface_load(pull, v)", top, pull=pull)
    model.problem(elasticity, load, "dw_fatigue_phase_field(solid, w, d, u)")
    held = model.side(0, 0) if geometry == "axisymmetric" else pin
    supports = (
        EssentialBC("y", model.side(1, 0), {"u.1": 0.0}),
        EssentialBC("x", held, {"u.0": 0.0}),
    )
    model.pb.set_bcs(Conditions(supports))
    model.solve(tolerance=1e-6)
    return EdgeCrack(elasticity, model.arguments["d"], np.flatnonzero((x == 0) | (x == 1)))


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("geometry", ["plane-strain", "axisymmetric"])
def test_j_matches_the_handbook(geometry, order):
    a = 0.3
    factor = 1.12 - 0.231 * a + 10.55 * a**2 - 21.72 * a**3 + 30.39 * a**4  # Brown and Srawley
    intensity = factor * np.sqrt(np.pi * a)
    if geometry == "axisymmetric":  # a round bar with a ring crack, as in Tada's handbook
        b = 1 - a
        factor = 0.5 * (1 + b / 2 + 3 * b**2 / 8 - 0.363 * b**3 + 0.731 * b**4)
        factor *= 1 + 0.1 * b**2 * np.sqrt(a)
        intensity = factor * np.sqrt(np.pi * a * b) / b**2
    crack = pulled_strip(geometry, a, order)
    assert crack.length() == pytest.approx(a, rel=0.005)
    found = np.array([crack.energy_release_rate(n * LENGTH_SCALE) for n in (8, 20, 100)])
    assert found == pytest.approx(intensity**2 * 0.91 / 100, rel=0.02)


def grown(fraction):
    """A crack for which both conditions of an unstable cycle come together."""
    area = 1 + fraction / UNSTABLE_GROWTH * RUNNING
    return {"cracked_fraction": fraction, "crack_area_m2": area}


@pytest.mark.parametrize("seed", range(50))
def test_a_jump_over_the_first_unstable_cycle_is_always_noticed(seed):
    rng = np.random.default_rng(seed)
    before, *growths = np.sort(rng.uniform(0, 1.3 * UNSTABLE_GROWTH, rng.integers(3, 9)))
    advance = before / UNSTABLE_GROWTH * RUNNING
    totals = ParticleTotals(grown(0.0), front=0.5, last_growth=before, last_advance=advance)
    noticed = totals.hides_onset(len(growths), lambda: grown(sum(growths)))
    assert noticed or max(growths) <= UNSTABLE_GROWTH
    assert totals.hides_onset(10, lambda: grown(10 * before)) == (before > UNSTABLE_GROWTH)


@pytest.mark.parametrize(
    ("growths", "near"),
    [([0.1, 0.4], False), ([0.4, 0.6], True), ([0.9, 0.6], False), ([0.6, 1.5], False)],
)
def test_only_rising_growth_short_of_the_onset_stops_the_jumps(growths, near):
    start = {"cycle": 0, "time_s": 0.0, **grown(0.0), "peak_soc": 1, "h_over_l": 1}
    totals = ParticleTotals(last_row=start, front=0.5)
    for number, total in enumerate(np.cumsum(growths) * 3 * UNSTABLE_GROWTH, start=1):
        row = {**start, "cycle": 3 * number, "time_s": number, **grown(total)}
        totals.enter(Cycle(row, []))
    assert totals.nears_onset() == near
