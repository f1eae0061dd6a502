"""Arguments are declared once, and all that a user sees of them follows from that."""

import inspect
import random
import subprocess
import sys

import numpy as np
import pint
import pytest
from particles import ROOT

import sfepy_fatigue
from sfepy_fatigue import InputError, cases
from sfepy_fatigue.cases.catalogue import ARGUMENTS, CASES
from sfepy_fatigue.cases.sphere import SphereSettings
from sfepy_fatigue.inputs.arguments import Number
from sfepy_fatigue.inputs.declaring import Argument
from sfepy_fatigue.running import check_arguments
from sfepy_fatigue.settings.describing import documented, markdown_table, signature_of
from sfepy_fatigue.settings.reading import idle_notes
from sfepy_fatigue.studies.values import plain_value


@pytest.fixture
def inputs(tmp_path):
    def inputs(case, **arguments):
        return check_arguments(case, {"output_dir": tmp_path, **arguments}).settings.as_json()

    return inputs


@pytest.mark.parametrize("case", CASES)
def test_the_signature_has_each_argument_with_the_default_that_a_run_uses(case, inputs):
    function, used = getattr(cases, case), inputs(case)
    parameters = inspect.signature(function).parameters
    assert used.keys() - {"powder"} <= parameters.keys()
    for name, parameter in parameters.items():
        assert parameter.annotation is not parameter.empty
        assert parameter.default is None or parameter.default == used[name], name
        assert f"\n{name} : " in function.__doc__ and f"\n{name} : " in sfepy_fatigue.run.__doc__


def test_the_sphere_explains_itself():
    parameters = inspect.signature(cases.sphere).parameters
    assert (parameters["c_rate"].default, parameters["radius"].default) == (5.0, 5e-6)
    assert parameters["radius"].annotation is float and "ends" not in parameters
    assert "radius : float, in m\n    The particle's radius. Default: 5e-6." in cases.sphere.__doc__


@pytest.mark.parametrize(
    ("name", "written", "number"),
    [
        ("radius", "5 um", 5e-6),
        ("radius", "4,5µm", 4.5e-6),
        ("radius", np.float32(3e-6), 3e-6),
        ("radius", np.array(3e-6), 3e-6),
        ("radius", pint.Quantity(3, "um"), 3e-6),
        ("length_scale", "20 nm", 2e-8),
        ("young_modulus", "93 GPa", 93e9),
        ("young_modulus", [(0, "90 GPa"), ("100%", 1e11)], [[0.0, 9e10], [1.0, 1e11]]),
        ("diffusivity", "7.08e-11 cm²/s", 7.08e-15),
        ("diffusivity", np.array([[0, 1e-15], [1, 2e-15]]), [[0.0, 1e-15], [1.0, 2e-15]]),
        ("molar_volume", "3.497 cm^3/mol", 3.497e-6),
        ("c_max", "22.9 mol/L", 22900.0),
        ("toughness", "0.01 N/mm", 10.0),
        ("temperature", "25 °C", 298.15),
        ("activation_energy", "30 kJ/mol", 3e4),
        ("fatigue_threshold", "83 MJ/m^3", 8.3e7),
        ("soc_min", "30%", 0.3),
        ("c_rate", "2C", 2.0),
        ("c_rate", "C/20", 0.05),
        ("c_rate", "2 /h", 2.0),
        ("c_rate", pint.Quantity(2, "1/h"), 2.0),
        ("n_cycles", np.int64(7), 7),
        ("cycle_jump", np.False_, False),
        ("save_cycles", np.arange(1, 4), [1, 2, 3]),
    ],
)
def test_units_and_numpy_give_exactly_the_plain_number(name, written, number, inputs):
    assert inputs("sphere", **{name: written}) == inputs("sphere", **{name: number})
    assert inputs("sphere", **{name: written})[name] == number


def test_every_argument_with_a_unit_takes_it_as_text():
    rng = random.Random(0)
    numbers = [a for a in ARGUMENTS.values() if isinstance(a.kind, Number) and a.unit]
    assert len(numbers) > 15
    for known in numbers:
        value = float(f"{rng.uniform(0.5, 1.0) * known.greatest:.6g}")
        if known.name != "stiffness":
            assert known.check(f"{value!r} {known.unit}") == pytest.approx(value, rel=1e-14), (
                known.name
            )
        with pytest.raises(InputError, match=known.name):
            known.check("3 candela")


def test_cracks_and_stiffnesses_take_units(inputs):
    written = {"position": ("5 um", 0), "direction": np.array([-1, 0]), "length": "100 nm"}
    plain = {"position": [5e-6, 0.0], "direction": [-1.0, 0.0], "length": 1e-7}
    assert inputs("section", cracks=[written])["cracks"] == [plain]
    matrix = [[f"{200 * (i == j)} GPa" for i in range(6)] for j in range(6)]
    assert inputs("polycrystal", stiffness=matrix)["stiffness"] == (2e11 * np.eye(6)).tolist()


