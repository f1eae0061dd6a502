"""A release names itself alike wherever a user or a tool may look."""

import re
import runpy
import tomllib

import pytest
import yaml
from particles import COARSE, ROOT

from sfepy_fatigue import __version__
from sfepy_fatigue.cli import main


def text_of(name):
    return (ROOT / name).read_text(encoding="utf-8")


def test_the_build_the_command_and_the_citation_agree(capsys):
    assert re.fullmatch(r"\d+\.\d+\.\d+", __version__)
    source = tomllib.loads(text_of("pyproject.toml"))["tool"]["hatch"]["version"]["path"]
    assert runpy.run_path(str(ROOT / source))["__version__"] == __version__
    assert yaml.safe_load(text_of("CITATION.cff"))["version"] == __version__
    with pytest.raises(SystemExit) as ending:
        main(["--version"])
    assert (ending.value.code, capsys.readouterr().out) == (0, f"sfepy-fatigue {__version__}\n")


def test_a_run_records_the_version_of_the_code_that_ran(run):
    result = run("cylinder", **COARSE, discharge_only=True, soc_min=0.8)
    assert result.summary["versions"]["sfepy-fatigue"] == __version__


def test_conda_and_pip_permit_the_same_petsc():
    extra = tomllib.loads(text_of("pyproject.toml"))["project"]["optional-dependencies"]["mpi"]
    (bounds,) = (line for line in extra if line.startswith("petsc4py"))
    assert bounds in yaml.safe_load(text_of("environment.yml"))["dependencies"]
