import itertools
import os
from pathlib import Path

import pytest
from sfepy.base.base import output

import sfepy_fatigue

output.set_output(quiet=True)


def pytest_configure(config):
    # The workers start after this, and each has a core to itself.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(name, "1")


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
