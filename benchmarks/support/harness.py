"""What the benchmarks share."""

import hashlib
import os
import platform
import re
import resource
import tempfile
import time
from pathlib import Path

import meshio

import sfepy_fatigue
from sfepy_fatigue.meshing.generate.synthetic import synthetic_surface
from sfepy_fatigue.meshing.generate.volume import fill_surface
from sfepy_fatigue.running import CASES, settled_particle, sfepy_log
from sfepy_fatigue.shipped import shipped_folder
from sfepy_fatigue.solvers.linear.threads import serial_blas, thread_count


def _code_digest():
    sources = [
        *Path(sfepy_fatigue.__file__).parent.rglob("*.py"),
        *shipped_folder("problems").glob("*.py"),
    ]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(sources))).hexdigest()[:10]


#: Named after the code, so that a benchmark never reuses what other code has computed.
OUTPUT = Path("output/benchmarks", _code_digest())
#: Cells of l/2 along the crack path, much as in the paper. The solvers are compared on it.
PAPER_MESH = {"mesh_size": 5e-9}


def machine():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return (
        f"{names[0] if names else platform.machine()}, {thread_count()} of {os.cpu_count()} cores"
    )


def start_particle(problem, **arguments):
    """A particle at rest before its first cycle. Nothing is written."""
    with tempfile.TemporaryDirectory() as folder:
        return settled_particle(problem, {"output_dir": folder, **arguments})


def timed(work):
    """(seconds, result)"""
    with serial_blas(), sfepy_log(quiet=True):
        start = time.perf_counter()
        result = work()
        return time.perf_counter() - start, result


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def run_name(problem, arguments):
    words = (f"{name}={value}" for name, value in sorted(arguments.items()))
    name = re.sub(r"[^\w=.,-]+", "_", ",".join([Path(problem).stem, *words]))
    return name if len(name) < 200 else name[:190] + hashlib.sha256(name.encode()).hexdigest()[:8]


def finished(problem, arguments):
    folder = OUTPUT / run_name(problem, arguments)
    result = sfepy_fatigue.load(folder) if (folder / "history.csv").exists() else None
    return result if result and result.summary["status"] == "finished" else None


def finished_run(problem, **arguments):
    """A run in output/benchmarks, computed only as far as it is missing there."""
    handling = {"output_dir": OUTPUT / run_name(problem, arguments), "resume": True, "quiet": True}
    if problem in CASES:
        handling["report"] = False
    return finished(problem, arguments) or sfepy_fatigue.run(problem, **handling, **arguments)


def synthetic_mesh(edge):
    """A file that any release reads."""
    path = OUTPUT.parent / f"synthetic_{edge:g}.vtu"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        mesh = fill_surface(synthetic_surface(), edge, sharp=False)
        meshio.write_points_cells(path, mesh.points, [("tetra", mesh.cells)])
    return path


def outside_data():
    if "SFEPY_FATIGUE_DATA" not in os.environ:
        raise SystemExit("set SFEPY_FATIGUE_DATA (docs/extending/development.md)")
    return Path(os.environ["SFEPY_FATIGUE_DATA"])


def spread(values, form=".3g"):
    """Of repeated measurements."""
    low, high = (format(value, form) for value in (min(values), max(values)))
    return low if low == high else f"{low} to {high}"


def print_row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def save(figure, name):
    OUTPUT.mkdir(parents=True, exist_ok=True)
    figure.savefig(OUTPUT / name, dpi=100)
    print(OUTPUT / name)
