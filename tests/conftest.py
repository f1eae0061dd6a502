import os
from pathlib import Path

import pytest
from sfepy.base.base import output

import sfepy_fatigue  # noqa: F401

output.set_output(quiet=True)


@pytest.fixture
def outside_data():
    folder = os.environ.get("SFEPY_FATIGUE_DATA")
    if not folder:
        pytest.skip("SFEPY_FATIGUE_DATA does not name the folder of outside data")
    return Path(folder)
