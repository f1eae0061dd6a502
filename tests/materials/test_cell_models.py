"""To and from PyBaMM, and from BPX files."""

import importlib.util
import json
from types import SimpleNamespace

import cells
import numpy as np
import pytest

from sfepy_fatigue import InputError, protocol_from_pybamm
from sfepy_fatigue.cli import main
from sfepy_fatigue.materials.expressions import formula
from sfepy_fatigue.materials.files import read_material
from sfepy_fatigue.materials.from_pybamm import import_pybamm, pybamm_material
from sfepy_fatigue.running import check_arguments
from sfepy_fatigue.studies import paris

needs_pybamm = pytest.mark.skipif(not importlib.util.find_spec("pybamm"), reason="no PyBaMM")
PARTICLE = {
    "Minimum stoichiometry": 0.1,
    "Maximum stoichiometry": 0.9,
    "Maximum concentration [mol.m-3]": 30000,
    "Particle radius [m]": 5e-6,
    "Surface area per unit volume [m-1]": 4e5,
    "Diffusivity [m2.s-1]": {"x": [1, 0], "y": [1e-14, 3e-14]},
    "OCP [V]": "4.2 - x ** 2 + 0.01 * exp(-50 * x)",
    "Reaction rate constant [mol.m-2.s-1]": 2e-5,
}


def bpx_file(folder, electrode, encoding="utf-8"):
    header = {"BPX": "1.0.0", "Model": "Partial"}
    parts = {"Positive electrode": {"Thickness [m]": 5e-5, **electrode}}
    (folder / "cell.json").write_text(
        json.dumps({"Header": header, "Parameterisation": parts}), encoding
    )
    return ["material", str(folder / "cell.json"), "positive", "-o", str(folder / "a.toml")]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_bpx_file_gives_its_material(tmp_path, capsys, encoding):
    main(bpx_file(tmp_path, PARTICLE, encoding))
    material, x = read_material(str(tmp_path / "a.toml")), np.random.default_rng(0).random(999)
    found = np.interp(x, *np.transpose(material["open_circuit_potential"]))
    assert found == pytest.approx(4.2 - x**2 + 0.01 * np.exp(-50 * x), abs=1.1e-4)
    assert material["exchange_current"] == pytest.approx(96485.33 * 2e-5 / 2)
    assert material["diffusivity"] == [[0, 3e-14], [1, 1e-14]]
    assert "no young_modulus" in capsys.readouterr().err


