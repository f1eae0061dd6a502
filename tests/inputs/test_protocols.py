"""Sentences and traces: how they are read, and what the stepper makes of them."""

import random

import numpy as np
import pytest
from particles import COARSE, SOUND
from saved_as import VARIANTS

from sfepy_fatigue import InputError, RunError
from sfepy_fatigue.inputs.cyclers.layout import Choices
from sfepy_fatigue.inputs.protocols.sentences import parse_sentences
from sfepy_fatigue.inputs.protocols.trace import read_trace

CRACKED = {name: value for name, value in COARSE.items() if name != "c_rate"}


def random_sentence(rng):
    """(text, rate, duration, SOC to end at)"""
    verb, sign = rng.choice([("Delithiate", -1), ("Discharge", -1), ("Lithiate", 1), ("Charge", 1)])
    n, amount, percent = rng.randint(1, 40), rng.randint(1, 999) / 10, rng.randint(1, 99)
    rate_text, c_rate = rng.choice([(f"{n / 4}C", n / 4), (f"{n} C", n), (f"C/{n}", 1 / n)])
    unit, seconds = rng.choice(
        [("s", 1), ("seconds", 1), ("min", 60), ("minute", 60), ("hours", 3600)]
    )
    soc_text = rng.choice([f"{percent}% SOC", f"{percent} %", f"SOC {percent / 100}"])
    time, end = f"for {amount} {unit}", f"until {soc_text}"
    ending = rng.choice([time, end, f"{time} or {end}", f"{end} or {time}"])
    text = f"{verb} at {rate_text} {ending}".replace(".", rng.choice(".,"))
    text = rng.choice([str, str.upper, str.lower])(text).replace(
        " ", rng.choice([" ", "  ", "\xa0"])
    )
    duration, target = (
        amount * seconds if time in ending else None,
        percent / 100 if end in ending else None,
    )
    return text + rng.choice(["", ".", " "]), sign * c_rate / 3600, duration, target


@pytest.mark.parametrize("seed", range(5))
def test_sentences_mean_what_they_say(seed):
    rng = random.Random(seed)
    for _ in range(200):
        text, *expected = random_sentence(rng)
        (step,) = parse_sentences([text])
        assert [step.rate, step.duration, step.until and step.until.target] == pytest.approx(
            expected
        )


@pytest.mark.parametrize("seed", range(5))
def test_a_mangled_sentence_is_sound_or_refused_in_one_line(seed):
    rng, refused = random.Random(seed), 0
    for _ in range(400):
        letters = list(random_sentence(rng)[0])
        at = rng.randrange(len(letters))
        letters[at : at + rng.randint(0, 4)] = rng.choice(
            ["", "-", "0", "e999", "\n", "%", "/", ",,"]
        )
        try:
            (step,) = parse_sentences(["".join(letters)])
        except InputError as error:
            refused += 1
            assert str(error).startswith("protocol step 1") and "\n" not in str(error)
        else:
            assert 0 < abs(step.rate) < 1 and (step.until or 0 < step.duration < np.inf)
    assert refused > 200


