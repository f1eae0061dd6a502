import fcntl
import itertools
import os
import signal
from pathlib import Path

import pytest
from sfepy.base.base import output

import sfepy_fatigue

output.set_output(quiet=True)


def pytest_configure(config):
    # A shell's background job ignores Ctrl-C, and the tests that press it would never end.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # The workers start after this, and each has a core to itself.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(name, "1")


@pytest.fixture(autouse=True)
def cores(request, tmp_path_factory):
    """Processes of MPI crawl beside other work, so a test marked `alone` waits for the others."""
    folder = tmp_path_factory.getbasetemp().parent
    kind = fcntl.LOCK_EX if request.node.get_closest_marker("alone") else fcntl.LOCK_SH
    with (folder / "cores").open("w") as taken:
        with (folder / "queue").open("w") as queue:
            fcntl.flock(queue, fcntl.LOCK_EX)
            fcntl.flock(taken, kind)
        yield
        fcntl.flock(taken, fcntl.LOCK_UN)  # a child may have inherited the file


@pytest.fixture
def outside_data():
    folder = os.environ.get("SFEPY_FATIGUE_DATA")
    if not folder:
        pytest.skip("SFEPY_FATIGUE_DATA does not name the folder of outside data")
    return Path(folder)


@pytest.fixture
def run(tmp_path):
    """Runs a case quietly, in a folder of its own unless one is given."""
    folders = (tmp_path / f"run{number}" for number in itertools.count())

    def run(problem, **arguments):
        defaults = {"output_dir": next(folders), "report": False}
        return sfepy_fatigue.run(problem, quiet=True, **{**defaults, **arguments})

    return run