@pytest.mark.parametrize("case", ["cylinder", "sphere", "section"])
def test_crack_length_stands_for_crack_ratio(case, inputs):
    assert inputs(case, radius="4 um", crack_length="200 nm") == inputs(
        case, radius=4e-6, crack_ratio=0.05
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"radius": "5 kg"}, "radius='5 kg'.*does not convert to m"),
        ({"radius": "5 m"}, "outside 1e-09 to 0.001 m"),
        ({"radius": "1,234 nm"}, "ambiguous"),
        ({"radius": "5"}, "give metres"),
        ({"radius": float("nan")}, "give metres"),
        ({"radius": np.array([1e-6, 2e-6])}, "not a finite number"),
        ({"n_cycles": 10**5000}, "over 60 digits is outside"),
        ({"c_rate": "C/0"}, "c_rate='C/0'"),
        ({"crack_length": 1e-7, "crack_ratio": 0.1}, "give only one"),
        ({"crack_length": "6 um"}, "crack_length=6e-06 m is too long"),
        ({"crack_length": "0.1 nm"}, "crack_length=1e-10 m is under half a cell"),
        ({"radious": None}, "did you mean 'radius'"),
    ],
    ids=range(12),
)
def test_a_slip_is_named(arguments, words, inputs):
    with pytest.raises(InputError, match=words):
        inputs("sphere", **arguments)


def test_a_new_argument_is_one_declaration():
    class Coated(SphereSettings, topic="Body"):
        coating: Argument[float] = Argument(1e-8, "Its thickness", Number(0, 1e-6, "metres", "m"))

    assert Coated(**Coated.checked({"coating": "20 nm"})).as_json()["coating"] == 2e-8
    assert signature_of(Coated, None).parameters["coating"].default == 1e-8
    assert "coating : float, in m" in documented("", {"sphere": Coated})
    assert "| `coating` | m | `1e-8` | kept | Its thickness |" in markdown_table(
        {"sphere": Coated}, "Body"
    )


@pytest.mark.slow
def test_mypy_fails_on_a_misspelt_setting(tmp_path):
    (tmp_path / "slips.py").write_text(
        "from sfepy_fatigue import cases\n"
        "cases.sphere(radius='5 um').settings.c_rate\n"
        "cases.sphere(c_rat=1)\n"
        "cases.sphere().settings.lenght_scale\n"
    )
    command = [sys.executable, "-m", "mypy", tmp_path / "slips.py"]
    found = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    errors = [line for line in found.splitlines() if ": error:" in line]
    assert len(errors) == 2 and '"c_rat"' in errors[0] and '"lenght_scale"' in errors[1]


def test_a_cell_s_temperature_holds_unless_one_is_given(inputs, tmp_path):
    assert inputs("sphere", cell_temperature=273.15) == inputs("sphere", temperature=273.15)
    both = {"cell_temperature": 273.15, "temperature": 298, "crack_ratio": 0}
    case = cases.sphere(**both, mesh_refinement=0.3, output_dir=tmp_path)
    assert case.settings.temperature == 298
    assert "came from a cell at 273.15 K" in case.warnings["cell's temperature"]


def test_a_table_from_python_keeps_its_headings_and_units(inputs, tmp_path):
    pandas = pytest.importorskip("pandas")
    columns = {"SOC (%)": [0, 50, 100], "D (cm^2/s)": [9e-11, 7e-11, 3e-11]}
    (tmp_path / "d.csv").write_text("SOC,D\n0,9e-11\n0.5,7e-11\n1,3e-11\n")
    right = np.array([[0, 9e-15], [0.5, 7e-15], [1, 3e-15]])
    for table in (
        columns,
        pandas.DataFrame(columns),
        pandas.DataFrame(right),
        {"soc": right[:, 0], "values": 1e4 * right[:, 1], "unit": "cm^2/s"},
        {"file": tmp_path / "d.csv", "unit": "cm^2/s"},
    ):
        found = inputs("sphere", diffusivity=table)["diffusivity"]
        assert np.array(found) == pytest.approx(right, rel=1e-12, abs=0)
    capacities = pandas.DataFrame({"Capacity [mA.h]": [0, 0.4], "Voltage [V]": [4.2, 3.9]})
    with pytest.raises(InputError, match=r"open_circuit_potential: .*SOC"):
        inputs("sphere", open_circuit_potential=capacities)


@pytest.mark.parametrize(
    ("arguments", "idle"),
    [
        ({"fatigue_slope": 0.3}, ["fatigue_slope"]),
        ({"fatigue_slope": 0.3, "fatigue": "logarithmic", "jump_tolerance": 0.1}, []),
        ({"fatigue": False, "fatigue_threshold": 1e6}, ["fatigue_threshold"]),
        ({"cycle_jump": False, "jump_tolerance": 0.1}, ["jump_tolerance"]),
        ({"protocol": "Lithiate at 1C for 1 s", "initial_soc": 0.5, "soc_max": 0.7}, ["soc_max"]),
    ],
)
def test_an_argument_without_an_effect_gets_a_note(arguments, idle, tmp_path):
    settings = check_arguments("sphere", {"output_dir": tmp_path, **arguments}).settings
    assert [note.split()[0] for note in idle_notes(settings)] == idle


def test_a_study_takes_quantities():
    assert plain_value("radius", pint.Quantity([4, 5], "um")) == [
        plain_value("radius", pint.Quantity(n, "um")) for n in (4, 5)
    ]
    assert SphereSettings.radius.check(plain_value("radius", pint.Quantity(4, "um"))) == 4e-6