@pytest.mark.parametrize(
    ("protocol", "more", "message"),
    [
        (["Delithate at 1C for 1 h"], {}, "did you mean 'delithiate'"),
        (["Delithiate at 1C"], {}, "can never end"),
        (["Delithiate at 0C until 20% SOC"], {}, "can never end"),
        (["Delithiate at 1C until 0% SOC"], {}, "can never end"),
        (["Lithiate at 1C until 120% SOC"], {}, "can never end"),
        (["Rest until 50% SOC"], {}, "can never end"),
        (["Rest for 1 h", "Lithiate at 1C until 50% SOC"], {}, "can never end.*90.0%"),
        (["Delithiate at 1C until 3.0 V"], {}, "needs exchange_current"),
        (["Delithiate at 2 A for 1 h"], {}, "need the cell's capacity"),
        (["Delithiate at 2 W for 1 h"], {}, "not a C-rate or a current"),
        (["Delithiate at 2C for 1 min"], {"capacity": "5 Ah"}, "capacity has no effect"),
        (["Delithiate at 2C for 1 min"], {"time_unit": "h"}, "time_unit has no effect"),
        (["drive.csv", "Lithiate at 1C until 90% SOC"], {}, "no file 'drive.csv'"),
        ([("Delithiate at 2C for 1 min", ("Rest for 1 h",))], {}, "list of"),
        (["Hold at surface limit until C/20"], {}, "current before it"),
        (["Charge at C/30 for 1 h", "Hold at surface limit until C/20"], {}, "lower the cut-off"),
        (["Rest for 10 minutes"], {}, "no current"),
        ([], {}, "list of"),
        ("", {}, "list of"),
        ("trace.csv", {}, "no file"),
        (["Delithiate at 1C for 1 min"], {"c_rate": 2}, "no effect beside a protocol"),
        (None, {"capacity": "5 Ah"}, "no effect without a protocol"),
        ("trace.csv", {"capacity": 5}, "has no unit"),
    ],
)
def test_bad_protocol_is_refused_before_any_work(run, tmp_path, protocol, more, message):
    with pytest.raises(InputError, match=message):
        run("sphere", protocol=protocol, **more)
    assert not list(tmp_path.iterdir())


