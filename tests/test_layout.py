"""The package's structure, and what it takes to extend it."""

import ast
import math
import os
import re
import shutil
import sys

import pytest
from particles import ROOT, shell

PACKAGE = ROOT / "sfepy_fatigue"
#: Each may import only from those before it, and from itself.
ORDER = """terms.errors terms.arrays terms.laws terms.kernels terms errors files shipped writable
version parallel solvers.errors solvers.log solvers.options solvers.state solvers.histories
solvers.linear solvers.nonlinear solvers.discretisation solvers.stepping solvers battery inputs
materials settings meshing measures results cases views cycling running previewing
studies cli""".split()  # noqa: SIM905


def imports():
    """(module, imported module) for all of the package but its front page."""
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        module = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                start = [*module[: -node.level], *filter(None, [node.module])]
                yield from ((".".join(module), ".".join([*start, a.name])) for a in node.names)


def rank(module):
    return ORDER.index(
        max((name for name in ORDER if f"{module}.".startswith(f"{name}.")), key=len)
    )


def test_imports_point_one_way():
    assert [pair for pair in imports() if rank(pair[0]) < rank(pair[1])] == []


def test_only_the_factor_interface_knows_of_the_plane_factor():
    users = {user for user, used in imports() if "plane_cholesky" in used}
    assert {user for user in users if "plane_cholesky" not in user} == {"solvers.linear.factors"}


def test_laws_are_free_of_numba():
    laws = (PACKAGE / "terms" / "laws").rglob("*.py")
    assert [path.name for path in laws if "numba" in path.read_text(encoding="utf-8")] == []


USE_THE_NEW_LAWS = """
import sfepy_fatigue, bars as forms
forms.np.testing.assert_equal(sfepy_fatigue.__file__.startswith({folder!r}), True)
values = {{"fatigue_threshold": 1e-3, "toughness": 1e6}}
print(*forms.pulled_bar([0.0, 0.02], values=values, split="shear", fatigue="exponential")[1, 2:])
"""


@pytest.mark.slow
def test_a_new_law_takes_one_file(tmp_path):
    """The examples of the manual, in a copy of the package."""
    shutil.copytree(PACKAGE, tmp_path / PACKAGE.name, ignore=shutil.ignore_patterns("__pycache__"))
    manual = (ROOT / "docs/extending/development.md").read_text(encoding="utf-8")
    laws = re.findall(r"^```py\n# (sfepy_fatigue/terms/laws/\S+)\n(.*?)^```", manual, re.S | re.M)
    assert len(laws) == 2
    for name, text in laws:
        (tmp_path / name).write_text(text, encoding="utf-8")
    paths = os.pathsep.join([str(tmp_path), str(ROOT / "tests" / "support")])
    script = USE_THE_NEW_LAWS.format(folder=str(tmp_path))
    done = shell(
        [sys.executable, "-c", script], cwd=tmp_path, env={**os.environ, "PYTHONPATH": paths}
    )
    assert done.returncode == 0, done.stderr
    energy, accumulated, ratio = map(float, done.stdout.splitlines()[-1].split())
    assert energy == pytest.approx((1 + 0.3) * 10 * 0.02**2 / 3, rel=1e-4)  # μ dev ε : dev ε
    assert ratio == pytest.approx(math.exp(-0.5 * (accumulated / 1e-3 - 1)), rel=1e-6)
