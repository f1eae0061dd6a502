"""Butler-Volmer kinetics and protocols in volts."""

import numpy as np
import pytest
from marks import slow
from models import CELLS, SOLID, Model, options
from particles import COARSE, FIXTURES, SECTION, SOUND
from scipy.optimize import brentq
from sfepy.solvers.ts import TimeStepper

from sfepy_fatigue import InputError, RunError, example_mesh
from sfepy_fatigue.inputs.protocols.sentences import parse_sentences
from sfepy_fatigue.materials.files import read_material
from sfepy_fatigue.solvers.linear.system import System
from sfepy_fatigue.studies.repeating import arguments_of, checked_identity
from sfepy_fatigue.terms.laws.kinetics import half_reactions, level_for

FARADAY, THERMAL = 96485.33212, 8.314462618 * 298 / 96485.33212
LINE = {"open_circuit_potential": [[0, 4.4], [1, 3.4]], "exchange_current": 2.0}
SMALL = {**SOUND, "mesh_refinement": 0.4, "n_cycles": 1}
CCCV = ["Charge at 1C until 4.1 V", "Hold at 4.1 V until C/10", "Discharge at 1C until 3.6 V"]
REACTING = {
    **SOLID,
    "exchange_flux": 0.2,
    "thermal_voltage": 0.4,
    "total_inflow": -0.3,
    **options(open_surface="Surface", open_circuit_potential_table=[(0.1, 2), (0.3, 1.2), (1, 1)]),
}
TERMS = ("dw_butler_volmer(solid, q, c, V, p, d)", "dw_electrode_potential(solid, vV, V, c, p)")


def test_the_closed_form_potential_carries_the_current():
    rng = np.random.default_rng(0)
    for _ in range(200):
        soc, level = rng.uniform(0.02, 0.98, 5), rng.normal(0, 3, 5)
        inflow = rng.normal() * 10 ** rng.uniform(-4, 4)
        found = level_for(half_reactions(soc, level, 0 * soc)[0].sum(axis=1), inflow)
        each = 4 * np.sqrt(soc * (1 - soc)) * np.sinh(level - found)
        assert each.sum() == pytest.approx(inflow, abs=2e-4 * np.abs(each).sum() + 1e-3)


@pytest.mark.parametrize(
    ("cell", "order", "chosen"),
    [
        *((cell, order, {"stress_shift": True}) for cell in CELLS for order in (1, 2)),
        ("triangle", 1, {"geometry": "axisymmetric", "wetted_cracks": True}),
        ("tetra", 1, {"wetted_cracks": True, "inactive_fragments": True}),
        ("triangle", 1, {"stress_shift": True, "molar_volume_table": [(0, 0.1), (1, 0.5)]}),
    ],
)
def test_the_jacobian_matches_finite_differences(cell, order, chosen):
    values = {**REACTING, **options(**chosen)}
    if "molar_volume_table" in chosen:
        del values["molar_volume"]
    model = Model(cell, ["c", "V", "p", "d"], values, order, distort=0.1)
    problem = model.problem(-model.term(TERMS[0]), TERMS[1], "dw_dot(r, p)", "dw_dot(w, d)")
    problem.time_update(TimeStepper(0.0, 1.0, n_step=4))
    problem.update_materials()
    variables, rng = problem.get_initial_state(), np.random.default_rng(1)
    for name, span in {"c": (0.1, 1.4), "V": (1, 2), "p": (-1, 1), "d": (0.8, 1)}.items():
        variables[name]()[:] = rng.uniform(*span, variables[name].n_dof)
    evaluator, x = problem.get_evaluator(), variables().copy()
    jacobian = evaluator.eval_tangent_matrix(x).copy()
    for column in variables.di.indx.values():
        direction = np.zeros_like(x)
        direction[column] = rng.normal(size=column.stop - column.start)
        ahead, behind = (evaluator.eval_residual(x + s * direction) for s in (1e-7, -1e-7))
        assert jacobian @ direction == pytest.approx((ahead - behind) / 2e-7, rel=1e-5, abs=1e-7)
    residual, system = evaluator.eval_residual(x), System(problem.equations)
    system.bind()
    system.assemble_jacobian()
    assert system.residual() == pytest.approx(residual, rel=1e-10, abs=1e-12)
    assert abs(system.matrix() - jacobian).max() < 1e-12 * abs(jacobian).max()


