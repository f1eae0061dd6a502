"""Cyclers' exports, as their makers write them and as people save them again."""

import datetime
import re
import zipfile

import numpy as np
import openpyxl
import pytest
import vendors
from particles import ROOT, SOUND

from sfepy_fatigue import InputError
from sfepy_fatigue.inputs.cyclers.layout import Choices
from sfepy_fatigue.inputs.protocols.trace import read_trace
from sfepy_fatigue.inputs.tables import workbook

TRACES = ROOT / "tests/fixtures/faults/traces"
#: The seconds, and the SOC after the first half, where those are not 2400 and 1/3.
UNUSUAL = {
    "maccor_wall_clock_pulse.txt": (24, 4 / 3600),
    "noisy.csv": (2400, -1 / 3),
    "three_cycles.csv": (7200, -1 / 3),
}
READABLE = sorted(path.name for path in TRACES.iterdir() if "power" not in path.name)


def read(path, cycle=None, **choices):
    return read_trace(path, Choices(3600.0, **choices), "delithiates", cycle)


def course(steps):
    """The time and the change of SOC at the end of each step."""
    segments = [step.segment(0.5, 0.0) for step in steps]
    return np.cumsum([(0, 0), *((s.duration, s.passed(s.duration)) for s in segments)], axis=0).T


def written(folder, text):
    (folder / "trace.csv").write_text(text, encoding="utf-8")
    return folder / "trace.csv"


def with_cells(change):
    return lambda rows: [[change(cell) for cell in row] for row in rows]


def as_text(rows, separator="\t", ending="\n"):
    return ending.join(separator.join(map(str, row)) for row in rows)


def comma(cell):
    return cell if re.search(r"[a-z]{2}|\..*\.", str(cell), re.I) else str(cell).replace(".", ",")


SAVED = {
    "tabs": lambda rows: as_text(rows).encode(),
    "commas": lambda rows: as_text(rows, ",", "\r\n").encode("utf-8-sig"),
    "trailing commas": lambda rows: as_text(rows, ",", ",,\n").encode(),
    "european": lambda rows: as_text(with_cells(comma)(rows), ";").encode("cp1252"),
    "utf-16, decimal commas": lambda rows: as_text(with_cells(comma)(rows)).encode("utf-16"),
    "quoted": lambda rows: as_text(with_cells(lambda c: f'"{comma(c)}"')(rows), ",").encode(),
    "upper case": lambda rows: as_text(rows).upper().encode(),
    "lower case": lambda rows: as_text(rows).lower().encode(),
    "title, blank rows": lambda rows: as_text(
        [["Time", "Current, März"], [], *rows], ";", "\n\n"
    ).encode(),
}


def save_workbook(path, sheets):
    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("name", READABLE)
def test_each_known_export_however_it_is_saved(tmp_path, name):
    text = (TRACES / name).read_text()
    rows = [line.split("\t" if "\t" in text else ",") for line in text.splitlines()]
    seconds, swing = UNUSUAL.get(name, (2400, 1 / 3))
    clean = course(read(TRACES / name).steps(1))
    assert clean[0][-1] == pytest.approx(seconds) and abs(clean[1][-1]) < 2e-3 * abs(swing)
    assert clean[1][np.abs(clean[1]).argmax()] == pytest.approx(swing, rel=2e-3)
    for way, save in SAVED.items():
        (tmp_path / name).write_bytes(save(rows))
        assert course(read(tmp_path / name).steps(1)) == pytest.approx(clean), way


@pytest.mark.parametrize("vendor", vendors.VENDORS, ids=lambda vendor: vendor.__name__)
@pytest.mark.parametrize("seed", range(10))
def test_one_history_in_every_layout_gives_its_charge(tmp_path, vendor, seed):
    rng = np.random.default_rng(seed)
    records, steps = vendors.history(rng)
    rows, path = vendor(records, rng), tmp_path / "export.xls"
    if seed < len(SAVED):
        path.write_bytes(list(SAVED.values())[seed](rows))
    else:
        save_workbook(path, {"Info": [["Cell", 7]], "Records": rows})
    protocol = read(path)
    times, socs = course(protocol.steps(1))
    ends, charges = np.cumsum([(seconds, seconds * amperes) for seconds, amperes in steps], 0).T
    assert times[-1] == pytest.approx(ends[-1])
    assert np.interp(ends, times, socs) == pytest.approx(-charges / 3600, abs=1e-6)
    assert protocol.warnings == {}


COUNTED = "Test Time{},Current{},Capacity (Ah)\n" + "".join(
    f"{minutes},{{2}},{minutes / 120:.4f}\n" for minutes in range(0, 61, 10)
)
COUNTED = COUNTED.replace("{}", "{0}", 1).replace("{}", "{1}")


@pytest.mark.parametrize("stated", [("", " (A)", 0.5), (" (min)", "", 500), ("", "", 500)])
def test_a_counter_proves_the_units(tmp_path, stated):
    protocol = read(written(tmp_path, COUNTED.format(*stated)))
    assert course(protocol.steps(1))[:, -1] == pytest.approx([3600, -0.5])
    assert "as 'Capacity (Ah)' shows" in protocol.notes[0]


