"""One case of a study, in a process of its own, so that a crash takes nothing else with it."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from typing import Any

from ..errors import BusyError
from ..running import run

#: A dead worker's case needs a moment to save itself and give up its folder.
PATIENCE_SECONDS = 600
_children: weakref.WeakSet[subprocess.Popen[bytes]] = weakref.WeakSet()


def stop_children() -> None:
    """Have the cases that this process started save themselves and end."""
    for child in list(_children):
        child.terminate()


def run_job(problem: str, arguments: dict[str, Any], directory: str, threads: int | None) -> str:
    """Called on a Dask worker. Returns why the case failed, or nothing."""
    count = str(threads or os.environ.get("OMP_NUM_THREADS", 1))
    names = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")
    if not os.path.isdir(directory):
        return f"the worker cannot see '{directory}'; a study needs a shared file system"
    with (
        tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace") as errors,
        subprocess.Popen(
            [sys.executable, "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=errors,
            cwd=directory,
            env={**os.environ, **dict.fromkeys(names, count), "PYTHONIOENCODING": "utf-8"},
        ) as child,
    ):
        assert child.stdin is not None
        _children.add(child)
        child.stdin.write(json.dumps([problem, arguments]).encode() + b"\n")
        child.stdin.flush()
        if (status := child.wait()) == 0:
            return ""
        errors.seek(0)
        lines = errors.read().strip().splitlines()
    return lines[-1] if lines and status > 0 else f"ended with status {status}; out of memory?"


def _stop_with_the_worker() -> None:
    while os.read(0, 1024):
        pass
    signal.raise_signal(signal.SIGTERM)


def _main() -> None:
    problem, arguments = json.loads(sys.stdin.readline())
    threading.Thread(target=_stop_with_the_worker, daemon=True).start()
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        try:
            run(problem, quiet=True, **arguments)
            return
        except BusyError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.5)


if __name__ == "__main__":
    _main()