def trace(folder, content, capacity=None):
    (folder / "trace.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    steps = read_trace(folder / "trace.csv", Choices(capacity), "delithiates").steps(1)
    segments = [step.segment(0.5, 0.0) for step in steps]
    return np.array([(s.duration, 3600 * s.passed(s.duration) / s.duration) for s in segments])


PULSES = np.array([(90, -2.5), (30, 0), (60, 1.25)])


@pytest.mark.parametrize("variant", VARIANTS)
def test_trace_as_people_save_it(tmp_path, variant):
    text = "Time (min),Current (mA)\n1,5\n2.5,5\n2.5,0\n3,0\n3,-2.5\n4,-2.5\n"
    assert trace(tmp_path, VARIANTS[variant](text), 7.2) == pytest.approx(PULSES)


@pytest.mark.parametrize(
    ("header", "times", "capacity"),
    [
        ("time_s,c_rate", "0 90 120 180", None),
        ("Time [s],Current [C]", "0 90 120 180", None),
        ("time/h,<I>/A", "0 0.025 0.03333333333 0.05", 3600),
        ("Test_Time(s),Current(A),Step_Time(s),Current Range", "5 95 125 185", 3600),
        ("Total Time,Amps", "0:59:00 1:00:30 1:01:00.0 1:02:00", 3600),
    ],
)
def test_cyclers_headers(tmp_path, header, times, capacity):
    a, b, c, d = times.split()
    rows = f"{a},2.5\n{b},2.5\n{b},0\n{c},0\n{c},-1.25\n{d},-1.25"
    assert trace(tmp_path, f"{header}\n{rows}", capacity) == pytest.approx(PULSES)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,c-rate\n0,1\n\n10,1\n5,1", "line 5: time runs backwards"),
        ("time,c-rate\n0,1\n10,x", "line 3: 'x' is not a number"),
        ("time,c-rate\n0,1\n10,nan", "line 3: 'nan' is not a number"),
        ("time,c-rate\n0,1\n10,\n20,1", "line 3: '' is not a number"),
        ("time,c-rate\n0,1\n10,1,5", "line 3: 3 values under 2 headings"),
        ("time;c-rate\n0;0.5\n10;0,5", "line 3: .*decimal mark"),
        ("time\tc-rate\n0\t1,500\n1,200\t1,500", "ambiguous"),
        ("time (kg),c-rate\n0,1\n10,1", "line 1: the unit 'kg'"),
        ("time (s),time (h),c-rate\n0,0,1\n10,1,1", "line 1: .*ambiguous"),
        ("0,1\n10,1", "no header"),
        ("time,current\n0,1\n10,1", "give the cell's capacity"),
        ("time,c-rate\n0,1", "two or more"),
        ("time,c-rate\n0,5000\n1,5000", "check its unit"),
    ],
)
def test_bad_trace(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        trace(tmp_path, text)


@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_trace_keeps_its_charge(tmp_path, seed):
    rng = np.random.default_rng(seed)
    times = np.cumsum(rng.choice([0, 0.5, 1, 7], 2000))
    rates = np.repeat(rng.normal(size=20), 100) + 1e-3 * rng.normal(size=2000)
    found = trace(tmp_path, "t,C-rate\n" + "\n".join(map("{},{}".format, times, rates)))
    assert len(found) < 100 and found[:, 0].sum() == pytest.approx(np.ptp(times))
    assert found.prod(axis=1).sum() == pytest.approx(-np.trapezoid(rates, times), rel=1e-9)


@pytest.mark.slow
def test_the_papers_cycle_as_sentences_and_as_a_trace(run, tmp_path):
    (tmp_path / "a.csv").write_text("time,c-rate\n0,1\n2520,1\n2520,-1\n5040,-1\n")
    (tmp_path / "half.csv").write_text("Time (min),I (mA)\n0,2000\n42,2000\n")
    sampled = "".join(f"{t},{2 if t <= 2520 else -2}\n" for t in range(5042))
    (tmp_path / "b.csv").write_text(f"time,current\n{sampled}")
    default = run("cylinder", **COARSE, n_cycles=2)
    for arguments, tolerance in [
        ({"protocol": ["Discharge at 1C for 42 minutes", "Charge at 1C for 0.7 h"]}, 1e-6),
        ({"protocol": ["Delithiate at 1C until 20% SOC", "Lithiate at 1C until 90% SOC"]}, 5e-3),
        ({"protocol": tmp_path / "a.csv"}, 1e-6),
        ({"protocol": [tmp_path / "half.csv", "Charge at 2 A for 0.7 h"], "capacity": "2Ah"}, 1e-6),
        ({"protocol": [("Discharge at 1C for 42 minutes", "Charge at 1C for 0.7 h")] * 2}, 1e-6),
        ({"protocol": tmp_path / "b.csv", "capacity": "2000 mAh"}, 0.01),
    ]:
        result = run("cylinder", **CRACKED, n_cycles=2, **arguments)
        for name in (
            "time_s",
            "soc_min",
            "crack_length_m",
            "j_max_over_gc",
            "mean_toughness_ratio",
        ):
            assert result.history[name] == pytest.approx(
                default.history[name], rel=tolerance, abs=0
            )
        said = " ".join(result.summary["notes"])
        assert ("a cathode in a cell" in said) == ("Charge" in str(arguments))


def test_steps_land_on_their_ends(run):
    """Without swelling, a held sphere's current dies at the rate π² D / R²."""
    protocol = [
        "Delithiate at 8C until 20% SOC",
        "Rest for 10 minutes",
        "Lithiate at 2C until 70% surface SOC",
        "Lithiate at 3C until surface limit",
        "Hold at surface limit until C/10",
        "Hold at surface limit until C/100",
    ]
    result = run("sphere", **SOUND, molar_volume=0, protocol=protocol, n_cycles=2, cycle_jump=False)
    assert result.summary["lithium_balance_error"] < 1e-9
    decay = np.pi**2 * 7.08e-15 / 5e-6**2
    for cycle in (1, 2):
        steps = {
            name: column[result.steps["cycle"] == cycle] for name, column in result.steps.items()
        }
        resting = np.abs(steps["soc"] - 0.2) < 2e-5
        assert steps["surface_soc"].min() == 0
        assert np.ptp(steps["time_s"][resting]) == pytest.approx(600)
        for target in (0.7, 0.998):
            assert np.abs(steps["surface_soc"] - target).min() < 5e-4
        left = 1 - steps["soc"]
        assert left[-1] == pytest.approx(0.01 / 3600 / decay, rel=0.03)
        started = steps["time_s"][np.abs(left - 0.1 / 3600 / decay).argmin()]
        assert steps["time_s"][-1] - started == pytest.approx(np.log(10) / decay, rel=0.03)


def test_a_step_found_past_its_end_stops_the_run(run):
    protocol = ["Delithiate at 1C for 30 minutes", "Delithiate at 1C until 60% SOC"]
    with pytest.raises(RunError, match=r"cycle 1: .*can never end.*40\.0%"):
        run("sphere", **SOUND, protocol=protocol, n_cycles=1)


def test_a_short_pulse_in_a_long_rest_is_resolved(run, tmp_path):
    rows = "0,0\n5000,0\n5000,20\n5004,20\n5004,0\n9000,0\n"
    (tmp_path / "pulse.csv").write_text(f"time,c-rate\n{rows}")
    steps = run(
        "sphere", **SOUND, molar_volume=0, protocol=tmp_path / "pulse.csv", n_cycles=1
    ).steps
    depth, flux = np.sqrt(7.08e-15 * 4), 20 / 3600 * 5e-6 / 3
    drop = flux / 7.08e-15 * depth * (2 / np.sqrt(np.pi) + depth / 5e-6)  # for short times
    assert steps["time_s"][steps["surface_soc"].argmin()] == pytest.approx(5004)
    assert 0.9 - steps["surface_soc"].min() == pytest.approx(drop, rel=0.01)
    assert steps["soc"][-1] == pytest.approx(0.9 - 80 / 3600, rel=1e-9)


def test_a_protocol_that_drifts_is_warned_of_and_jumped_rightly(run):
    protocol = ["Delithiate at 1C for 60 s", "Lithiate at 1C for 50 s"]
    result = run("sphere", **SOUND, protocol=protocol, n_cycles=20, step_tolerance=0.2)
    assert "does not close" in result.summary["warnings"][0]
    assert result.summary["cycles_computed"] < 12
    assert result.steps["soc"][-1] == pytest.approx(0.9 - 200 / 3600, abs=1e-6)


@pytest.mark.parametrize("as_step", [False, True])
def test_a_changed_trace_is_not_resumed(run, tmp_path, as_step):
    path = tmp_path / "a.csv"
    path.write_text("time,c-rate\n0,1\n1,1\n")
    protocol = [path, "Rest for 1 s"] if as_step else path
    folder = run("sphere", **SOUND, protocol=protocol, n_cycles=1).folder
    assert run("sphere", output_dir=folder, resume=True, n_cycles=2).summary["cycles_done"] == 2
    path.write_text("time,c-rate\n0,2\n1,2\n")
    with pytest.raises(InputError, match="has changed since"):
        run("sphere", output_dir=folder, resume=True, n_cycles=3)


@pytest.mark.parametrize("cell", ["#N/A", "#NV", "#DIV/0!", "#NAME?", "#VALUE!", "####"])
def test_a_spreadsheet_error_is_not_skipped_as_a_comment(tmp_path, cell):
    path = tmp_path / "trace.csv"
    path.write_text(f"Time（s）,C-rate\n0,1\n# a remark\n5,1\n{cell},2\n20,1\n", encoding="utf-8")
    with pytest.raises(InputError, match="line 5"):
        read_trace(path, Choices(), "delithiates")


def test_cycles_that_differ_are_each_run_and_never_jumped_over(run):
    usual, check = (
        (f"Delithiate at 1C for {minutes} min", f"Lithiate at 1C for {minutes} min")
        for minutes in (3, 6)
    )
    protocol = [usual] * 14 + [check] + [usual] * 5
    result = run("sphere", **SOUND, protocol=protocol, step_tolerance=0.2)
    assert result.summary["cycles_done"] == 20 > result.summary["cycles_computed"]
    assert result.history["soc_min"] == pytest.approx([0.85] * 14 + [0.8] + [0.85] * 5, abs=1e-3)
    longer = run("sphere", output_dir=result.folder, resume=True, n_cycles=21)
    assert longer.history["time_s"][-1] == pytest.approx(22 * 360)
    assert "20 cycles, and then starts again" in " ".join(longer.summary["notes"])
