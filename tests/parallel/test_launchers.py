"""What is known of the other processes, and what PETSc says of a solve."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest

from sfepy_fatigue import InputError
from sfepy_fatigue.parallel import launch
from sfepy_fatigue.solvers.errors import SingularMatrixError

JOB = {"SLURM_JOB_ID": "7", "SLURM_NTASKS": "4", "SLURM_PROCID": "0"}
STEP = {**JOB, "SLURM_STEP_ID": "0", "SLURM_STEP_NUM_TASKS": "4"}


@pytest.fixture
def started(monkeypatch):
    def with_variables(variables):
        monkeypatch.setattr("os.environ", dict(variables))
        monkeypatch.setattr("sys.argv", ["sfepy-run"])

    return with_variables


@pytest.mark.parametrize(
    ("variables", "shared"),
    [
        pytest.param(JOB, False, id="sbatch"),
        pytest.param(STEP, True, id="srun"),
        pytest.param({**STEP, "SLURM_PROCID": "3"}, True, id="its last task"),
        pytest.param({**STEP, "SLURM_STEP_NUM_TASKS": "1"}, False, id="srun -n 1"),
        pytest.param({**STEP, "SLURM_PTY_PORT": "1"}, False, id="srun --pty bash"),
        pytest.param({**STEP, "PMI_RANK": "0", "PMI_SIZE": "1"}, False, id="mpiexec -n 1"),
        pytest.param({**STEP, launch.SWITCH: "0"}, False, id="a run for each"),
    ],
)
def test_the_tasks_of_a_slurm_step_notice_each_other(started, variables, shared):
    started(variables)
    assert launch.is_distributed() == shared


def test_tasks_that_mpi_does_not_join_are_refused(started, monkeypatch):
    started(STEP)
    alone = SimpleNamespace(
        MPI=SimpleNamespace(COMM_WORLD=SimpleNamespace(size=1)),
        PETSc=SimpleNamespace(Sys=SimpleNamespace(popSignalHandler=lambda: None)),
    )
    for name in ("petsc4py", "pymetis", "mpi4py"):
        monkeypatch.setitem(sys.modules, name, alone)
    with pytest.raises(InputError, match=r"sees 1 of the 4 processes.*srun --mpi=list"):
        launch.world.__wrapped__()


@pytest.mark.slow
def test_gmres_may_run_out_of_iterations_but_not_break_down():
    library = pytest.importorskip("petsc4py.PETSc")
    from sfepy_fatigue.solvers.linear.petsc import gmres

    whole = SimpleNamespace(comm=library.COMM_SELF, own=lambda x: x, synced=lambda x: x)
    diagonal = np.linspace(0.5, 1.5, 20)

    def solved(product, most):
        return gmres(product, np.ones(20), 1e-10, most, [slice(0, 20)], whole)[0]

    assert solved(lambda x: diagonal * x, 30) == pytest.approx(1 / diagonal, rel=1e-9)
    assert solved(lambda x: diagonal * x, 3) == pytest.approx(1 / diagonal, rel=0.05)
    for factor in (0.0, np.nan):
        with pytest.raises(SingularMatrixError, match="GMRES stopped with DIVERGED_"):
            solved(lambda x, factor=factor: factor * x, 30)
