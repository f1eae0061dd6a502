"""One history of current, written as each maker of cyclers would export it."""

import datetime
from typing import NamedTuple

import numpy as np

START = datetime.datetime(2025, 3, 4, 23, 20)


class Record(NamedTuple):
    total: float
    in_step: float
    step: int
    amperes: float
    wall: datetime.datetime
    #: In Ah: this step's, and the whole test's each way.
    of_step: float
    charged: float
    discharged: float

    def state(self, *words):
        """Of discharge, rest and charge."""
        return words[int(np.sign(self.amperes)) + 1]


def history(rng):
    """(records, [(seconds, amperes)]) for a cell of 1 Ah, with the cycler paused now and then."""
    signs = rng.permutation([1, 1, -1, -1, 0, 0, rng.choice([-1, 1])])
    steps = [(60 * int(rng.integers(3, 12)), s * int(rng.integers(2, 9)) / 8) for s in signs]
    records, now, paused, totals = [], 0.0, 0.0, np.zeros(2)
    for number, (seconds, amperes) in enumerate(steps, start=1):
        paused += rng.choice([0, 0, 0, 5000])
        ways = np.maximum([amperes, -amperes], 0) / 3600
        for time in np.linspace(0, seconds, rng.choice([4, 7, 13])).tolist():
            wall = START + datetime.timedelta(seconds=now + time + paused)
            counts = abs(amperes) * time / 3600, *(totals + ways * time).tolist()
            records.append(Record(now + time, time, number, float(amperes), wall, *counts))
        now, totals = now + seconds, totals + ways * seconds
    return records, steps


def thinned(records, rng):
    """As a sparing cycler logs it: some rests get no row, and some steps only their last ones."""
    kept, last = [], records[-1].step
    for step in range(1, last + 1):
        own = [record for record in records if record.step == step]
        ways = ["whole", "late", "end", "holed"] + ["none"] * 3 * (not own[0].amperes)
        way = "whole" if step in (1, last) else rng.choice(ways)
        late, holed = own[rng.integers(1, 3) :], [own[0], *own[-2:]]
        kept += {"whole": own, "late": late, "end": own[-1:], "holed": holed, "none": []}[way]
    return kept


def with_resets(records, steps):
    """The counts of each direction start again with each of `steps`."""
    offsets, before, found = (0.0, 0.0), records[0], []
    for r in records:
        if r.step != before.step and r.step in steps:
            offsets = before.charged, before.discharged
        found.append(
            r._replace(charged=r.charged - offsets[0], discharged=r.discharged - offsets[1])
        )
        before = r
    return found


def clock(seconds, days=""):
    return f"{days}{seconds // 3600:02.0f}:{seconds % 3600 // 60:02.0f}:{seconds % 60:06.3f}"


def units(rng):
    time = [("s", 1), ("min", 60), ("h", 3600)][rng.integers(3)]
    return *time, *[("A", 1), ("mA", 1e3)][rng.integers(2)]


def arbin(records, rng):
    """It logs a step first after an interval, not at its start."""
    t, per, i, times = units(rng)
    header = ["Data_Point", "Date_Time", f"Test_Time({t})", f"Step_Time({t})", "Step_Index"]
    header += [
        "Cycle_Index",
        f"Current({i})",
        f"Charge_Capacity({i}h)",
        f"Discharge_Capacity({i}h)",
    ]
    return [header] + [
        [n, r.wall, r.total / per, r.in_step / per, r.step, 1]
        + [times * value for value in (r.amperes, r.charged, r.discharged)]
        for n, r in enumerate(records)
        if r.in_step or not n
    ]


def arbin_without_signs_or_units(records, rng):
    _, per, _, _ = units(rng)
    header = ["Test_Time", "DateTime", "Step_Index", "Current", "Charge_Capacity"]
    return [[*header, "Discharge_Capacity"]] + [
        [r.total / per, int(r.wall.timestamp()), r.step, abs(r.amperes), r.charged, r.discharged]
        for r in records
    ]


def maccor(records, rng):
    _, per, i, times = units(rng)
    name, written = [
        ("TestTime", lambda time: clock(time, "  0d ")),
        ("TestTime", lambda time: time / per),
        ("Test (Min)", lambda time: time / 60),
    ][rng.integers(3)]
    sign, amps = (abs, float)[rng.integers(2)], i.replace("A", "Amp")
    header = ["Rec#", "Cyc#", "Step", name, f"{amps}-hr", f"{amps}s", "Volts", "State", "DPt Time"]
    return [["Today's Date", "03/05/2025", "Date of Test:", "03/04/2025"], header] + [
        [
            *(n, 0, r.step, written(r.total), times * r.of_step, times * sign(r.amperes), 3.7),
            *(r.state(*"DRC"), f"{r.wall:%m/%d/%Y %I:%M:%S %p}"),
        ]
        for n, r in enumerate(records)
    ]


def neware(records, rng):
    _, _, i, times = units(rng)
    header = ["DataPoint", "Cycle Index", "Step Index", "Step Type", "Time", "Total Time"]
    header += [f"Current({i})", f"Capacity({i}h)", "Date"]
    rows = [header] + [
        [
            *(n, 1, r.step, r.state("CC DChg", "Rest", "CC Chg"), clock(r.in_step), clock(r.total)),
            *(times * r.amperes, times * r.of_step, r.wall),
        ]
        for n, r in enumerate(records)
    ]
    return [row[:5] + row[6:] for row in rows] if rng.integers(2) else rows


