"""An initial crack is as long as it was given, and sizes past a limit are refused."""

import pytest
from particles import start_particle

from sfepy_fatigue import InputError, cases

BODY = {"radius": 6e-7, "length_scale": 6e-8, "material": "nmc811", "mesh_size": 2.5e-8}
CRACK = {"position": (1e-7, -5.95e-7), "direction": (0, 1), "length": 1.19e-6}


def length_at_rest(folder, **arguments):
    particle = start_particle("section", folder, **BODY, cracks=[CRACK], **arguments)
    return particle.measures()["crack_length_m"]


@pytest.mark.parametrize("toughness", [10, 1e3, 1e9])
def test_an_initial_crack_opens_however_tough_the_material(toughness, tmp_path):
    assert length_at_rest(tmp_path, toughness=toughness) == pytest.approx(1.19e-6, rel=0.01)


def test_the_crack_of_release_0_2_can_be_repeated(tmp_path):
    found = length_at_rest(tmp_path, toughness=1e3, scaled_initial_crack=False)
    assert found == pytest.approx(0.26e-6, rel=0.03)


@pytest.mark.parametrize(
    ("case", "arguments", "words"),
    [
        ("section", {"cracks": [CRACK] * 2001}, "2,001, over the limit of 2,000"),
        ("particle", {"cracks": [CRACK] * 2001}, "over the limit of 2,000"),
        ("section", {"length_scale": 1e-11}, "too narrow"),
        ("section", {"length_scale": 1e-11, "crack_ratio": 0.5}, "too narrow"),
    ],
)
def test_a_size_past_its_limit_is_refused(case, arguments, words, tmp_path):
    with pytest.raises(InputError, match=words):
        getattr(cases, case)(**arguments, output_dir=tmp_path)
