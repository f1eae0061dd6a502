"""The report, ParaView, and init."""

import json
import shutil
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from marks import slow
from particles import COARSE, ROOT, SECTION
from PIL import Image

import sfepy_fatigue
from sfepy_fatigue.cli import main
from sfepy_fatigue.views.render import run_pvpython

ODD = "a b \"c\" 'd' <script>e & $f$ é名"
needs_paraview = pytest.mark.skipif(
    not shutil.which("pvpython"), reason="ParaView is not installed"
)


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("views") / ODD
    return sfepy_fatigue.run("cylinder", quiet=True, **COARSE, n_cycles=2, output_dir=folder)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_every_run_writes_a_self_contained_report(result):
    page = Page(result.folder / "report.html")
    assert ODD in page.text and "script" not in page.tags
    assert all(source.startswith("data:image/png") for source in page.sources)
    assert len(page.sources) == len(list((result.folder / "report_plots").iterdir())) == 7
    for words in ("Lithium balance", "h/l", "Peak concentration", "9.3e+10 Pa"):
        assert words in page.text


def test_several_runs_are_overlaid(result, run, tmp_path):
    other = run("sphere", **COARSE, n_cycles=1, output_dir=tmp_path / "_other")
    main(["report", str(result.folder), str(other.folder), "-o", str(tmp_path / "both.html")])
    page = Page(tmp_path / "both.html")
    assert ODD in page.text and "_other" in page.text and "script" not in page.tags
    colours = np.asarray(Image.open(tmp_path / "both_plots" / "crack_length.png"))[..., :3]
    for line in ((31, 119, 180), (255, 127, 14)):
        assert (colours == line).all(axis=2).any()


def test_a_folder_loads_in_the_middle_of_a_write(result, tmp_path):
    folder = Path(shutil.copytree(result.folder, tmp_path / "copy"))
    with (folder / "history.csv").open("a") as table:
        table.write("3,151")
    assert list(sfepy_fatigue.load(folder).history["cycle"]) == [1, 2]
    (folder / "summary.json").write_text('{"format_version": 99}')
    with pytest.raises(sfepy_fatigue.InputError, match="upgrade"):
        sfepy_fatigue.load(folder)
    with pytest.raises(sfepy_fatigue.InputError, match="not a result folder"):
        main(["report", str(tmp_path)])


READ_BACK = """
import json, sys
from paraview import simple, servermanager
from vtkmodules.util.numpy_support import vtk_to_numpy
reader, found = simple.OpenDataFile(sys.argv[1]), {}
for time in reader.TimestepValues:
    reader.UpdatePipeline(time)
    grid = servermanager.Fetch(reader)
    found[time] = {
        data.GetArrayName(i): vtk_to_numpy(data.GetArray(i)).tolist()
        for data in (grid.GetPointData(), grid.GetCellData())
        for i in range(data.GetNumberOfArrays())
    }
json.dump(found, open(sys.argv[2], "w"))
"""


@needs_paraview
def test_paraview_reads_our_times_and_values(result, tmp_path):
    (tmp_path / "read.py").write_text(READ_BACK)
    run_pvpython(tmp_path / "read.py", str(result.folder / "fields.pvd"), str(tmp_path / "out"))
    found = json.loads((tmp_path / "out").read_text())
    assert [float(time) for time in found] == list(result.saved.values())
    for cycle, theirs in zip(result.saved, found.values(), strict=True):
        grid = result.fields(cycle)
        ours = {**grid.point_data, **{name: data[0] for name, data in grid.cell_data.items()}}
        assert set(theirs) == set(ours)
        assert all(np.array_equal(theirs[name], ours[name]) for name in ours)


@needs_paraview
@pytest.mark.parametrize(
    "case", ["cylinder", *map(slow, ("sphere", "particle", "section", "polycrystal"))]
)
def test_render_draws_each_case(result, run, case):
    if case != "cylinder":
        arguments = COARSE if case == "sphere" else {"length_scale": 4e-6, "c_rate": 0.2}
        arguments = SECTION if case == "section" else arguments
        if case == "polycrystal":
            arguments = {
                "radius": 6e-7,
                "length_scale": 1e-7,
                "soc_min": 0.8,
                "discharge_only": True,
            }
        result = run(case, **arguments, n_cycles=1, report=True)
    main(["render", str(result.folder), "--cycles", "1"])
    folder = result.folder / "render"
    assert len(list(folder.glob("*_0001.png"))) == {"particle": 7, "polycrystal": 4}.get(case, 3)
    for picture in folder.glob("*.png"):
        body = np.asarray(Image.open(picture).convert("RGB"))[300:900, 300:900].astype(int)
        assert (np.ptp(body, axis=2) > 3).mean() > 0.5, picture.name
    assert Image.open(folder / "animation.gif").n_frames == len(result.saved)
    assert "PVDReader" in (folder / "state.pvsm").read_text(encoding="utf-8")


def test_render_without_paraview_says_how_to_get_it(result, monkeypatch):
    monkeypatch.setenv("SFEPY_FATIGUE_PVPYTHON", "no-such-pvpython")
    with pytest.raises(sfepy_fatigue.InputError, match="apt-get install python3-paraview"):
        main(["render", str(result.folder)])
    with pytest.raises(sfepy_fatigue.InputError, match=r"cycles \[1, 2\], not 7"):
        main(["render", str(result.folder), "--cycles", "7"])


def test_init_copies_the_problems_and_spares_edited_ones(tmp_path):
    main(["init", str(tmp_path / "new")])
    names = {path.name for path in (tmp_path / "new").iterdir()}
    assert names == {path.name for path in (ROOT / "problems").glob("*.py")}
    (tmp_path / "new" / "sphere.py").write_text("mine")
    with pytest.raises(sfepy_fatigue.InputError, match="exists and differs"):
        main(["init", str(tmp_path / "new")])
    assert (tmp_path / "new" / "sphere.py").read_text() == "mine"
