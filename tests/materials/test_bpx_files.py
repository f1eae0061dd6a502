"""BPX files with hysteresis, steep ends and entries of their own."""

import json

import numpy as np
import pytest
import yaml
from particles import ROOT

from sfepy_fatigue import InputError
from sfepy_fatigue.cli import main
from sfepy_fatigue.materials.exporting import fitting_values
from sfepy_fatigue.materials.files import read_material

FAULTS = ROOT / "tests/fixtures/faults/materials"
POTENTIAL = "open_circuit_potential"
SAMPLE = (FAULTS / "user_defined.json").read_text()


@pytest.fixture
def export(tmp_path, capsys):
    def exported(path, side="negative", *flags):
        (tmp_path / "a.toml").unlink(missing_ok=True)
        main(["material", str(path), side, *flags, "-o", str(tmp_path / "a.toml")])
        return read_material(str(tmp_path / "a.toml")), capsys.readouterr().err

    return exported


def changed(folder, electrode=(), added=None):
    cell = json.loads(SAMPLE)
    parts = cell["Parameterisation"]
    parts["Negative electrode"].update(electrode)
    parts["User-defined"] = parts["User-defined"] if added is None else added
    (folder / "cell.json").write_text(json.dumps(cell))
    return folder / "cell.json"


def volts(material, socs):
    return np.interp(socs, *np.transpose(material[POTENTIAL]))


@pytest.mark.parametrize(
    ("name", "side", "soc", "expected", "remark"),
    [
        ("bpx_branches_only", "negative", 0.5, 0.20, "mean of two branches"),
        ("user_defined", "negative", 0.5, 0.12, "exchange-current density pre-multiplier"),
        ("bpx_steep_end", "positive", 0.0548, 3.44726 + 0.3 * np.exp(0.6), "SOCs from 0.051"),
        ("table_with_steep_end", "negative", 0.98, 0.05, "SOCs from 0 to 0.98"),
    ],
)
def test_the_potential_is_right_and_remarked_on(
    export, tmp_path, name, side, soc, expected, remark
):
    material, said = export(FAULTS / f"{name}.json", side)
    assert volts(material, soc) == pytest.approx(expected, abs=1.1e-4)
    assert remark in said and remark in (tmp_path / "a.toml").read_text()


def test_yaml_gives_what_json_does(export, tmp_path):
    (tmp_path / "cell.yaml").write_text(yaml.safe_dump(json.loads(SAMPLE)))
    assert export(tmp_path / "cell.yaml")[0] == export(FAULTS / "user_defined.json")[0]


@pytest.mark.parametrize(
    ("ocp", "branches", "expected", "remark"),
    [
        (0, ("lithiation", "delithiation"), 0.35, "100 mV on average"),
        ("0 * x", ("delithiation",), 0.4, "only branch, that of delithiation"),
        ("0.62 - 0.6 * x", ("lithiation", "delithiation"), 0.32, "hysteresis is left out"),
        (0, (), None, "only holds the place"),
    ],
)
def test_the_standard_s_own_branches(export, tmp_path, ocp, branches, expected, remark):
    curves = {"lithiation": "0.6 - 0.6 * x", "delithiation": {"x": [1, 0], "y": [0.1, 0.7]}}
    given = {"OCP [V]": ocp, **{f"OCP ({name}) [V]": curves[name] for name in branches}}
    material, said = export(changed(tmp_path, given, {}))
    assert remark in said
    assert (volts(material, 0.5) if POTENTIAL in material else None) == pytest.approx(expected)


def test_a_blend_s_material_gets_its_own_branches(export, tmp_path):
    cell = json.loads(SAMPLE)
    particle = cell["Parameterisation"]["Negative electrode"]
    blend = {"Thickness [m]": particle.pop("Thickness [m]")}
    cell["Parameterisation"] = {
        "Negative electrode": {**blend, "Particle": {"Graphite": particle, "Silicon": particle}},
        "User-defined": {
            f"{prefix}: Negative electrode {branch} OCP [V]": f"{level + shift} - 0.2 * x"
            for prefix, level in (("Graphite", 0.3), ("Secondary", 0.6))
            for branch, shift in (("lithiation", -0.02), ("delithiation", 0.02))
        },
    }
    (tmp_path / "cell.json").write_text(json.dumps(cell))
    for phase, other, expected in (("graphite", "Silicon", 0.2), ("silicon", "Graphite", 0.5)):
        material, said = export(tmp_path / "cell.json", "negative", "--phase", phase)
        assert volts(material, 0.5) == pytest.approx(expected) and f"'{other}' is left out" in said


