"""Messages advise only what a user can give."""

import ast
import re
import sys

import pytest
from particles import COARSE, ROOT, shell

from sfepy_fatigue import RunError
from sfepy_fatigue.cases.catalogue import ARGUMENTS
from sfepy_fatigue.solvers.nonlinear.newton import MonolithicNewton

PACKAGE = ROOT / "sfepy_fatigue"
NAME = r"[a-z]+(?:_[a-z]+)+"
ADVISED = re.compile(
    rf"\b(?:raise|lower|give|set|leave(?: out)?|use|check|add|pass|change|smaller|larger|higher)"
    rf" (?:an? |the |both )?({NAME})\b(?!\()(?:,? (?:or|and) ({NAME})\b(?!\())?"
    rf"|(?<![\w.-])({NAME})=(?:True|False|'|\d)"
)


def messages(path):
    """The sentences in a file's code. What is filled into one stands as {}."""
    nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    docstrings = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
    for node in nodes:
        if isinstance(node, ast.JoinedStr):
            yield "".join(p.value if isinstance(p, ast.Constant) else "{}" for p in node.values)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield "" if id(node) in docstrings else node.value


def test_every_name_that_a_message_advises_is_an_argument():
    #: Names that only the user of one file meets, and can give.
    own = {
        "solvers/nonlinear/newton.py": {option[0] for option in MonolithicNewton._parameters},
    }
    advised = {
        (path.relative_to(PACKAGE).as_posix(), name)
        for path in PACKAGE.rglob("*.py")
        if "terms" not in path.relative_to(PACKAGE).parts  # they speak to a problem file's author
        for text in messages(path)
        for names in ADVISED.findall(text)
        for name in filter(None, names)
    }
    assert len(advised) > 35
    unknown = {(f, n) for f, n in advised if n not in ARGUMENTS and n not in own.get(f, ())}
    assert unknown == set()


@pytest.mark.slow
def test_a_particle_that_runs_out_of_sweeps_is_advised_only_its_arguments(run, tmp_path):
    text = (ROOT / "problems/cylinder.py").read_text(encoding="utf-8")
    limited = """

shipped = define


def define(**arguments):
    found = shipped(**arguments)
    found["solvers"]["newton"][1].update(max_sweeps=1, tolerance=1e-30)
    return found
"""
    (path := tmp_path / "limited.py").write_text(text + limited, encoding="utf-8")
    with pytest.raises(RunError, match="after 1 sweeps") as caught:
        run(path, **COARSE, n_cycles=1)
    assert set(re.findall(NAME, str(caught.value).replace(str(tmp_path), ""))) <= set(ARGUMENTS)


IN_IPYTHON = """
from IPython.core.interactiveshell import InteractiveShell
InteractiveShell.instance().run_cell("import sfepy_fatigue; sfepy_fatigue.load('nowhere')")
"""


@pytest.mark.slow
def test_ipython_adds_no_advice_on_leaving_it(tmp_path, monkeypatch):
    pytest.importorskip("IPython")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    done = shell([sys.executable, "-c", IN_IPYTHON], cwd=tmp_path)
    assert "not a result folder" in done.stdout and "To exit" not in done.stdout + done.stderr
