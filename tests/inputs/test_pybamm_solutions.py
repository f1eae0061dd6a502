"""What a particle takes over from a PyBaMM solution, and what it is told to leave behind."""

import importlib.util
import warnings

import cells
import numpy as np
import pytest

from sfepy_fatigue import InputError, protocol_from_pybamm
from sfepy_fatigue.materials.from_pybamm import import_pybamm

pytestmark = pytest.mark.skipif(not importlib.util.find_spec("pybamm"), reason="no PyBaMM")
SWELLING = {"particle mechanics": "swelling only"}


def taken(solution, path, side="negative", **arguments):
    """The arguments of a run, and the remarks."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        found = protocol_from_pybamm(solution, side, path, **arguments)
    return found, [str(one.message) for one in caught if one.category is UserWarning]


def test_a_cold_particle_that_swells_has_pybamm_s_gradient(run, tmp_path):
    solution = cells.discharged("OKane2022", SWELLING, 273.15)
    arguments, remarks = taken(solution, tmp_path / "a.csv")
    assert arguments["cell_temperature"] == 273.15 and not remarks
    ours = run("sphere", **cells.exported("OKane2022", "negative", tmp_path, True), **arguments)
    theirs, found = cells.depletions(solution, "negative", ours.steps)
    assert found == pytest.approx(theirs, rel=5e-3)


def test_a_changing_temperature_is_averaged_over_the_charge(tmp_path):
    pybamm = import_pybamm()
    steps = [
        pybamm.step.string(text, temperature=kelvin)
        for text, kelvin in (
            ("Discharge at 1C for 6 minutes", 280.0),
            ("Rest for 10 hours", 330.0),
            ("Charge at 0.25C for 8 minutes", 300.0),
        )
    ]
    arguments, remarks = taken(cells.discharged("Chen2020", {}, steps=steps), tmp_path / "a.csv")
    assert arguments["cell_temperature"] == pytest.approx((6 * 280 + 2 * 300) / 8, abs=1e-3)
    assert "varies from 280.0 to 330.0 K, and a run has only one: 285.0 K" in remarks[-1]


def test_unsaved_cycles_are_refused_and_a_saved_one_is_taken(tmp_path):
    pybamm, path = import_pybamm(), tmp_path / "a.csv"
    steps = [("Discharge at 1C for 10 minutes", "Charge at 1C for 10 minutes")] * 5
    simulation = pybamm.Simulation(pybamm.lithium_ion.SPM(), experiment=pybamm.Experiment(steps))
    solution = simulation.solve(save_at_cycles=[1, 5], initial_soc=0.6)
    with pytest.raises(InputError, match=r"nothing from 1200 to 4800 s.*save_at_cycles"):
        protocol_from_pybamm(solution, "negative", path)
    with pytest.raises(InputError, match="single instant"):
        protocol_from_pybamm(solution.first_state, "negative", path)
    assert not path.exists()
    (remark,) = taken(solution.cycles[4], path)[1]
    assert "without stress-induced diffusion" in remark
    times, rates = np.loadtxt(path, delimiter=",", skiprows=1).T
    assert times[[0, -1]] == pytest.approx([0, 1200])
    assert np.abs(rates) == pytest.approx(rates[0], rel=1e-6)


def test_each_phase_has_its_own_radius_and_remarks(tmp_path):
    options = {
        "particle phases": ("2", "1"),
        "open-circuit potential": (("single", "current sigmoid"), "single"),
    }
    solution = cells.discharged("Chen2020_composite", options)
    for phase, radius in (("primary", 5.86e-6), ("secondary", 1.52e-6)):
        arguments, remarks = taken(solution, tmp_path / f"{phase}.csv", phase=phase)
        assert arguments["radius"] == pytest.approx(radius, rel=1e-9, abs=0)
        assert ("hysteresis in its open-circuit" in remarks[-1]) == (phase == "secondary")
    with pytest.raises(InputError, match="two materials; give phase"):
        taken(solution, tmp_path / "a.csv")
    with pytest.raises(InputError, match="one material; leave phase out"):
        taken(solution, tmp_path / "a.csv", "positive", phase="primary")


@pytest.mark.parametrize(
    ("options", "remark"),
    [
        ({"particle size": "distribution", "surface form": "algebraic"}, "distribution of sizes"),
        ({"particle": "quadratic profile"}, "'quadratic profile'"),
    ],
)
def test_a_particle_unlike_ours_gets_a_remark(tmp_path, options, remark):
    pybamm = import_pybamm()
    values = pybamm.get_size_distribution_parameters(cells.parameters("Chen2020"))
    model = pybamm.lithium_ion.MPM if "particle size" in options else pybamm.lithium_ion.SPM
    solution = pybamm.Simulation(model(options), parameter_values=values).solve([0, 60])
    assert remark in taken(solution, tmp_path / "a.csv")[1][-1]
