"""Whether mpiexec or srun has started this program, and how its processes end together."""

import atexit
import functools
import io
import os
import sys
import time
from pathlib import Path
from typing import Any

from ..errors import InputError

#: 1 spreads a particle from any program, and 0 leaves each process its own run.
SWITCH = "SFEPY_FATIGUE_MPI"
ALONE = f"run it without mpiexec or srun ({SWITCH}=0 gives each process a run of its own)"
#: In seconds: how long a process that has failed waits for the others to fail too.
PATIENCE = 3.0


def _rank_and_count() -> tuple[int, int]:
    """As Open MPI, MPICH and Slurm tell them, before any MPI library is loaded."""
    for rank, count in (
        ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
        ("PMI_RANK", "PMI_SIZE"),
        ("PMIX_RANK", "SLURM_STEP_NUM_TASKS"),
        # Only a step of srun counts its tasks so: a batch script is one process, whatever its job
        # has. So is the shell of `srun --pty`, since only the first task gets the terminal.
        ("" if "SLURM_PTY_PORT" in os.environ else "SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
    ):
        if os.environ.get(rank, "").isdigit() and os.environ.get(count, "").isdigit():
            return int(os.environ[rank]), int(os.environ[count])
    return 0, 1


def is_distributed() -> bool:
    """A script under mpiexec may give each process a case of its own, so it has to ask."""
    if (switch := os.environ.get(SWITCH, "")) not in ("", "0", "1"):
        raise InputError(f"{SWITCH}={switch} is neither 0 nor 1; set one of them, or unset it")
    if switch:
        return switch == "1"
    return _rank_and_count()[1] > 1 and Path(sys.argv[0]).stem == "sfepy-run"


def refuse(what: str) -> None:
    if is_distributed():
        world().begin_run()
        raise InputError(f"{what} cannot be spread over processes; {ALONE}")


class World:
    """All processes. Only the first one speaks, unless another fails alone."""

    def __init__(self, comm: Any) -> None:
        self.comm, self._for_endings, self._in_a_run = comm, comm.Dup(), False
        self._streams, self._held_back = (sys.stdout, sys.stderr), io.StringIO()
        atexit.register(self._end)

    def begin_run(self) -> None:
        if self.comm.rank and not self._in_a_run:
            self._streams = sys.stdout, sys.stderr
            sys.stdout, sys.stderr = io.StringIO(), self._held_back
        self._in_a_run = True

    def end_run(self) -> None:
        self.comm.Barrier()
        if self.comm.rank:
            sys.stdout, sys.stderr = self._streams
        self._in_a_run = False

    def _end(self) -> None:
        """Python has printed its error by now. The others may be waiting for this process."""
        if not self._in_a_run:
            return
        sys.stdout.flush()
        # The lowest rank that has failed gets to speak, and the rest are ended before they do.
        rank, arrival = self.comm.rank, self._for_endings.Ibarrier()
        deadline = time.monotonic() + PATIENCE * (1.0 + rank**0.5)
        while time.monotonic() < deadline:
            if arrival.Test():
                return
            time.sleep(0.01)
        if rank:
            print(
                f"process {rank}: {self._held_back.getvalue()}", file=self._streams[1], flush=True
            )
        self.comm.Abort(1)


@functools.cache
def world() -> World:
    rank, count = _rank_and_count()
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    try:
        import petsc4py  # noqa: F401
        import pymetis  # noqa: F401
        from mpi4py import MPI
        from petsc4py import PETSc
    except (ImportError, RuntimeError) as error:
        # mpiexec ends all processes as soon as one has failed.
        time.sleep(10.0 * PATIENCE * bool(rank))
        raise InputError(
            f"a run on several processes needs the extra 'mpi' ({error!s:.80}); install "
            f"sfepy-fatigue[mpi] as docs/start/install.md says, or {ALONE}"
        ) from None
    PETSc.Sys.popSignalHandler()  # it would take SIGTERM for a crash
    if MPI.COMM_WORLD.size != count > 1:
        time.sleep(10.0 * PATIENCE * bool(rank))
        raise InputError(
            f"mpi4py sees {MPI.COMM_WORLD.size} of the {count} processes; use the mpiexec of the "
            "MPI library that it and PETSc were built for, or srun with an --mpi that this library "
            "knows (srun --mpi=list)"
        )
    return World(MPI.COMM_WORLD)
