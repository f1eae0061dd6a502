"""The manual: its snippets run, and it names all that a user can type."""

import re

import pytest
from particles import ROOT

from sfepy_fatigue.cases.particle import ARGUMENTS
from sfepy_fatigue.cases.polycrystal import ARGUMENTS as GRAINS
from sfepy_fatigue.cases.quarter_disc import DISC
from sfepy_fatigue.cases.section import ARGUMENTS as SECTION
from sfepy_fatigue.inputs.protocols.sentences import parse_sentences
from sfepy_fatigue.materials.files import read_material
from sfepy_fatigue.settings.reading import COMMON
from sfepy_fatigue.terms import TERMS
from sfepy_fatigue.terms.kernels.material import OPTIONS, PARAMETERS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def text_of(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def snippets(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


@pytest.mark.parametrize("page", [p for p in PAGES if snippets(p, "python")], ids=lambda p: p.name)
def test_python_snippets_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code, names = snippets(page, "python"), {}
    assert any("assert " in snippet for snippet in code)
    for snippet in code:
        exec(compile(snippet, page.name, "exec"), names)


def test_the_material_file_and_the_sentences_are_understood(tmp_path):
    (tmp_path / "a.toml").write_text(
        snippets(ROOT / "docs/inputs/materials.md", "toml")[0], "utf-8"
    )
    material = read_material(str(tmp_path / "a.toml"))
    assert material["young_modulus"] == pytest.approx(93e9) and len(material["diffusivity"]) == 3
    sentences = re.findall(
        r"^\| `((?:\w*ithiate|Rest|Hold|\w*harge) [^`]+)`", text_of("inputs/protocols.md"), re.M
    )
    assert len(parse_sentences(sentences)) >= 5


def test_every_name_is_documented():
    terms = text_of("extending/terms.md")
    code = "".join(snippets(ROOT / "docs/extending/terms.md", "python"))
    assert [term.name for term in TERMS if term.name not in code] == []
    assert [name for name in (*PARAMETERS, *OPTIONS) if not re.search(rf"`\.?{name}`", terms)] == []
    reference = text_of("reference/arguments.md")
    assert [
        name
        for name in (*COMMON, *DISC, *ARGUMENTS, *SECTION, *GRAINS)
        if f"`{name}`" not in reference
    ] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
