"""A run reports the current that flowed, and says when that was not the protocol's."""

import re

import numpy as np
import pytest
from particles import SOUND

SMALL = {**SOUND, "mesh_refinement": 0.4}
LINE = {"open_circuit_potential": [[0, 4.4], [1, 3.4]], "exchange_current": 2.0}


def test_faces_that_a_step_has_just_opened_do_not_count_in_its_current(run):
    body = {"radius": 5e-7, "grain_size": 5e-7, "length_scale": 8e-8, "seed": 3}
    cell = {"electrode": "positive", "protocol": ["Charge at 1C until 4.2 V"], "n_cycles": 1}
    result = run("polycrystal", **body, **cell, wetted_cracks=True)
    assert result.summary["cracked_boundary_fraction"] > 0.2
    assert result.steps["c_rate"][:-1] == pytest.approx(1.0, abs=1e-9)
    assert result.steps["c_rate"][-1] == pytest.approx(1.0, abs=5e-3)
    # A crystal's penalty holds d at -1e-4 between the nodes, and the nodes undershoot that.
    assert -1e-3 < result.fields().point_data["phase_field"].min() < -1e-4


def test_a_window_that_drifts_is_named_as_it_ends(run):
    result = run("sphere", **SMALL, c_rate=10, n_cycles=3)
    (warning,) = result.summary["warnings"]
    low, high = (result.history[name][-1] for name in ("soc_min", "soc_max"))
    assert f"cycle 3: the SOC ran from {low:.2f} to {high:.2f}, where 0.20 to 0.90 was" in warning


def test_a_timed_step_that_falls_short_is_named_and_its_mend_works(run):
    back = "Lithiate at 10C until 80% SOC"
    cycle = {"initial_soc": 0.8, "n_cycles": 1}
    timed = run("sphere", **SMALL, **cycle, protocol=["Delithiate at 20C for 2 minutes", back])
    assert re.search("where 0.13 to 0.80 was asked for", timed.summary["warnings"][0])
    ended = run("sphere", **SMALL, **cycle, protocol=["Delithiate at 20C until 13% SOC", back])
    assert ended.summary["warnings"] == []
    assert ended.history["soc_min"] == pytest.approx([0.13], abs=1e-4)


@pytest.mark.parametrize(
    ("before", "step", "kinetics"),
    [
        ("Delithiate at C/100 until 3.55 V", "Hold at 3.55 V until C/20", LINE),
        ("Delithiate at 1C until 80% SOC", "Delithiate at 2C until 80% SOC", {}),
    ],
)
def test_a_step_whose_end_is_met_at_once_gets_a_note(before, step, kinetics, run):
    result = run("sphere", **SMALL, **kinetics, n_cycles=1, protocol=[before, step])
    notes = [note for note in result.summary["notes"] if "passed over" in note]
    assert notes == [f"'{step}' was passed over where its end was met at once"]
    assert np.ptp(result.steps["soc"]) > 0.01


def test_a_stop_that_can_never_come_is_named(run):
    result = run("sphere", **SMALL, c_rate=1, discharge_only=True, stop_when_doubled=True)
    assert result.summary["warnings"] == [
        "stop_when_doubled has no effect, since the body has no initial crack"
    ]
