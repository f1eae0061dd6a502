"""What a notebook shows of stored runs and studies."""

import csv
import json
import pickle
import shutil
from html.parser import HTMLParser

import numpy as np
import pytest
from particles import FIXTURES

import sfepy_fatigue
from sfepy_fatigue import Critical, InputError, Result, Sweep
from sfepy_fatigue.cli import main

FIRST = FIXTURES / "bb47286"
ODD = "<script>a & $b^$ é"


class Page(HTMLParser):
    def __init__(self, shown):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(shown._repr_html_())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


def copied(name, folder):
    return shutil.copytree(FIRST / name, folder / name)


def edit_json(path, **changes):
    path.write_text(json.dumps({**json.loads(path.read_text()), **changes}))


def curve(axes):
    return axes.lines[0].get_xydata().T


def test_the_overview_leads_with_the_crack_s_size():
    for name, column, factor in (
        ("cylinder", "crack_length_m", 1e6),
        ("particle", "crack_area_m2", 1e12),
    ):
        result = sfepy_fatigue.load(FIRST / name)
        figure = result.plot()
        cycles, sizes = curve(figure.axes[0])
        assert isinstance(result, Result) and list(cycles) == list(result.history["cycle"])
        assert list(sizes) == list(factor * result.history[column])
        assert figure._repr_png_().startswith(b"\x89PNG")
        assert len(repr(result)) < 120 + len(str(FIRST)) and name in repr(result)
    assert pickle.loads(pickle.dumps(result)).summary == result.summary


def test_a_single_discharge_is_plotted_against_time():
    result = sfepy_fatigue.load(FIRST / "study/toughness=10")
    hours, stress = curve(result.plot().axes[0])
    assert hours == pytest.approx(result.steps["time_s"] / 3600)
    assert stress == pytest.approx(result.steps["max_principal_stress_pa"] / 1e6)


def test_chosen_columns_come_from_their_own_table():
    result = sfepy_fatigue.load(FIRST / "cylinder")
    by_cycle, by_step = result.plot(["peak_soc", "soc"]).axes
    assert list(curve(by_cycle)[1]) == list(result.history["peak_soc"])
    socs, jumps = curve(by_step)[1], np.diff(result.steps["cycle"]) > 1
    assert list(socs[np.isfinite(socs)]) == list(result.steps["soc"])
    assert np.isnan(socs).sum() == jumps.sum() > 0
    assert result.plot("j_over_gc", against="soc").axes[0].get_xlabel() == "Mean SOC"
    with pytest.raises(InputError, match="did you mean 'crack_length_m'"):
        result.plot("crack_length")
    with pytest.raises(InputError, match="has both"):
        result.plot("crack_length_m", against="soc")
    with pytest.raises(InputError, match=r"has fields for cycles \[12\]"):
        result.plot_fields(3)


def test_a_periodic_run_plots_its_own_measures(tmp_path):
    from sfepy_fatigue.running import load_module

    square = load_module(FIXTURES / "edits" / "square.py")
    model = square.square("ud", False, n=4)
    square.pull(model, lambda time: 0.01 * np.sin(np.pi * time) ** 2)
    model["options"]["output_dir"] = str(tmp_path)
    stepping = {"n_cycles": 2, "steps_per_cycle": 4, "quasistatic": True}
    model["solvers"]["ts"] = (
        "ts.periodic",
        {**stepping, "measure": lambda p, ts, v: {"own": -ts.time}},
    )
    square.solve(model)
    result = sfepy_fatigue.load(tmp_path)
    panels = {axes.get_ylabel(): axes for axes in result.plot().axes}
    assert list(curve(panels["min_own"])[1]) == [-1, -2] and panels["min_own"].get_ylim()[0] < -2
    times, own = curve(result.plot("own").axes[0])
    assert list(own) == list(-times) and len(own) == 9
    assert "min_own" in Page(result).text and "periodic problem" in repr(result)
    with pytest.raises(InputError, match="ParaView"):
        result.plot_fields()


def test_a_summary_shows_warnings_and_keeps_text_as_text(tmp_path):
    folder = shutil.copytree(FIRST / "cylinder", tmp_path / ODD)
    edit_json(folder / "summary.json", warnings=["<img src=x> is odd"], lithium_balance_error=0.1)
    page = Page(sfepy_fatigue.load(folder))
    assert ODD in page.text and "Warning: <img src=x> is odd" in page.text
    assert "Warning: Lithium balance: 1.0e-01" in page.text
    assert not page.tags & {"script", "img"}