@pytest.mark.parametrize("stock", [True, False], ids=["stock", "monolithic"])
def test_the_terms_stand_alone(stock):
    """A unit square that diffuses so fast as to stay even."""
    model = Model("quad", ["c", "V"], {**REACTING, "diffusivity": 1e3})
    inflow = model.term("dw_butler_volmer(solid, q, c, V)")
    problem = model.problem(
        *("dw_storage(solid, q, dc/dt)", "dw_stress_diffusion(solid, q, c)", -inflow),
        "dw_electrode_potential(solid, vV, V, c)",
    )
    start = np.append(np.full(9, 1.2), 1.0)
    state = model.solve(stock, start=start, t0=0.0, t1=1.0, n_step=3, quasistatic=False)
    x = 0.9 / 1.5
    excess = 0.8 * np.arcsinh(0.3 / 4 / (4 * 0.2 * np.sqrt(x * (1 - x))))
    assert state["c"]() == pytest.approx(0.9, rel=1e-3)
    assert state["V"]() == pytest.approx(1.2 - 0.2 * 0.3 / 0.7 + excess, rel=1e-3)
    assert problem.equations.variables is state


def test_sentences_in_volts():
    texts = ["charge at 1C until 4200 mV", "Hold at 4,2V until C/50", "HOLD AT 3 V FOR 2 H"]
    texts.append("Discharge at C/2 for 1 hour or until 3 volts")
    charge, hold, timed, discharge = parse_sentences(texts, electrode="positive")
    assert (3600 * charge.rate, charge.until.target, hold.voltage) == pytest.approx((-1, 4.2, 4.2))
    assert (3600 * hold.until.target, timed.duration, timed.until) == (
        pytest.approx(0.02),
        7200,
        None,
    )
    assert (3600 * discharge.rate, discharge.duration, discharge.until.target) == (0.5, 3600, 3)
    assert parse_sentences(texts, electrode="negative")[0].rate > 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"protocol": CCCV}, "give electrode="),
        ({"protocol": ["Delithiate at 1C until 4 V"], "kinetics": False}, "needs kinetics"),
        ({"protocol": ["Delithiate at 1C until 42 V"]}, "never be reached"),
        ({"protocol": ["Delithiate at 1C until 5.5 V"]}, "never be reached.*3.4 to 4.4"),
        ({"protocol": ["Hold at 0.1 V for 1 h"]}, "never be reached"),
        ({"protocol": ["Hold at 4 V"]}, "can never end"),
        ({"protocol": ["Hold at 4 V until 50% SOC"]}, "not a C-rate"),
        ({"kinetics": True, "exchange_current": None}, "needs exchange_current"),
        ({"kinetics": True, "open_circuit_potential": [[0, 3], [1, 4]]}, "turn the table"),
        ({"kinetics": True, "counter_electrode": 0.1}, "needs electrode"),
        ({"kinetics": True, "inactive_fragments": True, "blocking_cracks": False}, "block lithium"),
        ({"kinetics": True, "counter_electrode": [[0, 1], [1, 0.1]]}, "this particle's SOC"),
        ({"kinetics": True, "counter_electrode": "0 V", "electrode": "negative"}, "lie above"),
        ({"protocol": [CCCV[0], "drive.csv"], "electrode": "positive"}, "give positive_current"),
        ({}, "no effect without kinetics"),
    ],
)
def test_bad_input_is_refused_before_any_work(run, tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        run("sphere", **{**SMALL, **LINE, **arguments})
    assert not list(tmp_path.rglob("*.*"))


def test_a_limit_behind_the_start_is_an_error(run):
    with pytest.raises(RunError, match=r"starts beyond its end, at 3\.500 V"):
        run("sphere", **SMALL, **LINE, protocol=["Lithiate at 1C until 4 V"])


def test_a_run_in_volts_and_amperes_can_be_repeated_for_verify(run):
    given = {**SMALL, **LINE, "electrode": "positive", "capacity": "5 Ah", "initial_soc": 0.8}
    result = run("sphere", **given, protocol=["Charge at 5 A until 3.65 V"], stress_shift=True)
    arguments = arguments_of(result, "sphere", {})
    assert checked_identity(result, "sphere", arguments) and arguments["stress_shift"]


def test_a_run_whose_material_lacks_a_value_can_be_repeated_for_verify(run, tmp_path):
    known = {name: v for name, v in read_material("lmo").items() if isinstance(v, float)}
    lines = (f"{name} = {value}\n" for name, value in known.items() if name != "toughness")
    (tmp_path / "a.toml").write_text("".join(lines))
    result = run("sphere", **SMALL, material=tmp_path / "a.toml", discharge_only=True)
    arguments = arguments_of(result, "sphere", {})
    assert checked_identity(result, "sphere", arguments) and arguments["toughness"] == 1e9


def test_each_of_several_materials_needs_its_own_kinetics(run):
    core = {n: v for n, v in read_material("lmo").items() if n != "open_circuit_potential"}
    groups = {group: {**core, "exchange_current": 1} for group in (1, 2)}
    mesh = {"mesh": example_mesh("core_shell.vtu"), "mesh_unit": "um"}
    with pytest.raises(InputError, match="open_circuit_potential in each"):
        run("section", **mesh, materials=groups, kinetics=True)


def test_a_released_problem_file_is_told_what_it_lacks(run):
    with pytest.raises(InputError, match=r"dw_butler_volmer.*case\.with_surface"):
        run(FIXTURES / "bb47286" / "problems" / "sphere.py", **SMALL, **LINE, kinetics=True)


def test_an_even_particle_follows_the_closed_form_in_a_cell(run):
    """The counter electrode has a slope, so the held voltage moves the potential."""
    counter = [[0, 0.0], [1, 0.2]]
    result = run(
        "sphere",
        **{**SMALL, **LINE, "diffusivity": 1e-9, "molar_volume": 0, "report": True},
        protocol=["Charge at 1C until 4 V", "Hold at 4 V until C/50", "Rest for 1 min"],
        electrode="positive",
        counter_electrode=counter,
    )
    steps, density = result.steps, FARADAY * 22900 * 5e-6 / 3 / 3600

    def voltage(soc, rate):
        excess = 2 * THERMAL * np.arcsinh(rate * density / (8 * np.sqrt(soc * (1 - soc))))
        return 4.4 - 1.2 * soc + excess

    assert steps["cell_voltage_v"] == pytest.approx(
        voltage(steps["soc"], steps["c_rate"]), abs=2e-5
    )
    assert steps["voltage_v"] - steps["cell_voltage_v"] == pytest.approx(0.2 * steps["soc"])
    rates = np.geomspace(1, 0.02, 500)
    socs = np.array([brentq(lambda x, r=r: voltage(x, r) - 4, 0.1, 0.9) for r in rates])
    length = 3600 * (0.9 - socs[0]), -3600 * np.trapezoid(1 / rates, socs)
    held = steps["time_s"][
        (np.abs(steps["cell_voltage_v"] - 4) < 2.1e-4) & (steps["c_rate"] > 0.01)
    ]
    assert (held[0], np.ptp(held)) == pytest.approx(length, rel=0.02)
    assert result.history["delithiation_capacity"] == pytest.approx(0.9 - socs[-1], rel=1e-4)
    assert result.history["overpotential_v"] == pytest.approx(0.0140, abs=1e-3)
    assert (result.folder / "report_plots" / "voltage.png").is_file()


def test_stress_raises_the_potential_by_its_work(run):
    common = {**SOUND, **LINE, "protocol": ["Delithiate at 1C for 20 min"], "n_cycles": 1}
    plain, shifted = (run("sphere", **common, kinetics=True, stress_shift=on) for on in (0, 1))
    lag = 22900 * (plain.steps["soc"] - plain.steps["surface_soc"])[-1]
    mean_stress = 2 * 3.497e-6 * 93e9 * lag / (9 * 0.7)
    rise = shifted.steps["voltage_v"][-1] - plain.steps["voltage_v"][-1]
    assert rise == pytest.approx(3.497e-6 * mean_stress / FARADAY, rel=0.005)


@pytest.mark.parametrize("c_rate", [1, slow(3)], ids=["1C", "3C, which empties the surface"])
def test_slow_kinetics_gives_the_imposed_current_s_results(run, c_rate):
    common = {**COARSE, "c_rate": c_rate, "n_cycles": 1}
    slow = {"open_circuit_potential": 4.0, "exchange_current": 1e-4, "kinetics": True}
    released, found = run("cylinder", **common), run("cylinder", **common, **slow)
    for name in ("j_max_over_gc", "mean_toughness_ratio", "soc_min"):
        assert found.history[name] == pytest.approx(released.history[name], rel=0.015)
    length = released.summary["crack_length_m"]
    assert found.summary["crack_length_m"] == pytest.approx(length, abs=2 * COARSE["mesh_size"])
    assert any("ran empty" in note for note in found.summary["notes"]) == (c_rate == 3)


def test_voltage_control_conserves_lithium_through_wetting_jumps_and_resuming(run):
    common = {**COARSE, **LINE, "protocol": CCCV, "electrode": "positive", "wetted_cracks": True}
    del common["c_rate"]
    each, jumped = (run("sphere", **common, n_cycles=6, cycle_jump=on) for on in (False, True))
    assert jumped.summary["cycles_computed"] < 6
    assert max(r.summary["lithium_balance_error"] for r in (each, jumped)) < 1e-9
    name = "delithiation_capacity"
    assert jumped.history[name] == pytest.approx(each.history[name], rel=1e-3)
    first = each.steps["cycle"] == 1
    times, rates = (np.append(0, each.steps[n][first]) for n in ("time_s", "c_rate"))
    held = np.flatnonzero(each.steps["voltage_v"][first] == 4.1)[2:] + 1
    passed = np.trapezoid(rates[held], times[held]) / 3600
    assert passed == pytest.approx(np.ptp(each.steps["soc"][held - 1]), rel=0.02)
    half = run("sphere", **common, n_cycles=1, cycle_jump=False)
    resumed = run("sphere", output_dir=half.folder, resume=True, n_cycles=2)
    assert resumed.steps["voltage_v"] == pytest.approx(
        each.steps["voltage_v"][each.steps["cycle"] < 3]
    )


@pytest.mark.parametrize(
    "protocol",
    [
        ["Hold at 4.3 V for 5 min", "Hold at 3.2 V for 5 min"],
        ["Lithiate at 3C until 2.5 V", "Hold at 2.5 V for 1 min", "Delithiate at 3C until 4.6 V"],
    ],
    ids=["leaps", "plunges"],
)
def test_steep_potentials_and_far_limits_are_reached(run, protocol):
    arguments = {**COARSE, "toughness": 1e3, "exchange_current": 2, "wetted_cracks": True}
    del arguments["c_rate"]
    result = run("sphere", **arguments, protocol=protocol, n_cycles=1)
    limits = sorted(float(protocol[at].split(" V")[0].split()[-1]) for at in (0, -1))
    assert [result.history[f"voltage_{end}_v"][0] for end in ("min", "max")] == pytest.approx(
        limits, abs=3e-4
    )
    assert result.summary["lithium_balance_error"] < 1e-9


def test_a_fragment_stops_taking_current(run):
    """A chord cuts a cap off the disc, on a mesh that adapts."""
    height, radius = 3e-6, 5e-6
    cracks = [{"position": (-4.2e-6, height), "direction": (1, 0), "length": 8.4e-6}]
    common = {**SECTION, **LINE, "toughness": 1e3, "length_scale": 2e-7, "molar_volume": 1e-7}
    del common["c_rate"], common["crack_ratio"]
    protocol = ["Delithiate at 1C until 4 V", "Hold at 4 V until C/50"]
    result = run(
        "section", **common, cracks=cracks, protocol=protocol, n_cycles=1, inactive_fragments=True
    )
    cap = (np.arccos(0.6) - 0.6 * 0.8) / np.pi
    assert result.summary["active_fraction"] == pytest.approx(1 - cap, abs=0.002)
    assert result.history["delithiation_capacity"] == pytest.approx(0.5 * (1 - cap), rel=0.03)
    fields = result.fields()
    density, above = (
        fields.point_data["current_density"],
        fields.points[:, 1] > height + 0.1 * radius,
    )
    assert not density[above].any() and density.max() > 0
    assert fields.point_data["soc"][above] == pytest.approx(0.9, abs=0.02)