def test_a_blend_asks_for_its_phase(tmp_path):
    small = {**PARTICLE, "Maximum concentration [mol.m-3]": 20000}
    command = bpx_file(tmp_path, {"Particle": {"Large": PARTICLE, "Small": small}})
    with pytest.raises(InputError, match=r"--phase.*small"):
        main(command)
    main([*command, "--phase", "Small"])
    assert read_material(str(tmp_path / "a.toml"))["c_max"] == 20000


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"OCP [V]": "exit(3)"}, "may hold only"),
        ({"OCP [V]": "__import__('os').getcwd()"}, "may hold only"),
        ({"Entropic change coefficient [V.K-1]": "print(x)"}, "may hold only"),
        ({"OCP [V]": "(" * 500 + "x" + ")" * 500}, "no formula"),
        ({"Particle radius [m]": None}, "not valid BPX"),
    ],
)
def test_a_bpx_file_runs_no_code(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        main(bpx_file(tmp_path, {**PARTICLE, **change}))
    assert not (tmp_path / "a.toml").exists()


def test_random_formulas_have_python_s_values_and_huge_powers_end():
    rng, x = np.random.default_rng(0), np.array([0.3, 0.8])

    def grown(depth):
        if not depth:
            return rng.choice(["x", "2", "1.5e-1"])
        shape = rng.choice(
            ["{} + {}", "{} - {}", "{} * -{}", "{} / (3 + x**2) * {}", "tanh({}) * {}"]
        )
        return shape.format(grown(depth - 1), grown(rng.integers(depth)))

    for text in (grown(4) for _ in range(100)):
        assert formula(text)(x) == pytest.approx(eval(text, {"x": x, "tanh": np.tanh}))
    assert np.isinf(formula("9 ** 9 ** 9 ** 9")(x)).all()


def test_a_potential_is_read_from_a_spreadsheet(tmp_path):
    (tmp_path / "ocp.csv").write_text("Stoichiometry;OCP [mV]\n1;3500,5\n0;4300\n", "cp1252")
    text = 'open_circuit_potential = "ocp.csv"\nexchange_current = "0.2 mA/cm^2"'
    (tmp_path / "a.toml").write_text(text, "utf-8")
    material = read_material(str(tmp_path / "a.toml"))
    assert np.ravel(material["open_circuit_potential"]) == pytest.approx([0, 4.3, 1, 3.5005])
    assert material["exchange_current"] == pytest.approx(2)


@needs_pybamm
def test_the_built_in_nmc811_has_chen_s_kinetics():
    ours, theirs = read_material("nmc811"), pybamm_material("Chen2020", "positive")[0]
    for name in ("exchange_current", "exchange_activation_energy"):
        assert ours[name] == pytest.approx(theirs[name], rel=1e-3)
    socs, volts = np.transpose(theirs["open_circuit_potential"])
    assert np.interp(socs, *np.transpose(ours["open_circuit_potential"])) == pytest.approx(
        volts, abs=3e-4
    )


@needs_pybamm
@pytest.mark.parametrize(("source", "side"), [("Chen2020", "negative"), ("BPX", "positive")])
def test_a_sphere_follows_the_single_particle_model(run, tmp_path, request, source, side):
    window = cells.WINDOWS[source, side]
    if source == "BPX":
        source = request.getfixturevalue("outside_data") / cells.BPX_CELL
    steps, arguments = cells.half_cell(source, side, window)
    ours = run("sphere", **cells.exported(source, side, tmp_path), **arguments)
    gap, hold = cells.gaps_to(steps, side, ours.steps)
    assert gap < 3e-3 and hold == pytest.approx(1, abs=0.02)


@needs_pybamm
def test_a_set_s_hysteresis_and_sizes_get_a_remark(monkeypatch):
    def remarks(*arguments):
        return " ".join(pybamm_material(*arguments)[1])

    assert "potential has hysteresis" in remarks("Chen2020_composite", "negative", "secondary")
    assert "hysteresis" not in remarks("Chen2020_composite", "negative", "primary")
    assert "sizes" not in remarks("Chen2020", "positive")
    # None of PyBaMM's own sets has these, but another package may register one that does.
    pybamm = import_pybamm()
    values = pybamm.get_size_distribution_parameters(pybamm.ParameterValues("Chen2020"))
    values.update({"Positive particle lithiation diffusivity [m2.s-1]": 1e-15})
    monkeypatch.setattr(pybamm, "ParameterValues", lambda name: values)
    found = remarks("Chen2020", "positive")
    assert "diffusivity has hysteresis" in found and "distribution of particle sizes" in found


@pytest.mark.slow
@needs_pybamm
def test_a_particle_at_the_separator_follows_the_dfn(run, tmp_path):
    solution, path = cells.solved("Chen2020", "DFN"), tmp_path / "trace.csv"
    with pytest.warns(UserWarning, match="without stress-induced diffusion"):
        arguments = protocol_from_pybamm(solution, "positive", path)
    ours = run("sphere", **cells.exported("Chen2020", "positive", tmp_path), **arguments)
    assert cells.surface_gap(solution, "positive", 0, ours.steps) < 0.01
    assert cells.surface_gap(solution, "positive", -1, ours.steps) > 0.02
    with pytest.raises(InputError, match="exists"):
        protocol_from_pybamm(solution, "positive", path, depth=1)


def growing(rate, m, wait=0.0, cycles=400):
    """A made-up run whose crack follows the law in closed form, under a steady stress."""
    stress, number = 3e-6 * 1e11 * 2e4 * 0.02 * rate / (3 * 0.7), np.arange(1, cycles + 1)
    k = 1e-9 / (1.12 * 5e7 * np.sqrt(np.pi * 1e-7)) ** m
    speed, power = k * (1.12 * stress * np.sqrt(np.pi)) ** m / rate, 1 - m / 2
    base = 1e-7**power + power * speed * np.maximum(number - wait, 0)
    number = number[base > 3e-7**power]
    times, ones = 3600.0 * number / rate, np.ones(len(number))
    inputs = {"young_modulus": 1e11, "molar_volume": 3e-6, "c_max": 2e4, "poisson_ratio": 0.3}
    lengths = base[: len(number)] ** (1 / power)
    return k, SimpleNamespace(
        summary={"inputs": {**inputs, "length_scale": 1e-8}, "unstable_cycle": None},
        history={
            "cycle": number,
            "time_s": times,
            "interpolated": 0 * ones,
            "crack_length_m": lengths,
        },
        steps={"cycle": number, "time_s": times, "soc": ones, "surface_soc": ones - 0.02 * rate},
    )


def stable_points(run):
    return paris.stable_points(run, *paris.hoop_stresses(run, 3))


@needs_pybamm
def test_the_fit_takes_pybamm_s_stress_whatever_the_crack():
    arguments = {"c_rate": 3, "soc_min": 0.3, "length_scale": 3e-8, "crack_ratio": 0.06}
    ours, hours = paris.uncracked_cycle("sphere", arguments)
    inputs = check_arguments("sphere", arguments).settings.as_json()
    cycle = cells.cracking_particle({}, inputs, 3).cycles[-1]
    stress = cycle["X-averaged positive particle surface tangential stress [Pa]"].entries
    assert hours == pytest.approx(0.4) and ours.max() == pytest.approx(stress.max(), rel=0.006)


def test_the_fit_finds_a_known_law_and_tells_when_there_is_none():
    (k, slow), (_, fast) = growing(0.8, 4), growing(1.2, 4)
    points = {"slow": stable_points(slow), "fast": stable_points(fast)}
    fit = paris.fit_law(list(points.values()))
    assert (fit.m, fit.initial_length) == pytest.approx((4, 1e-7), rel=2e-3)
    assert fit.k == pytest.approx(k, rel=1e-6, abs=0) and paris.judged(fit, points)["is_paris"]
    waiting = [stable_points(growing(rate, 4, 20 / rate**3)[1]) for rate in (0.8, 1.2)]
    assert paris.fit_law(waiting).initial_length == pytest.approx(
        1 / (1e7 + 20 * 1e5 * (2 / 1.75) ** 4), rel=0.01
    )
    points["fast"] = [p._replace(cycles=(5 * p.cycles[0], 5 * p.cycles[1])) for p in points["fast"]]
    assert not paris.judged(paris.fit_law(list(points.values())), points)["is_paris"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sphere", "-d", "crack_ratio=0"], "initial crack"),
        (["particle"], "initial crack"),
        (["sphere", "-d", "protocol=['Delithiate at 1C for 1 min']"], "--vary"),
        (["sphere", "--vary", "c_rate=1,1"], "two or more"),
        (["sphere", "--phase", "primary"], "add --electrode"),
        (["sphere", "--vary", "toughness=5,10"], "no load"),
        (["section", "-d", "crack_ratio=0.1", "--vary", "c_rate=1"], "two or more"),
    ],
)
def test_paris_refuses_what_it_cannot_fit(tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        main(["paris", *arguments, "-o", str(tmp_path / "fit")])
    assert not list(tmp_path.iterdir())
