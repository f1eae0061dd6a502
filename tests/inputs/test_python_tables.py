"""A trace as a table or arrays from Python, and the binary files that need that way."""

import pickle

import numpy as np
import pint
import pytest
from particles import ROOT, SOUND

import sfepy_fatigue
from sfepy_fatigue import InputError
from sfepy_fatigue.inputs.cyclers import python_tables
from sfepy_fatigue.inputs.cyclers.layout import Choices
from sfepy_fatigue.inputs.cyclers.reading import read_recording
from sfepy_fatigue.inputs.protocols.arguments import ProtocolArguments
from sfepy_fatigue.previewing import preview
from sfepy_fatigue.results.checkpoint import Checkpoint, read_checkpoint
from sfepy_fatigue.running import check_arguments
from sfepy_fatigue.studies.repeating import arguments_of

SECONDS, AMPERES = np.array([0, 300, 300, 600]), np.array([0.7, 0.7, -0.7, -0.7])
TABLE = {"Time [min]": SECONDS / 60, "Current [mA]": 1e3 * AMPERES}
DATES = np.datetime64("2025-03-04T23:55", "ns") + SECONDS.astype("m8[s]")
STATES = ["CC_Chg", "CC_Chg", "CC_DChg", "CC_DChg"]
QUICK = {**SOUND, "mesh_refinement": 0.3, "step_tolerance": 0.2, "capacity": "1 Ah"}


def read(protocol):
    return read_recording(ProtocolArguments.protocol.check(protocol), Choices(3600.0))


def assert_is_the_trace(protocol):
    found = read(protocol)
    assert found.times == pytest.approx(SECONDS) and not found.warnings
    assert 3600 * found.rates == pytest.approx(AMPERES, rel=1e-12)


@pytest.mark.parametrize(
    "protocol",
    [
        TABLE,
        (SECONDS, AMPERES),
        (SECONDS.tolist(), AMPERES.tolist()),
        [SECONDS.astype("m8[s]"), AMPERES.astype("f4")],
        np.column_stack([SECONDS, AMPERES]),
        list(zip(SECONDS.tolist(), AMPERES.tolist(), strict=True)),
        np.rec.fromarrays([SECONDS, 1e3 * AMPERES], names=["time/s", "I/mA"]),
        {"note": ["# a", 'b\t"', None, "c\n"], "Date": DATES, "I": abs(AMPERES), "Status": STATES},
    ],
)
def test_tables_and_arrays(protocol):
    assert_is_the_trace(protocol)


def test_arrays_with_units():
    quantity = pint.get_application_registry().Quantity
    assert_is_the_trace((quantity(SECONDS / 60, "min"), quantity(1e3 * AMPERES, "mA")))


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_data_frames(library):
    frames = pytest.importorskip(library)
    frame = frames.DataFrame(TABLE)
    assert_is_the_trace(frame)
    assert_is_the_trace((frame["Time [min]"], frame["Current [mA]"]))
    assert_is_the_trace((SECONDS, frames.DataFrame({"ch 1 (mA)": 1e3 * AMPERES})["ch 1 (mA)"]))
    dated = frames.DataFrame({"Date": DATES, "Amps": abs(AMPERES), "Status": STATES})
    if library == "pandas":
        assert_is_the_trace(frame.set_index("Time [min]")["Current [mA]"])
        dated = dated.astype({"Status": "category"}).set_index("Date").tz_localize("UTC")
    else:
        dated = dated.cast({"Status": frames.Categorical}).lazy()
    assert_is_the_trace(dated)


@pytest.mark.parametrize(
    ("protocol", "message"),
    [
        ((SECONDS, AMPERES[:3]), "has 3 values, and 'Time' 4"),
        ((SECONDS, 1e3 * AMPERES), "'Current' has no unit.*current_unit"),
        ((SECONDS, np.where(SECONDS == 600, np.nan, 1)), "line 5: 'nan' is not a number"),
        ((SECONDS, np.ma.masked_less(AMPERES, 0)), "line 4: 'nan' is not a number"),
        ([(0, 1), (600, 1)], "rows or columns"),
        (np.ones((5, 3)), "name the columns"),
        ({**TABLE, "cell": "A"}, "'cell' is not one column"),
        ({}, "two or more"),
        ({"Time (s)": SECONDS, "Power (W)": AMPERES}, "the current is missing"),
        ((np.broadcast_to(1.0, 10**9),) * 2, "limit of 10,000,000 cells"),
    ],
)
def test_bad_tables(protocol, message):
    with pytest.raises(InputError, match=message):
        read(protocol)


def test_a_table_whose_text_is_too_long_is_refused(monkeypatch):
    monkeypatch.setattr(python_tables, "MOST_BYTES", 20)
    with pytest.raises(InputError, match="as text, the table is over the limit"):
        read(TABLE)


