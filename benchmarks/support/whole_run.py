"""One whole run, for `turns` to time: whole_run.py CASE ARGUMENTS_AS_JSON

It uses the public interface alone, so it serves any release.
"""

import json
import sys
import tempfile

from support.turns import ready, report

import sfepy_fatigue

#: Compiles or loads the kernels of a running crack.
WARM_UP = {"length_scale": 4e-8, "mesh_size": 2e-8, "crack_ratio": 0.06, "n_cycles": 2}


def main(case, arguments):
    with tempfile.TemporaryDirectory() as folder:
        quietly = {"quiet": True, "report": False}
        sfepy_fatigue.run(case, output_dir=f"{folder}/warm", **quietly, **WARM_UP)
        ready()
        summary = sfepy_fatigue.run(
            case, output_dir=f"{folder}/run", **quietly, **arguments
        ).summary
    report(**summary)


if __name__ == "__main__":
    main(sys.argv[1], json.loads(sys.argv[2]))
