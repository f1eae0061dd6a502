"""The terms against answers that can be worked out by hand."""

import numpy as np
import pytest
from bars import pulled_bar, rollers
from models import CELLS, SOLID, Model, options
from sfepy.discrete import Function, Material
from sfepy.discrete.conditions import Conditions, EssentialBC, InitialCondition

from sfepy_fatigue.terms.laws.splits.spectral import driving_stress_change
from sfepy_fatigue.terms.laws.tensors import Tensor

E, NU, GC, L = (SOLID[n] for n in ("young_modulus", "poisson_ratio", "toughness", "length_scale"))


def swollen(cell, geometry, order=1, ez="None"):
    """Uniform swelling by 0.06, on rollers. Returns the model and its stresses."""
    names = ["c", "u", *["ez"] * (ez == "ez")]
    model = Model(cell, names, {**SOLID, **options(geometry=geometry)}, order)
    axial = ["dw_axial_force(solid, vz, u, c, None, ez)"] * (ez == "ez")
    elasticity = f"dw_degraded_elasticity(solid, v, u, c, None, {ez})"
    model.problem("dw_stress_diffusion(solid, q, c)", elasticity, *axial)
    rollers(model, EssentialBC("full", model.surface, {"c.0": 1.0}))
    model.solve()
    return model, model.evaluate(f"ev_degraded_stress(solid, u, c, None, {ez})", "qp")[..., 0]


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    ("cell", "geometry", "ez"),
    [
        ("tetra", "plane-strain", "None"),
        ("hexa", "plane-strain", "None"),
        *((c, g, "None") for c in ("triangle", "quad") for g in ("axisymmetric", "plane-stress")),
        ("triangle", "plane-strain", "ez"),
    ],
)
def test_free_swelling_is_stress_free(cell, geometry, ez, order):
    model, stress = swollen(cell, geometry, order, ez)
    u = model.arguments["u"]
    assert u() == pytest.approx(0.06 * u.field.coors.ravel(), abs=1e-9)
    assert np.abs(stress).max() < 1e-8


def test_plane_strain_resists_swelling_along_the_axis_only():
    stress = swollen("triangle", "plane-strain")[1].reshape(-1, 6)
    assert stress == pytest.approx(np.tile([0, 0, -0.06 * E, 0, 0, 0], (len(stress), 1)), abs=1e-8)


def test_thick_tube_under_pressure_follows_lame():
    model = Model("quad", ["u"], {**SOLID, **options(geometry="axisymmetric")}, order=2, n=6)
    inner, ends = model.side(0, 0), [model.side(1, at) for at in (0, 1)]
    model.domain.mesh.coors[:, 0] += 1
    model.arguments["u"].field.setup_coors()
    push = Material("push", values={"load": [[1.0], [0.0]], ".geometry": "axisymmetric"})
    load = model.term("dw_surface_load(push, v)", inner, push=push)
    model.problem("dw_degraded_elasticity(solid, v, u)", -load)
    model.pb.set_bcs(Conditions([EssentialBC(end.name, end, {"u.1": 0.0}) for end in ends]))
    u = model.solve()["u"]
    r = u.field.coors[:, 0]
    assert u()[::2] == pytest.approx((1 + NU) / (3 * E) * ((1 - 2 * NU) * r + 4 / r), rel=1e-4)


@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize(
    ("crack_model", "strength"),
    [("AT2", np.sqrt(27 * E * GC / (256 * 5))), ("AT1", np.sqrt(3 * E * GC / (8 * 5)))],
)
def test_bar_peaks_at_its_closed_form_strength(cell, crack_model, strength):
    strains = np.linspace(0.028, 0.042, 29)
    stress = pulled_bar(strains, cell, crack_model=crack_model, fatigue="off")[:, 0]
    assert stress.argmax() < len(stress) - 1
    assert stress.max() == pytest.approx(strength, rel=0.008)


FATIGUE = {
    "asymptotic": lambda ratio: min(1, 2 / (ratio + 1)) ** 2,
    "logarithmic": lambda ratio: (1 - 0.5 * np.log10(max(ratio, 1))) ** 2,
    "own": lambda ratio: np.exp(-0.2 * ratio),
}


@pytest.mark.parametrize("stock", [False, True])
@pytest.mark.parametrize(
    ("crack_model", "kind", "floor", "helmholtz"),
    [
        *((model, kind, 0.0, False) for model in ("AT2", "AT1") for kind in FATIGUE),
        ("AT2", "asymptotic", 0.3, True),
    ],
)
def test_cycled_bar_follows_the_hand_integrated_history(crack_model, kind, floor, helmholtz, stock):
    strains, threshold, bulk = np.tile([0.0, 0.0125, 0.025, 0.0125], 5), 1.5e-3, GC / 5
    peak = accumulated = before = 0.0
    expected = []
    for strain in strains:
        energy = E * strain**2 / 2
        peak, d = max(peak, energy), 0.0
        for _ in range(500):
            now = ((1 - d) ** 2 + 1e-5) * energy
            total = accumulated + max(now - before, 0)
            f = max(floor, FATIGUE[kind](total / threshold))
            at1 = max(0, 1 - 3 * f * bulk / (16 * peak)) if peak else 0
            d += 0.3 * ((at1 if crack_model == "AT1" else 2 * peak / (2 * peak + f * bulk)) - d)
        accumulated, before = total, now
        expected.append([((1 - d) ** 2 + 1e-5) * E * strain, d, peak, total, f])
    assert expected[-1][-1] < 0.5 and expected[-1][1] > 0.1

    found = pulled_bar(
        strains,
        stock=stock,
        values={"fatigue_threshold": threshold, "fatigue_floor": floor},
        crack_model=crack_model,
        helmholtz=helmholtz,
        fatigue=FATIGUE[kind] if kind == "own" else kind,
    )
    assert (np.abs(found - expected) <= 1e-3 * np.max(expected, axis=0)).all()