MINUTES = (TRACES / "minutes_no_unit.txt").read_text()


@pytest.mark.parametrize(
    ("text", "message", "mend"),
    [
        (re.sub(r"\t[^\t]*\n", "\n", MINUTES), "'TestTime' has no unit", {"time_unit": "min"}),
        (MINUTES.replace("TestTime", "TestTime (s)"), "by 'DPT Time' in min", {"time_unit": "min"}),
        ("Time (min),Current\n0,500\n40,500", "'Current' has no unit", {"current_unit": "mA"}),
        (
            "Dauer [min],I (A)\n0,1\n40,1",
            "'I \\(A\\)', and the time is missing",
            {"time_column": "dauer"},
        ),
        ("Time (min),Ch1/mA\n0,9\n40,9", "the current is missing", {"current_column": "Ch1/mA"}),
        ("Time (min),I (A),I (mA)\n0,1,2\n40,1,2", "ambiguous", {"current_column": "I (A)"}),
        (
            COUNTED.format(" (min)", " (A)", 0.9).replace("60,", "40,").replace("50,", "40,"),
            "not what 'Capacity \\(Ah\\)' counts",
            {"time_unit": "min", "current_unit": "A"},
        ),
    ],
)
def test_what_the_file_leaves_open_is_asked_for(tmp_path, text, message, mend):
    with pytest.raises(InputError, match=f"{message}.*{next(iter(mend))}"):
        read(written(tmp_path, text))
    assert course(read(tmp_path / "trace.csv", **mend).steps(1))[0][-1] == pytest.approx(2400)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ((TRACES / "power_not_current.csv").read_text(), r"'Power \[W\]', and the current is miss"),
        ("Date,I (A)\n2024-03-04,1\n2024-03-05,1", "too coarse"),
        ("Time,I (A)\n" + "3/14/2024 10:05,1\n" * 6 + "3/14/2024 10:06,1", "too coarse"),
        ("Time,I (A)\n24/03/14 23:50:00,1\n24/03/15 00:10:00,1", "day and month"),
        ("Time (s)  Cell voltage (V)  I (A)  T (C)\n0 3.7 -1 25\n60 3.6 -1 25", "4 values under 5"),
        ("Time (h:min:s),I (A)\n0,1\n0.0208333,1", "has no unit"),
        ("Step,Test Time (s),I (A)\n1,0,1\n1,9,1\n2,9,2\n2,19,2\n1,0,1", "runs backwards"),
        ("Time,I (A)\n59:58.1,1\n00:03.1,1", "line 2: .*lost its hours"),
        ("Time,I (A)\n01/01/2025 09:00,1\n02/02/2025 09:00,1\n03/04/2025 09:00,1", "day and month"),
        (
            "Time (s),I (A),State\n0,1,C\n9,1,D\n19,1,X\n29,1,X\n39,1,X",
            "no sign, and 'State' gives",
        ),
    ],
)
def test_refusals_name_the_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(written(tmp_path, text))


@pytest.mark.parametrize(
    "dates", [("04/03/25", "05/03/25"), ("12/31/2024", "01/01/2025"), ("4-Mar-25", "5-Mar-25")]
)
def test_midnight_shows_the_order_of_day_and_month(tmp_path, dates):
    path = written(tmp_path, "Date Time,I (A)\n{} 11:50:00 PM,1\n{} 12:10:00 AM,1".format(*dates))
    assert course(read(path).steps(1))[0][-1] == 1200


@pytest.mark.parametrize(
    ("rows", "seconds", "soc"),
    [
        (",Time (s),I (A)|out,0,1|,600,1|in,600,-2|end,1200,-2", 1200, 1 / 6),
        ("Cell 7,März|,Time (s),I (A)|out,0,1|,600,1|in,600,-2|end,1200,-2", 1200, 1 / 6),
        ("Datum;Time (s);I (A)|04.03.2024;0;1,500|04.03.2024;600;1,500", 600, -1 / 4),
        ("Step,Step duration (s),I (A)|1,1800,1|2,600,0|3,900,-1", 3300, -1 / 4),
        ("Real time (ms),I (A)|0,1|36000,1", 36, -0.01),
        ("Timestamp,I (A)|2024-03-31T01:50:00+01:00,1|2024-03-31T03:00:00+02:00,1", 600, -1 / 6),
        ("Step,Time,I (A)|1,23:50:00,1|1,00:00:00,1|2,00:10:00,1", 1200, -1 / 3),
        ("t (s),I (A),Status|0,1,CCChg|600,1,CCChg|600,1,Décharge|1800,1,CCDChg", 1800, 1 / 6),
    ],
)
def test_tables_that_people_write(tmp_path, rows, seconds, soc):
    protocol = read(written(tmp_path, rows.replace("|", "\n")))
    assert course(protocol.steps(1))[:, -1] == pytest.approx([seconds, soc])


