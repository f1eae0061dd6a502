"""The manual: its snippets run, it names all that a user can type, and it builds into a site."""

import json
import re
import runpy
import sys

import pytest
from particles import ROOT, shell

from sfepy_fatigue.cases.catalogue import ARGUMENTS
from sfepy_fatigue.inputs.protocols.sentences import parse_sentences
from sfepy_fatigue.materials.files import read_material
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
    assert [name for name in ARGUMENTS if f"| `{name}` |" not in reference] == []


def test_the_reference_s_tables_are_those_of_the_declarations():
    script = runpy.run_path(str(ROOT / "docs" / "update_tables.py"))
    stale = [p.name for p in script["PAGES"] if script["updated"](p) != p.read_text("utf-8")]
    assert stale == [], "run python docs/update_tables.py"


def missing(pattern, files):
    """The matches of `pattern` in the files that are no path in the repository."""
    named = {name for file in files for name in re.findall(pattern, file.read_text("utf-8"))}
    assert named
    return sorted(name for name in named if not (ROOT / name).exists())


def test_the_benchmarks_that_the_manual_names_exist():
    assert missing(r"(?<![\w/])benchmarks/[\w/]+(?:\.\w+)?", PAGES) == []


def test_the_other_files_that_the_manual_names_exist():
    assert missing(r"`((?:problems|tests|sfepy_fatigue|\.ci)/[\w/.-]+)[` ]", PAGES) == []


def test_the_pages_and_benchmarks_that_the_code_names_exist():
    folders = ("sfepy_fatigue", "problems", "benchmarks")
    code = [file for folder in folders for file in (ROOT / folder).rglob("*.py")]
    assert missing(r"(?<![\w/])(?:docs/[\w/]+\.md|benchmarks/[\w/]+\.py)", code) == []


def test_the_readme_links_to_every_page_and_to_nothing_that_is_missing():
    readme = PAGES[0].read_text(encoding="utf-8")
    links = re.findall(r"""(?:\]\(|src=")(?!http)([^)"#]+)#?([^)"]*)""", readme)
    for path, anchor in links:
        assert (ROOT / path).exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", (ROOT / path).read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
    assert set(PAGES[1:]) - {ROOT / path for path, _ in links} == {ROOT / "docs/index.md"}


def build(config, site):
    pytest.importorskip("mkdocs")
    return shell([sys.executable, "-m", "mkdocs", "build", "--strict", "-f", config, "-d", site])


def test_the_site_is_searchable_and_fetches_nothing_from_other_hosts(tmp_path):
    done = build(ROOT / "mkdocs.yml", tmp_path)
    assert done.returncode == 0, done.stderr
    entries = json.loads((tmp_path / "search/search_index.json").read_text("utf-8"))["docs"]
    assert "inputs/materials.html#temperature" in [
        entry["location"] for entry in entries if "Arrhenius" in entry["text"]
    ]
    for page in tmp_path.rglob("*.html"):
        html = page.read_text(encoding="utf-8")
        assert re.findall(r'<(?:script|link|img)[^>]*(?:src|href)="(?:https?:)?//.*', html) == []
        # A git host needs no blank line before a table or a list, but MkDocs does.
        prose = re.sub(r"<pre.*?</pre>", "", html, flags=re.S)
        assert re.findall(r"^(?:\s*\|---|- \S).*", prose, re.M) == [], page.name


@pytest.mark.parametrize(
    ("text", "other_page", "complaint"),
    [
        ("[a](gone.md)", False, "gone.md"),
        ("[a](index.md#gone)", False, "#gone"),
        ("All is well here.", True, "other.md"),
    ],
)
def test_a_strict_build_fails_on(text, other_page, complaint, tmp_path):
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs/index.md").write_text(f"# Title\n\n{text}\n", "utf-8")
    if other_page:
        (tmp_path / "docs/other.md").write_text("# Other\n", "utf-8")
    config = f"INHERIT: {json.dumps(str(ROOT / 'mkdocs.yml'))}\nnav: [index.md]\n"
    (tmp_path / "mkdocs.yml").write_text(config, "utf-8")
    done = build(tmp_path / "mkdocs.yml", tmp_path / "site")
    assert done.returncode != 0 and complaint in done.stderr