def test_compression_keeps_its_stiffness_only_outside_the_hybrid_form():
    bulk_modulus, found = E / (3 * (1 - 2 * NU)), {}
    for hybrid in (True, False):
        model = Model("tetra", ["u", "d"], {**SOLID, **options(hybrid=hybrid)}, n=1)
        model.problem("dw_degraded_elasticity(solid, v, u, None, d)")
        variables = model.pb.get_initial_state()
        variables["u"]()[:] = -0.01 * variables["u"].field.coors.ravel()
        variables["d"]()[:] = 0.5
        found[hybrid] = model.evaluate("ev_degraded_stress(solid, u, None, d)", "eval")[0]
    assert found[False] == pytest.approx(-0.03 * bulk_modulus)
    assert found[True] == pytest.approx(-0.03 * bulk_modulus * (0.25 + 1e-5))


@pytest.mark.parametrize("seed", range(5))
def test_spectral_split_is_the_eigenvalue_formula(seed):
    rng = np.random.default_rng(seed)
    repeated = [[1, 1, -2], [1, -1, -1], [1, 0, 0], [0, 0, -1], [1, 0, -1], [1, 1, 1], [0, 0, 0]]
    for values in [*rng.normal(size=(50, 3)), *np.array(repeated, dtype=float)]:
        axes = np.linalg.qr(rng.normal(size=(3, 3)))[0]
        strain, positive = (axes * v @ axes.T for v in (values, np.maximum(values, 0)))
        packed = Tensor(*strain[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]].tolist())
        expected = 2 * max(values.sum(), 0) * np.eye(3) + 6 * positive
        found = driving_stress_change(2.0, 3.0, packed, packed)
        assert found == pytest.approx(expected[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]], abs=1e-6)


@pytest.mark.parametrize("bounded", [False, True])
def test_lithium_at_rest_follows_the_stress(bounded):
    """No flux means that ln c, or ln(c / (c_max - c)), is Ω p / RT and a constant."""
    model = Model("quad", ["c", "p"], {**SOLID, **options(bounded_mobility=bounded)}, 2, n=8)
    model.problem("dw_stress_diffusion(solid, q, c, p)", "dw_laplace(r, p)")
    left, right = model.side(0, 0), model.side(0, 1)
    ends = [
        EssentialBC("a", left, {"p.0": 0.0, "c.0": 0.75}),
        EssentialBC("b", right, {"p.0": 4.0}),
    ]
    model.pb.set_bcs(Conditions(ends))
    c = model.solve(start=np.full(2 * 17**2, 0.75))["c"]
    odds = np.exp(0.6 * 4 * c.field.coors[:, 0])
    assert c() == pytest.approx(1.5 * odds / (1 + odds) if bounded else 0.75 * odds, rel=1e-3)


@pytest.mark.parametrize(("d", "passing"), [(0.9, 1.0), (0.99, 0.01**2 + 1e-5)])
def test_a_crack_blocks_transport(d, passing):
    model = Model("quad", ["c", "d"], {**SOLID, "load": 1.0, **options(blocking_cracks=True)})
    inflow = -model.term("dw_surface_load(solid, q)", model.side(0, 1))
    model.problem("dw_stress_diffusion(solid, q, c, None, d)", inflow, "dw_laplace(w, d)")
    held = EssentialBC("a", model.side(0, 0), {"c.0": 0.0, "d.0": d})
    model.pb.set_bcs(Conditions([held]))
    assert model.solve()["c"]().max() == pytest.approx(1 / (SOLID["diffusivity"] * passing))


@pytest.mark.parametrize("storage", ["dw_storage(solid, q, dc/dt)", "dw_dot(q, dc/dt)"])
@pytest.mark.parametrize("stock", [False, True])
def test_a_cosine_decays_at_the_backward_euler_rate(storage, stock):
    model = Model("quad", ["c"], SOLID, order=2, n=8)
    model.problem(storage, "dw_stress_diffusion(solid, q, c)")
    wave = Function("wave", lambda coors, **_: np.cos(np.pi * coors[:, 0]))
    model.pb.set_ics(Conditions([InitialCondition("start", model.omega, {"c.0": wave})]))
    c = model.solve(stock, t1=0.2, n_step=5)["c"]
    assert c().max() == pytest.approx((1 + 0.05 * SOLID["diffusivity"] * np.pi**2) ** -4, rel=1e-3)


def test_an_unsolved_initial_condition_leaves_no_history():
    """The body shrinks freely, so only the start, with u = 0, has any energy."""
    model = Model("tetra", ["c", "u", "d"], SOLID, n=1)
    model.problem(
        "dw_storage(solid, q, dc/dt)",
        "dw_degraded_elasticity(solid, v, u, c, d)",
        "dw_fatigue_phase_field(solid, w, d, u, c)",
    )
    rollers(model)
    model.pb.set_ics(Conditions([InitialCondition("start", model.omega, {"c.0": 0.1})]))
    assert model.solve(n_step=3)["d"]().max() < 1e-9
