"""Runs gmsh and meshio in a child process.

Both can hang or crash on bad input, and gmsh has one state for a process, which may be the user's.
"""

import contextlib
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from ..errors import InputError, keyboard_interrupt

CHILDREN = Path(__file__).with_name("children")


class ChildError(Exception):
    """Its text is the cause, which may be empty."""


def in_child(script: str, function: str, *arguments: Any, seconds: float | None = None) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        answer, log = Path(folder, "answer"), Path(folder, "log")
        command: list[str | Path] = [
            sys.executable,
            "-P",
            CHILDREN / "serve.py",
            CHILDREN / script,
            function,
            answer,
        ]
        with log.open("wb") as output:
            child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=output, stderr=output)
        assert child.stdin is not None
        try:
            with contextlib.suppress(BrokenPipeError):
                pickle.dump((sys.path, arguments), child.stdin)
                child.stdin.flush()
            status = child.wait(seconds)
        except subprocess.TimeoutExpired:
            raise ChildError(f"it was given up after {seconds:.0f} s") from None
        except KeyboardInterrupt:
            raise keyboard_interrupt("interrupted before the mesh was ready") from None
        finally:
            child.kill()
            child.wait()
            with contextlib.suppress(BrokenPipeError):
                child.stdin.close()
        if status == -9:
            raise MemoryError
        if status or not answer.exists():
            last = log.read_text(errors="replace").strip().rpartition("\n")[2]
            raise ChildError(f"it crashed with status {status}. {last}".strip())
        failure, result = pickle.loads(answer.read_bytes())
    if failure.endswith("MemoryError"):
        raise MemoryError
    if failure in ("ImportError", "ModuleNotFoundError") and "gmsh" in script:
        raise InputError(
            f"gmsh cannot be loaded ({result}); on Debian or Ubuntu install its libraries with: "
            "apt-get install libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libgomp1"
        )
    if failure:
        raise ChildError(result.strip())
    return result
