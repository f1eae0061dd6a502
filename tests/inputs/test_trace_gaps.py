"""Traces with sparse rows, gaps and counters that are reset."""

import numpy as np
import pytest
import vendors
from particles import ROOT

from sfepy_fatigue import InputError
from sfepy_fatigue.inputs.cyclers.layout import Choices
from sfepy_fatigue.inputs.cyclers.reading import passed, read_recording
from sfepy_fatigue.inputs.protocols.trace import read_trace

FAULTS = ROOT / "tests/fixtures/faults/trace_gaps"
NET = "Time (s),Current (A),Net capacity (C)"


def read(folder, rows, **choices):
    text = rows if isinstance(rows, str) else "|".join(",".join(map(str, row)) for row in rows)
    (folder / "trace.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
    return read_recording(folder / "trace.csv", Choices(3600.0, **choices))


def coulombs(recording, times):
    """By each of `times`, which are those of rows."""
    return 3600 * np.interp(times, recording.times, passed(recording.times, recording.rates))


def each_way(recording):
    """The seconds, and the Ah of charge and of discharge."""
    moves = np.diff(passed(recording.times, recording.rates))
    return recording.times[-1], moves[moves > 0].sum(), -moves[moves < 0].sum()


@pytest.mark.parametrize(
    ("name", "right", "earlier"),
    [
        ("zero_at_each_step.csv", (2400, 1 / 6, 1 / 6), (6000, 1 / 3, 2 / 3)),
        ("gap_between_loops.mpt", (4200, 0.25, 0.25), (4200, 0.25, 0.9167)),
        ("rest_logged_at_end.csv", (600, 0.01666, 0), (600, 0.09166, 0)),
        ("total_time_long_heading.csv", (1860, 1 / 6, 1 / 6), (1320, 1 / 6, 1 / 6)),
    ],
)
def test_each_fault_is_mended_and_the_earlier_reading_warns(name, right, earlier):
    now, then = (read_recording(FAULTS / name, Choices(3600.0, mend_trace=m)) for m in (1, 0))
    assert each_way(now) == pytest.approx(right, rel=2e-4) and not now.warnings
    assert each_way(then) == pytest.approx(earlier, rel=2e-4)
    assert "mend_trace" in " ".join(then.warnings.values())
    assert "agrees" not in " ".join(then.notes)


def test_a_gap_between_loops_ends_the_cycle_before_it():
    cycles = read_trace(
        FAULTS / "gap_between_loops.mpt", Choices(3600.0), "lithiates", "all"
    ).cycles
    durations = [[step.segment(0.5, 0.0).duration for step in steps] for steps in cycles]
    assert list(map(sum, durations)) == pytest.approx([1800, 1800, 600], abs=0.01)


@pytest.mark.parametrize("vendor", vendors.COUNTING, ids=lambda vendor: vendor.__name__)
def test_sparse_rows_gaps_and_resets_give_the_counters_charge_or_are_objected_to(tmp_path, vendor):
    right = 0
    for seed in (*range(24), 110):  # the last has the file's only reset inside a gap
        rng = np.random.default_rng(seed)
        records, steps = vendors.history(rng)
        resets = [(), range(9), (4,)][seed % 3]
        records = vendors.with_resets(vendors.thinned(records, rng), resets)
        rows = vendor(records, rng)
        while "Time" in rows[0] and "Total Time" not in rows[0]:  # that has no time for a gap
            rows = vendor(records, rng)
        try:
            found = read(tmp_path, rows)
        except InputError as error:
            assert "no sign" in str(error), seed
            continue
        ends, charges = np.cumsum([(0, 0), *((s, s * amperes) for s, amperes in steps)], 0).T
        times = [record.total for record in records if record.in_step]
        is_right = np.abs(coulombs(found, times) - np.interp(times, ends, charges)).max() < 0.01
        assert found.times[-1] == pytest.approx(ends[-1]), seed
        assert is_right or "gap" in found.warnings, seed
        right += is_right
    assert right >= 21


def steady(start, count, amperes, counted, rows=5):
    """Rows at each `count` seconds, from a net count of `counted`."""
    return [(start + k * count, amperes, counted + k * count * amperes) for k in range(rows)]


def test_only_what_was_compared_is_said_to_agree(tmp_path):
    whole = [[NET], *steady(0, 10, 1.5, 0.25, 40)]
    assert "agrees with 'Net capacity (C)' over the whole file" in read(tmp_path, whole).notes[-1]
    paused = read(tmp_path, [*whole, *steady(1000, 10, 1.5, 585.25)])
    assert "from the count in the interval after line 41; elsewhere" in paused.notes[-1]
    assert coulombs(paused, 1040) == pytest.approx(645) and not paused.warnings
    rows = [(t, 1, 7.5 + t // 200, t // 200) for t in range(0, 400, 10)]
    per_cycle = read(tmp_path, [[NET, "Cycle"], *rows])
    assert "could not be compared" in per_cycle.notes[-1]


def test_a_counter_that_cannot_be_read_is_named(tmp_path):
    note = read(tmp_path, f"{NET}|0,1,0|10,1,n/a|20,1,20").notes[-1]
    assert "could not be compared" in note and "line 3: 'n/a' is not a number" in note


def test_lost_rows_keep_their_charge_with_a_warning(tmp_path):
    rows = [*steady(0, 10, 1, 0.25), *steady(50, 10, 0, 40.25), *steady(900, 10, 0, 540.25)]
    found = read(tmp_path, [[NET], *rows])
    assert coulombs(found, 940) == pytest.approx(540)
    assert "810 s between lines 11 and 12" in found.warnings["gap"]


def test_a_count_that_no_current_could_pass_is_refused(tmp_path):
    rows = [[NET], *steady(0, 10, 1, 0.25, 30), *steady(300, 10, 1, 900.25, 30)]
    with pytest.raises(InputError, match=r"not what 'Net.*between lines 31 and 32"):
        read(tmp_path, rows)
    long = [[NET], *steady(0, 10, 1, 0.25, 300), *steady(3000, 10, 1, 3600.25, 30)]
    found = read(tmp_path, long)
    assert "lines 301 and 302" in found.warnings["counter"] and "agrees" not in str(found.notes)


def test_a_gap_without_a_counter_gets_a_warning_and_a_short_table_none(tmp_path):
    text = (FAULTS / "rest_logged_at_end.csv").read_text()
    found = read(tmp_path, [line.split(",")[:2] for line in text.splitlines()])
    assert "90 s between lines 13 and 14, or in 5 more" in found.warnings["gap"]
    assert not read(tmp_path, "t (s),I (A)|0,1|600,1|600.1,-1|1200,-1|1200.1,0|9000,0").warnings


def test_a_sparsely_logged_decay_passes_its_charge_without_a_jump(tmp_path):
    times = np.array([0, 1, 2, 3, 4, 300, 900])
    amperes = np.exp(-times / 200)
    found = read(tmp_path, [[NET], *zip(times, amperes, 200 * (1 - amperes), strict=True)])
    assert coulombs(found, times) == pytest.approx(200 * (1 - amperes), abs=1e-3)
    assert np.diff(found.times).min() > 0 > np.diff(found.rates).max()


@pytest.mark.parametrize("interval", [5, 30, 45])
def test_a_coarsely_rounded_time_is_no_gap(tmp_path, interval):
    seconds = np.arange(0, 7200, interval)
    amperes = np.where(seconds % 1800 < 900, 0.5, -0.5)
    columns = (seconds / 3600).round(2), amperes, (seconds % 900 / 7200).round(5)
    found = read(tmp_path, [["Time (h),Current (A),Capacity (Ah)"], *zip(*columns, strict=True)])
    assert "over the whole file" in found.notes[-1] and not found.warnings


def test_a_step_that_ends_between_the_rows_of_a_thinned_file_goes_on_to_its_end(tmp_path):
    rows = [["Test time (s),Step time (s),Step,Current (A),Capacity (C)"]]
    for time in range(0, 6000, 7):
        step, in_step = divmod(time, 601.5)
        rows.append((time, in_step, step, (-1) ** step, in_step))
    found = read(tmp_path, rows)
    assert each_way(found)[1] == pytest.approx(5 * 601.5 / 3600) and not found.warnings


@pytest.mark.parametrize(
    ("rows", "seconds"),
    [
        ("Step,Time (s),I (A)|1,0,1|1,60,1|2,0,2|2,70,2|2,140,2", 200),
        ("Step,Time (s),I (A)|1,0,1|1,600,1|2,0,2|2,660,2|2,720,2", 720),
        ("Step,Time (s),I (A)|1,0,1|1,600,1|2,0,2|2,900,2", 1500),
        ("Step,Time (s),Test time elapsed [min],I (A)|1,0,0,1|1,60,1,1|2,0,3,2|2,60,4,2", 240),
    ],
)
def test_a_total_time_is_told_from_a_steps(tmp_path, rows, seconds):
    assert read(tmp_path, rows).times[-1] == seconds


def test_a_total_time_that_may_be_a_steps_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 4: .*may start again"):
        read(tmp_path, "Step,Test time (s),I (A)|1,0,1|1,600,1|2,0,2|2,900,2")