@pytest.mark.parametrize(("kind", "start"), [("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_the_report_s_figures_are_saved_small_as_vectors(tmp_path, kind, start):
    folder = copied("cylinder", tmp_path)
    main(["report", str(folder), "--format", kind])
    saved = {path.stem: path.read_bytes() for path in folder.glob(f"report_plots/*.{kind}")}
    assert saved.keys() == {path.stem for path in folder.glob("report_plots/*.png")}
    assert all(picture.startswith(start) for picture in saved.values())
    assert len(saved["fields_cycle_12"]) < {"svg": 600_000, "pdf": 400_000}[kind]
    assert (
        b"<image" not in saved["crack_length"] and b"/Subtype /Image" not in saved["crack_length"]
    )


def test_a_stored_sweep_opens_with_the_columns_that_came_later():
    sweep = sfepy_fatigue.load(FIRST / "study")
    assert type(sweep) is Sweep and sweep.varied == ["toughness"] and not sweep.failures
    assert list(sweep.table["toughness"]) == [10, 100]
    np.testing.assert_equal(sweep.table["unstable_cycle"], [1, np.nan])
    areas = [run.history["crack_area_m2"][-1] for run in sweep.runs]
    assert list(sweep.table["crack_area_m2"]) == areas and "crack_length_m" not in sweep.table
    assert list(curve(sweep.plot("crack_area_m2").axes[0])[1]) == [1e12 * area for area in areas]
    assert len(sweep.plot("peak_soc", against="cycle").axes[0].get_legend().texts) >= 2
    assert "2 runs over toughness" in repr(sweep) and "toughness" in Page(sweep).text


def test_a_stored_search_opens_with_its_bracket():
    search = sfepy_fatigue.load(FIRST / "critical")
    assert type(search) is Critical and (search.stable, search.unstable) == (57, 32)
    assert "stable at toughness=57, unstable at toughness=32" in repr(search)
    band = search.plot().axes[0].patches[0]
    assert sorted([band.get_x(), band.get_x() + band.get_width()]) == [32, 57]


def test_a_search_that_a_sweep_replaced_is_not_shown_as_one(tmp_path):
    folder = copied("critical", tmp_path)
    shutil.copy(FIRST / "study/sweep.csv", folder)
    assert type(sfepy_fatigue.load(folder)) is Sweep


def test_a_sweep_opens_without_its_runs(tmp_path):
    folder = copied("study", tmp_path)
    shutil.rmtree(folder / "toughness=10")
    sweep = sfepy_fatigue.load(folder)
    assert sweep.runs[0] is None and sweep.table["unstable_cycle"][0] == 1
    assert sweep.plot().axes


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("sweep.csv", None, "has not ended"),
        ("sweep.csv", "", "damaged"),
        ("sweep.csv", "toughness;status\n1;finished\n", "damaged"),
        ("critical.json", "{}", "damaged"),
        ("critical.json", '{"format_version": 99}', "upgrade"),
        ("study.json", '{"format_version": 99}', "upgrade"),
    ],
)
def test_a_study_that_cannot_be_read_says_why(tmp_path, file, text, message):
    path = copied("critical", tmp_path) / file
    path.unlink() if text is None else path.write_text(text)
    with pytest.raises(InputError, match=message):
        sfepy_fatigue.load(path.parent)


@pytest.mark.parametrize(
    "path",
    sorted(FIXTURES.glob("*/*/sweep.csv")),
    ids=lambda p: str(p.parent.relative_to(FIXTURES)),
)
def test_every_released_study_opens_whole(path):
    study = sfepy_fatigue.load(path.parent)
    with path.open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [run.folder.name for run in study.runs] == [row["folder"] for row in rows]
    assert list(study.table["peak_soc"]) == [float(row["peak_soc"]) for row in rows]
    assert study.plot().axes and study.varied[0] in Page(study).text


def test_a_sweep_over_two_arguments_has_a_line_for_each_value_of_the_other(tmp_path):
    rows = ["radius,material,status,cycles_done,doubling_cycle,warnings,message,folder"]
    rows += ["5e-06,lmo,finished,9,7,,,a", "4e-06,lmo,finished,9,8,,,b"]
    rows += ["5e-06,'=$x^$,finished,9,3,,,c", "4e-06,'=$x^$,finished,9,,,,d"]
    (tmp_path / "sweep.csv").write_text("\n".join(rows))
    sweep = sfepy_fatigue.load(tmp_path)
    figure = sweep.plot("doubling_cycle")
    lmo, odd, not_doubled = (line.get_xydata() for line in figure.axes[0].lines[:3])
    np.testing.assert_allclose([lmo, odd], [[[4, 8], [5, 7]], [[4, np.nan], [5, 3]]])
    np.testing.assert_allclose(not_doubled, [[4, 9]])
    assert sweep.table["material"][2] == "=$x^$" and figure._repr_png_()
    assert sweep.plot("doubling_cycle", against="material")._repr_png_()


def test_a_damaged_verification_is_a_warning_in_the_summary(tmp_path):
    folder = copied("cylinder", tmp_path)
    assert sfepy_fatigue.load(folder).accuracy is None
    (folder / "accuracy.json").write_text("{")
    result = sfepy_fatigue.load(folder)
    assert "warning" in repr(result) and "run sfepy-fatigue verify again" in Page(result).text