def test_a_table_is_a_step_too_and_travels(tmp_path):
    given = {**QUICK, "protocol": [(TABLE, "Rest for 1 min")] * 2, "output_dir": tmp_path}
    inputs = check_arguments("sphere", given)
    assert [step.duration for step in inputs.protocol.steps(2)] == [300, 300, 60]
    table = inputs.settings.protocol[0][0]
    assert_is_the_trace(pickle.loads(pickle.dumps(table)))
    assert ProtocolArguments.protocol.check(table.written(tmp_path)).packed == table.packed


def test_a_run_keeps_its_table(run, tmp_path):
    times = np.linspace(0, 600, 20_001)
    table = {"Time (s)": times, "Current (A)": 0.7 - 1.4 * times / 600}
    first = run("sphere", **QUICK, protocol=table, n_cycles=1)
    assert (first.folder / "summary.json").stat().st_size < 10_000
    assert first.history["soc_min"] == pytest.approx([0.9 - 105 / 3600], abs=2e-3)
    again = {"output_dir": first.folder, "resume": True, "n_cycles": 2}
    with pytest.raises(InputError, match="cannot resume with protocol='table-"):
        check_arguments("sphere", {**again, "protocol": TABLE})
    assert check_arguments("sphere", {**again, "protocol": table}).checkpoint
    assert run("sphere", **again).history["time_s"] == pytest.approx([600, 1200])
    repeated = arguments_of(first, "sphere", {})
    assert len(read(repeated["protocol"]).times) == len(times)


def test_check_takes_a_table_and_writes_nothing(tmp_path):
    found = preview("sphere", {**QUICK, "protocol": TABLE, "output_dir": tmp_path / "run"})
    assert "the trace lasts 600 s" in " ".join(found.notes) and not (tmp_path / "run").exists()


@pytest.mark.slow
def test_sweep_and_verify_take_tables(tmp_path):
    halved = {**TABLE, "Time [min]": SECONDS / 120}
    common = {**QUICK, "n_cycles": 1, "mesh_refinement": 0.6, "workers": 1, "quiet": True}
    found = sfepy_fatigue.sweep("sphere", {"protocol": [halved]}, tmp_path, **common)
    assert [run.history["time_s"][-1] for run in found.runs] == pytest.approx([300])
    for copy in tmp_path.glob("table-*.tsv"):
        copy.unlink()
    sfepy_fatigue.verify(found.runs[0], finest=1, workers=1, quiet=True)
    repeats = map(sfepy_fatigue.load, found.runs[0].folder.glob("verify/*/*/"))
    assert [run.history["time_s"][-1] for run in repeats] == pytest.approx([300] * 3)


@pytest.mark.slow
def test_a_run_from_before_mend_trace_keeps_its_reading(run):
    path = str(ROOT / "tests/fixtures/faults/trace_gaps/total_time_long_heading.csv")
    first = run("sphere", **QUICK, protocol=[path], n_cycles=1, mend_trace=False)
    stored = read_checkpoint(first.folder)
    del stored.notes["inputs"]["mend_trace"], first.summary["inputs"]["mend_trace"]
    Checkpoint(stored.notes, stored.arrays).write(first.folder)
    assert arguments_of(first, "sphere", {})["mend_trace"] is False
    resumed = run("sphere", output_dir=first.folder, resume=True, n_cycles=2)
    assert resumed.history["time_s"] == pytest.approx([1320, 2640])
    assert "mend_trace" in " ".join(resumed.summary["warnings"])


@pytest.mark.parametrize(
    ("name", "start", "message"),
    [
        ("a.res", b"\0\1\0\0Standard Jet DB", "Arbin.*protocol=cellpy.get"),
        ("a.dat", b"BIO-LOGIC MODULAR FILE\x1a", "BioLogic.*protocol=galvani"),
        ("a.nda", b"NEWARE2024", "Neware.*protocol=NewareNDA.read"),
        ("a.NDAX", b"PK\3\4", "Neware.*protocol=NewareNDA.read"),
        ("a.parquet", b"PAR1", "Parquet.*protocol=polars.read_parquet"),
        ("a.cex", b"\7", "binary file.*pass the table"),
    ],
)
def test_a_binary_file_is_refused_by_what_it_is(tmp_path, name, start, message):
    (tmp_path / name).write_bytes(start + bytes(100))
    with pytest.raises(InputError, match=message):
        read(tmp_path / name)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("name", ["a.res", "a.csv"])
def test_text_is_read_whatever_it_is_called(tmp_path, name, encoding):
    rows = "".join(map("{},{}\n".format, SECONDS, AMPERES))
    (tmp_path / name).write_text(f"NEWARE BTS\nTime (s),Current (A)\n{rows}", encoding=encoding)
    assert_is_the_trace(tmp_path / name)
