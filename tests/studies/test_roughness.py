"""With the parameters of `paris`, PyBaMM's crack area is ours."""

import importlib.util
import json
import math
import shutil

import cells
import numpy as np
import pytest
from particles import FIXTURES

from sfepy_fatigue.cli import main
from sfepy_fatigue.results.reader import read_run
from sfepy_fatigue.studies.paris import Fit, pybamm_parameters
from sfepy_fatigue.studies.roughness import CrackAreas, crack_areas, fit_roughness

needs_pybamm = pytest.mark.skipif(not importlib.util.find_spec("pybamm"), reason="no PyBaMM")
RELEASE = FIXTURES / "9d6757a"
CRACKING = {"particle mechanics": ("swelling and cracking", "none")}


def rings(radius, ratios):
    """Those of a sphere's ring crack, in closed form."""
    return CrackAreas(radius, radius * ratios, ratios - ratios**2 / 2, 0 * ratios)


def cell_with(name, parameters, options):
    values = cells.parameters(name)
    assert parameters.keys() <= set(values.keys())
    values.update(parameters)
    return cells.discharged(values, {**CRACKING, **options})


@needs_pybamm
def test_pybamm_has_a_sphere_s_crack_area():
    run = read_run(RELEASE / "paris" / "c_rate=3")
    roughness = fit_roughness([crack_areas(run, [8])])
    fit = Fit(1e-30, 2.2, None, run.history["crack_length_m"][-1])
    sei = {"SEI": ("solvent-diffusion limited", "none"), "SEI on cracks": ("true", "false")}
    cell = cell_with("OKane2022", pybamm_parameters(fit, roughness, ["negative"]), sei)
    cracks, outside = (
        cell[f"Negative {name} to volume ratio [m-1]"].entries[0, 0]
        for name in ("crack surface", "electrode surface area")
    )
    ours = run.history["crack_area_m2"][-1] / (4 * math.pi * 5e-6**2)
    assert cracks / outside == pytest.approx(ours, rel=1e-6)
    assert ours == pytest.approx(rings(5e-6, np.array(0.2)).per_surface, rel=0.012)


@needs_pybamm
@pytest.mark.parametrize("phase", ["primary", "secondary"])
def test_one_phase_of_a_composite_takes_the_parameters(phase):
    roughness = fit_roughness([rings(5e-6, np.array([0.06]))])
    parameters = pybamm_parameters(Fit(1e-30, 2.2, None, 3e-7), roughness, ["negative"], phase)
    cell = cell_with("Bonkile2024", parameters, {"particle phases": ("2", "1")})
    for own in ("primary", "secondary"):
        found = [
            cell[f"X-averaged negative {own} {name}"].entries[0]
            for name in ("particle crack length [m]", "electrode roughness ratio")
        ]
        assert found == pytest.approx([3e-7, 1.0582] if own == phase else [2e-8, 2.908], rel=1e-6)


def test_a_rod_s_two_cracks_have_four_faces_on_its_outline(run):
    coarse = {"length_scale": 2e-7, "crack_ratio": 0.2, "mesh_refinement": 0.3, "c_rate": 0.1}
    cylinder = run("cylinder", **coarse, n_cycles=1, step_tolerance=0.2)
    for rod, gap in ((cylinder, 0.02), (read_run(RELEASE / "section"), 0.08)):
        found = fit_roughness([crack_areas(rod, [1])])
        assert found.radius == pytest.approx(5e-6, rel=1e-3) and not found.cautions
        assert found.density * found.width == pytest.approx(1 / (math.pi * 5e-6), rel=gap)


def test_the_stated_error_is_the_largest_at_any_radius():
    rng = np.random.default_rng(0)
    for _ in range(50):
        runs = [rings(rng.uniform(1e-6, 2e-5), rng.uniform(0.01, 0.95, 4)) for _ in range(3)]
        found = fit_roughness(runs)
        gaps = [
            2 * own.lengths * found.density * found.radius / own.radius * found.width
            / own.per_surface - 1
            for own in runs
        ]  # fmt: skip
        assert [-np.min(gaps), np.max(gaps)] == pytest.approx([found.largest_error] * 2)
        assert "radii differ" in found.cautions[0]
        assert ("not in proportion" in found.cautions[-1]) == (np.max(gaps) > 0.15)


def test_buried_cracks_get_a_warning():
    areas = rings(5e-6, np.array([0.1]))._replace(buried=np.array([0.5]))
    assert "50% of the crack area does not reach" in fit_roughness([areas]).cautions[0]


@pytest.mark.slow
def test_a_fit_of_version_1_gains_the_area_and_a_phase(tmp_path):
    folder = shutil.copytree(RELEASE / "paris", tmp_path / "paris")
    fixed = "length_scale=2e-7, crack_ratio=0.1, step_tolerance=0.2, mesh_refinement=0.3"
    flags = ["--vary", "c_rate=2.5,3", "-d", f"{fixed}, n_cycles=40, save_cycles=[1]"]
    flags += ["--electrode", "positive", "--phase", "Secondary", "--workers", "1"]
    main(["paris", "sphere", *flags, "-o", str(folder)])
    found = json.loads((folder / "paris.json").read_text(encoding="utf-8"))
    names = [name for name in found if "electrode" in name]
    assert len(names) == 6 and all(name.startswith("Secondary: Positive ") for name in names)
    assert found["format_version"] == 2 and found["fit"]["radius_m"] == 5e-6
    width, density = (found[name] for name in names[-2:])
    history = read_run(folder / "c_rate=3").history
    theirs = 2 * history["crack_length_m"] * width * density * 4 * math.pi * 5e-6**2
    assert theirs[3:] == pytest.approx(history["crack_area_m2"][3:], rel=0.025, abs=0)
    assert found["fit"]["largest_area_error"] == pytest.approx(0.023, abs=1e-3)
