"""The worked notebook, in a real Jupyter kernel, and the page on the Python interface."""

import re

import nbclient
import nbformat
import pytest
from particles import ROOT

import sfepy_fatigue

NOTEBOOK = ROOT / "docs/start/notebook.ipynb"


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def test_the_notebook_is_stored_without_outputs():
    cells = code_cells(nbformat.read(NOTEBOOK, as_version=4))
    assert cells and not any(cell.outputs or cell.execution_count for cell in cells)


def test_the_reference_names_all_that_is_public():
    page = (ROOT / "docs/reference/python.md").read_text(encoding="utf-8")
    assert [name for name in sfepy_fatigue.__all__ if not re.search(rf"`{name}[`(]", page)] == []


@pytest.mark.slow
def test_the_notebook_runs_and_shows_its_figures_and_summaries(tmp_path):
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    resources = {"metadata": {"path": str(tmp_path)}}
    nbclient.NotebookClient(notebook, timeout=900, resources=resources).execute()
    for cell in code_cells(notebook):
        shown = {kind for output in cell.outputs for kind in output.get("data", ())}
        assert ("image/png" in shown) == (".plot" in cell.source), cell.source
        is_summary = cell.source.splitlines()[-1] in ("result", "accuracy", "rates")
        assert ("text/html" in shown) == is_summary, cell.source
    assert (tmp_path / "output/loops.pdf").read_bytes().startswith(b"%PDF")

    result, limit = (sfepy_fatigue.load(tmp_path / "output" / name) for name in ("one", "rates"))
    life = result.accuracy.table["doubling_cycle"]
    assert life["low"] <= life["value"] == result.summary["doubling_cycle"] <= life["high"]
    cells = [run.summary["n_cells"] for run in result.accuracy.runs]
    assert cells[0] < cells[1] < cells[2] == result.summary["n_cells"]
    assert limit.bracketed and 2 <= limit.stable < 3 and limit.unstable <= 1.5 * limit.stable