def test_every_entry_is_used_or_named(export, tmp_path):
    electrode = {
        "OCP [V]": {"x": [0, 0.5, 0.5, 1], "y": [0.8, 0.21, 0.19, 0.0]},
        "Entropic change coefficient [V.K-1]": -1e-4,
        "OCP hysteresis decay constant": 10,
    }
    added = {
        "Negative electrode Young's modulus [Pa]": 15e9,
        "Negative electrode Poisson's ratio": 0.3,
        "Negative electrode partial molar volume [m3.mol-1]": "3e-6 - 1e-6 * x",
        "Contact\nc_max = 1": "arctan(x)",
    }
    material, said = export(changed(tmp_path, electrode, added))
    assert (material["young_modulus"], material["poisson_ratio"]) == (15e9, 0.3)
    assert material["molar_volume"][-1] == [1, 2e-6] and volts(material, 0.5) == 0.2
    for words in ("entropic", "decay constant", "Contact", "Thickness", "radius=5e-06", "10 mV"):
        assert words in said


@pytest.mark.parametrize("seed", range(8))
def test_a_table_follows_a_steep_end_to_the_limit(seed):
    rng = np.random.default_rng(seed)
    steep, start, end = rng.uniform(100, 3000), rng.uniform(0.05, 0.45), rng.uniform(0.8, 0.95)

    def true(x):
        return 3.5 - 0.1 * x + np.exp(steep * (start - x)) - np.exp(steep * (x - end))

    found, remarks = fitting_values({POTENTIAL: true})
    rows = np.array(found[POTENTIAL])
    assert rows[0, 1] > 6.9 and rows[-1, 1] < -0.87 and len(remarks) == 1
    socs = np.linspace(*rows[[0, -1], 0], 50_000)
    assert np.abs(volts(found, socs) - true(socs)).max() < 1.05e-4


def test_a_table_in_other_units_is_not_cut_down_to_the_rows_that_fit():
    millivolts = np.array([[0, 900], [0.5, 120], [0.9, 6], [1, 2]])
    percent = np.array([[0, 0.9], [1, 0.7], [50, 0.1], [100, 0.05]])
    for rows in (millivolts, percent):
        found, (remark,) = fitting_values({POTENTIAL: rows})
        assert found == {} and "left out as unfit" in remark


@pytest.mark.parametrize(
    ("suffix", "text", "message"),
    [
        ("yaml", "[" * 100_000 + "]" * 100_000, "nest"),
        ("yaml", "- " * 100_000, "nest"),
        ("yaml", "[" + "1," * 200_000 + "]", "200,000 values"),
        ("yaml", "a: &a [1]\nb: *a", "aliases"),
        ("yaml", SAMPLE.replace("30000", "9" * 400), "100 digits"),
        ("json", SAMPLE.replace("30000", "9" * 400), "100 digits"),
        ("json", SAMPLE.replace("0.14", "9" * 400), "100 digits"),
        ("json", "[" + "[]," * 1_000_000 + "1]", "2,000,000 values"),
        ("json", SAMPLE.replace("3e-14", json.dumps([None] * 200_000)), "200,000 values"),
        ("json", SAMPLE.replace('"OCP [V]": 0', '"OCP [V]": 0, "OCP [V]": 1'), "given twice"),
        ("json", SAMPLE.replace("0.14,", ""), "x and y of one length"),
    ],
    ids=range(11),
)
def test_a_bad_file_is_refused_and_nothing_is_written(export, tmp_path, suffix, text, message):
    (tmp_path / f"cell.{suffix}").write_text(text)
    with pytest.raises(InputError, match=message):
        export(tmp_path / f"cell.{suffix}")
    assert not (tmp_path / "a.toml").exists()