def neware_in_layers(records, rng):
    _, _, i, times = units(rng)
    sign = (abs, float)[rng.integers(2)]
    rows = [
        ["Cycle Index", "Chg. Cap.(Ah)", "DChg. Cap.(Ah)"],
        ["", "Step Index", "Step Type", "Step Time", "Capacity(Ah)", "Energy(Wh)", "Oneset Volt."],
        ["", "", "DataPoint", "Time", "Total Time", f"Current({i})"],
        [1, records[-1].charged, records[-1].discharged],
    ]
    for n, r in enumerate(records):
        if not r.in_step:
            rows.append(["", r.step, r.state("CC_DChg", "Rest", "CCCV_Chg"), clock(1), 1, 2, 3.5])
        rows.append(["", "", n, clock(r.in_step), clock(r.total), times * sign(r.amperes)])
    return rows


def biologic(records, rng):
    dated, current = rng.integers(2), rng.choice(["I/mA", "<I>/mA"])
    header = ["mode", "Ns", "time/s", "Ewe/V", "I Range", current, "(Q-Qo)/mA.h", "cycle number"]
    title = [["EC-Lab ASCII FILE"], ["Nb header lines : 6"], [], ["I Range     10 mA    1 A"], []]
    return [*title, header] + [
        [
            1,
            r.step,
            f"{START + datetime.timedelta(0, r.total):%m/%d/%Y %H:%M:%S.%f}" if dated else r.total,
            *(3.7, 14, 1e3 * r.amperes, 1e3 * (r.charged - r.discharged), 0.0),
        ]
        for r in records
    ]


def basytec(records, rng):
    t, per, i, times = units(rng)
    header = [f"~Time[{t}]", "DataSet", f"t-Step[{t}]", "Line", "Command", f"I[{i}]", "Ah[Ah]"]
    return [
        ["~Resultfile from Basytec Battery Test System"],
        ["~"],
        [*header, "T1[°C]", "State"],
    ] + [
        [
            *(r.total / per, n, r.in_step / per, r.step, r.state("Discharge", "Pause", "Charge")),
            *(times * r.amperes, r.charged - r.discharged, 25.5, 1),
        ]
        for n, r in enumerate(records)
    ]


def novonix(records, rng):
    header = ["Date and Time", "Cycle Number", "Step Type", "Run Time (h)", "Step Time (h)"]
    return [
        ["[Summary]"],
        ["Capacity (Ah): 1"],
        ["[End Summary]"],
        ["[Data]"],
        [*header, "Current (A)", "Capacity (Ah)"],
    ] + [
        [
            r.wall,
            1,
            r.state(2, 0, 1),
            r.total / 3600,
            r.in_step / 3600,
            r.amperes,
            r.charged - r.discharged,
        ]
        for r in records
    ]


def gamry(records, rng):
    rows = [["EXPLAIN"], ["TAG", "PWR800_CHARGE"], ["OCVCURVE", "TABLE", 1]]
    rows += [["", "Pt", "T", "Vf"], ["", "#", "s", "V"], ["", 0, 0.5, 3.7]]
    for n, r in enumerate(records):
        if not r.in_step and r.step in (1, 4):
            rows += [["CURVE", "TABLE"], ["", "Pt", "T", "Vf", "Im", "IERange"]]
            rows += [["", "#", "s", "V vs. Ref.", "A", "#"]]
        rows.append(["", n, r.total, 3.7, r.amperes, 11])
    return [*rows, ["EXPERIMENTABORTED", "TOGGLE", "T", "Experiment Aborted"]]


def digatron(records, rng):
    _, _, i, times = units(rng)
    header = ["Time Stamp", "Step", "Status", "Prog Time", "Step Time", "Current", "AhAccu"]
    rows = [["Measurement ID", 417], [], header, ["", "", "", "", "", f"[{i}]", "[Ah]"]]
    written = clock
    if rng.integers(2):
        header[3:] = "Program Duration#ms", "Step Duration#ms", f"Current#{i}", "AhAccu#Ah"
        rows, written = [header], lambda time: 1e3 * time
    return rows + [
        [
            *(f"{r.wall:%d.%m.%Y %H:%M:%S}", r.step, r.state("DCH", "PAU", "CHA")),
            *(written(r.total), written(r.in_step), times * r.amperes, r.charged - r.discharged),
        ]
        for r in records
    ]


def pyprobe(records, rng):
    """It has a net count, and no step's time."""
    return [["Time [s]", "Step", "Current [A]", "Capacity [Ah]"]] + [
        [r.total, r.step, r.amperes, r.charged - r.discharged] for r in records
    ]


def logger(records, rng):
    """It knows nothing of steps."""
    return [["Time (s)", "Current (A)", "Charge Capacity (Ah)", "Discharge Capacity (Ah)"]] + [
        [r.total, r.amperes, r.charged, r.discharged] for r in records
    ]


VENDORS = [arbin, arbin_without_signs_or_units, maccor, neware, neware_in_layers, biologic]
VENDORS += [basytec, novonix, gamry, digatron, pyprobe, logger]
COUNTING = [vendor for vendor in VENDORS if vendor not in (neware_in_layers, gamry)]
