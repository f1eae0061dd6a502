"""The report's answer to "Can this be trusted?"."""

from typing import Any, NamedTuple

from ..battery import stepper
from ..measures.gauges import WORN
from ..measures.resolution import RESOLVED, length_caution, likely_error
from ..results.accuracy import read_accuracy
from ..results.reader import StoredRun
from ..solvers.stepping import jumping

#: A run is as good as its extrapolation if its life is within this share, or one cycle.
CLOSE = 0.05


class Check(NamedTuple):
    name: str
    expected: str
    found: str
    #: "ok", "note" or "fail"
    verdict: str


def _verdict(passed: bool, otherwise: str = "fail") -> str:
    return "ok" if passed else otherwise


def checks(run: StoredRun) -> list[Check]:
    summary, inputs = run.summary, run.summary["inputs"]
    done, balance = summary["cycles_done"], summary["lithium_balance_error"]
    status = f"{summary['status']}, {done} of {inputs['n_cycles']} cycles"
    return [
        Check(
            "Status",
            "Every step converged, to the last cycle.",
            f"{status} {summary.get('message', '')}",
            _verdict(summary["status"] == "finished"),
        ),
        _resolution(summary),
        _steps(inputs),
        _verified(read_accuracy(run)),
        Check(
            "h/l at the crack",
            "At most 1, or the crack has left the cells that were meant for it.",
            f"{summary['h_over_l']:.2f}",
            _verdict(summary["excess_toughness"] <= RESOLVED, "note")
            if summary["h_over_l"] <= 1.0
            else "fail",
        ),
        _last_crack(summary),
        _wear(summary),
        Check(
            "Lithium balance",
            "A relative error under 1e-6.",
            f"{balance:.1e}",
            _verdict(balance < 1e-6),
        ),
        Check(
            "Peak concentration",
            "Stress can draw c past c_max at a tip; bounded_mobility=True stops that.",
            f"{summary['peak_soc']:.2f} c_max",
            _verdict(summary["peak_soc"] <= 1.001, "note"),
        ),
        Check(
            "Skipped cycles",
            "Their rows are interpolated; cycle_jump=False computes them.",
            f"{done - summary['cycles_computed']} of {done}",
            _verdict(done == summary["cycles_computed"], "note"),
        ),
        Check(
            "Warnings",
            "None.",
            " ".join(summary["warnings"]) or "none",
            _verdict(not summary["warnings"]),
        ),
    ]


def _resolution(summary: dict[str, Any]) -> Check:
    excess, inputs = summary["excess_toughness"], summary["inputs"]
    name = "Resolution across the crack"
    expected = f"An excess toughness of at most {RESOLVED:.0%}. In 2D, leave mesh_size out."
    if not excess and inputs.get("adaptive"):
        return Check(name, expected, "no crack", "ok")
    if not excess:
        return Check(name, expected, "no crack; the mesh is not made for one to start", "note")
    found = likely_error(excess, inputs.get("mesh_correction", False))
    return Check(name, expected, found, _verdict(excess <= RESOLVED))


def _steps(inputs: dict[str, Any]) -> Check:
    usual = inputs["step_tolerance"] <= stepper.DEFAULT_TOLERANCE
    usual &= inputs["jump_tolerance"] <= jumping.DEFAULT_TOLERANCE or not inputs["cycle_jump"]
    found = (
        f"step_tolerance {inputs['step_tolerance']:g}, jump_tolerance {inputs['jump_tolerance']:g}"
    )
    if inputs["mesh_size"] is not None or not usual:
        found += "; steps that miss the peak of the stress make a life too long"
    return Check(
        "Steps and jumps",
        "The defaults or less, with steps that land on the peak of the stress.",
        found,
        _verdict(usual and inputs["mesh_size"] is None, "note"),
    )


def _verified(accuracy: dict[str, Any] | None) -> Check:
    name, expected = "Convergence", f"A life within {CLOSE:.0%} or one cycle of the extrapolated."
    if accuracy is None:
        return Check(name, expected, "not measured; sfepy-fatigue verify does that", "note")
    life = accuracy["doubling_cycle"]
    value, best = life["value"], life["best"]
    close = value == best or (value and best and abs(value - best) <= max(1.0, CLOSE * best))
    if not life["converges"]:
        return Check(name, expected, "the life does not converge", "fail")
    found = f"a life of {value or 'none'}, against {best or 'none'} extrapolated"
    if not accuracy["converges"]:
        return Check(
            name, expected, f"{found}; other measures do not converge", "note" if close else "fail"
        )
    return Check(name, expected, found, _verdict(close))


def _last_crack(summary: dict[str, Any]) -> Check:
    name, expected = "Size of the last crack", "It is less sure than the life, once it has grown."
    caution = length_caution(
        summary["inputs"], summary["crack_length_m"], summary["excess_toughness"]
    )
    if caution or summary["doubling_cycle"]:
        growing = "while a crack grows fast, a few percent of its life are many more of its size"
        return Check(name, expected, "; ".join(filter(None, [caution, growing])), "note")
    return Check(name, expected, "it has not doubled", "ok")


def _wear(summary: dict[str, Any]) -> Check:
    name, expected = "Damage away from cracks", f"Most of the body keeps d below {WORN}."
    if "worn_cycle" not in summary:
        return Check(name, expected, "not recorded; look at the phase field below", "note")
    if cycle := summary["worn_cycle"]:
        return Check(name, expected, f"spread through the whole body by cycle {cycle}", "fail")
    return Check(name, expected, "confined", "ok")
