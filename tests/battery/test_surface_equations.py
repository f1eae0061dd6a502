"""Kinetics and wetted cracks bring their own equations."""

import pytest

from sfepy_fatigue import InputError
from sfepy_fatigue.battery.equations import surface_equations

STORAGE, LOAD = "dw_storage.i.Omega(solid, q, dc/dt)", "dw_surface_load.i.Surface(electrolyte, q)"
PAPER = {"lithium": f"{STORAGE} = {LOAD}"}


def test_each_surface_gives_the_equations_that_released_files_spell_out():
    assert surface_equations(False, False).applied_to(PAPER) == PAPER
    assert surface_equations(False, True).applied_to(PAPER) == {
        "lithium": f"{STORAGE} = {LOAD} + dw_wetted_crack.i.Omega(electrolyte, q, c, d)"
    }
    assert surface_equations(True, True).applied_to(PAPER) == {
        "lithium": f"{STORAGE} = dw_butler_volmer.i.Omega(solid, q, c, V, p, d)",
        "voltage": "dw_electrode_potential.i.Omega(solid, vV, V, c, p) = 0",
    }


@pytest.mark.parametrize(
    ("kinetics", "equations", "words"),
    [
        (True, {"lithium": f"{STORAGE} = {LOAD.replace('Surface', 'Part')}"}, "needs one"),
        (True, {**PAPER, "voltage": ""}, "another name"),
        (False, {"lithium": f"{STORAGE} = 0.5 * {LOAD}"}, "factor or the sign"),
        (False, {"lithium": f"{STORAGE} - {LOAD} = 0"}, "factor or the sign"),
    ],
)
def test_an_edited_flux_is_not_guessed_at(kinetics, equations, words):
    with pytest.raises(InputError, match=words):
        surface_equations(kinetics, True).applied_to(equations)