def test_a_workbook_s_text_cells_and_sheets_without_a_header(tmp_path):
    header, path = ["Time (s)", "I (A)"], tmp_path / "a.xlsx"
    save_workbook(path, {"A": [header, [0, "0,5"], [600, 0.5]], "B": [[601, 0.5], [1200, 0.5]]})
    assert course(read(path).steps(1))[:, -1] == pytest.approx([1200, -1 / 6])
    with pytest.raises(InputError, match="comma is ambiguous"):
        read(save_workbook(path, {"A": [header, [0, "1,500"], [600, "1,500"]]}))


def test_a_workbook_s_records_are_told_from_its_summaries(tmp_path):
    header, day = ["Test Time", "Current(A)"], datetime.timedelta(hours=23, minutes=40)
    rows = [[day + datetime.timedelta(minutes=10 * k), 0.1] for k in range(7)]
    sheets = {"Statistics": [[*header, "Vmax"], [0, 1, 4], [9, 1, 4]], "Empty": []}
    sheets.update({"Channel_1": [header, *rows[:4]], "Channel_1_2": [header, *rows[4:]]})
    protocol = read(path := save_workbook(tmp_path / "a.xlsx", sheets))
    assert course(protocol.steps(1))[:, -1] == pytest.approx([3600, -0.1])
    assert "'Channel_1', 'Channel_1_2', and not of 'Statistics'" in protocol.notes[0]
    save_workbook(path, {"Cell A": [header, *rows], "Cell B": [header, *rows[:4]]})
    with pytest.raises(InputError, match="trace_sheet"):
        read(path)
    assert course(read(path, trace_sheet="cell b").steps(1))[0][-1] == pytest.approx(1800)


def test_a_workbook_that_is_too_large_or_cut_short_is_refused(tmp_path, monkeypatch):
    book, path = openpyxl.Workbook(), tmp_path / "a.xlsx"
    book.active["A1"] = book.active["ZZ1000000"] = 1
    book.save(path)
    with pytest.raises(InputError, match="limit of 10,000,000 cells"):
        read(path)
    monkeypatch.setattr(workbook, "MOST_UNPACKED_MEGABYTES", 1)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings2.xml", " " * 2_000_000)
    with pytest.raises(InputError, match="unpacks to over"):
        read(path)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="damaged"):
        read(path)


@pytest.mark.parametrize("edit", [("", ""), ("Cycle Index", "Volts"), (r",\d,-", ",,-")])
def test_a_file_of_many_cycles(run, tmp_path, edit):
    path = written(tmp_path, re.sub(*edit, (TRACES / "three_cycles.csv").read_text()))
    assert re.search("3 cycles of about 2400 s.*trace_cycle='all'", read(path).notes[1])
    assert (
        pytest.approx(np.array([(0, 0), (1200, -1 / 3), (2400, 0)]))
        == course(read(path, 2).steps(1)).T
    )
    with pytest.raises(InputError, match="from 1 to 3"):
        read(path, 4)
    quick = {**SOUND, "mesh_refinement": 0.3, "step_tolerance": 0.2}
    result = run("sphere", **quick, protocol=path, capacity="1 Ah", trace_cycle="all")
    assert result.history["time_s"] == pytest.approx([2400, 4800, 7200])


def test_noise_costs_about_no_steps(run, tmp_path):
    clean = written(tmp_path, "Time (s),Current (A)\n0,1\n1200,1\n1200,-1\n2400,-1")
    calm, noisy = (
        run("sphere", **SOUND, protocol=path, capacity="1 Ah", n_cycles=1).steps
        for path in (clean, TRACES / "noisy.csv")
    )
    assert len(noisy["soc"]) < 1.5 * len(calm["soc"])
    times, amperes = np.loadtxt(TRACES / "noisy.csv", delimiter=",", skiprows=1).T
    assert noisy["soc"][-1] == pytest.approx(0.9 - np.trapezoid(amperes, times) / 3600, abs=1e-9)
    assert noisy["surface_soc"].min() == pytest.approx(calm["surface_soc"].min(), abs=0.003)


@pytest.mark.parametrize("seed", range(5))
def test_a_pulse_stands_out_of_noise_and_a_drive_cycle_is_none(tmp_path, seed):
    rng, times = np.random.default_rng(seed), np.arange(5000)

    def ends(amperes):
        path = written(tmp_path, "t (s),I (A)\n" + "\n".join(map("{},{}".format, times, amperes)))
        return course(read(path).steps(1))[0]

    pulsed = ends(np.where(times == 3000, 1.6, 1) + 0.03 * rng.normal(size=5000))
    assert 3000 in pulsed and len(pulsed) < 12
    assert len(ends(rng.uniform(-1, 2, 5000))) > 4500


def test_too_many_bends_are_refused(tmp_path):
    path = written(
        tmp_path, "t (s),I (A)\n" + "".join(f"{t},{t % 2 * t / 5e4}\n" for t in range(50_000))
    )
    with pytest.raises(InputError, match="limit of 20,000 rows"):
        read(path)
