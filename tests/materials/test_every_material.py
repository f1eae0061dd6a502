"""Each material of a particle is checked, scaled and warned of as the first is."""

import math

import meshio
import pytest
from rings import ringed_disc

from sfepy_fatigue import InputError, cases

PLAIN = {
    "young_modulus": 93e9,
    "poisson_ratio": 0.3,
    "toughness": 10.0,
    "diffusivity": 7e-15,
    "molar_volume": 3.497e-6,
    "c_max": 22900.0,
}
SCALED = {**PLAIN, "activation_energy": 5e4, "reference_temperature": 298.0}


@pytest.fixture
def section(tmp_path):
    disc = ringed_disc([0.5, 1.0, 1.5], 12)
    groups = {"group": [disc.groups + 1]}
    meshio.write(
        tmp_path / "a.vtu", meshio.Mesh(disc.points, [("triangle", disc.cells)], {}, groups)
    )
    body = {"mesh": tmp_path / "a.vtu", "mesh_unit": "um", "length_scale": 7e-7, "adaptive": False}
    return lambda **more: cases.section(**body, **more, output_dir=tmp_path / "run")


@pytest.mark.parametrize("odd", [1, 2])
def test_either_group_is_scaled_and_either_is_warned_of(odd, section):
    case = section(materials={1: SCALED, 2: SCALED, odd: PLAIN}, temperature=263)
    slower = math.exp(-5e4 / 8.314462618 * (1 / 263 - 1 / 298))
    found = [float(m.term_values()["diffusivity"]) for m in case.composition.materials]
    assert found[odd - 1] == 7e-15 and found[2 - odd] == pytest.approx(7e-15 * slower, abs=0)
    (warning,) = (text for text in case.warnings.values() if "diffusivity" in text)
    assert warning.startswith(f"group {odd}: the diffusivity is that at 298 K, not 263 K")


@pytest.mark.parametrize("odd", [1, 2])
def test_either_group_needs_the_temperature_of_its_values(odd, section):
    with pytest.raises(InputError, match=f"group {odd}: .* add the reference_temperature"):
        section(materials={1: SCALED, 2: SCALED, odd: {**PLAIN, "activation_energy": 5e4}})


@pytest.mark.parametrize("odd", [1, 2])
def test_either_group_s_swelling_and_tables_are_judged(odd, section):
    own = {**PLAIN, "molar_volume": 2e-5, "diffusivity": [(0.5, 1e-15), (1.0, 2e-15)]}
    case = section(materials={1: PLAIN, 2: PLAIN, odd: own})
    assert any(
        text.startswith(f"group {odd}: the material swells") for text in case.warnings.values()
    )
    (warning,) = case.composition.table_cautions([0.2, 0.9]).values()
    assert warning.startswith(f"group {odd}: the surface SOC leaves the table of diffusivity")
    assert case.composition.table_cautions([0.6, 0.9]) == {}
