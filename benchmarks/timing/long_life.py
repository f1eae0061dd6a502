"""The sphere at 1C: 5,000 cycles with jumping against 300 without, and memory over the 300."""

import tempfile

from support.harness import PAPER_MESH, machine, peak_megabytes, shrunk, start_particle, timed
from support.options import command_line, sized

import sfepy_fatigue

if __name__ == "__main__":
    command_line()
    print(machine())
    particle, seconds = start_particle("sphere", **PAPER_MESH, c_rate=1), 0.0
    for number in range(1, sized(300, 10) + 1):
        seconds += timed(lambda number=number: particle.compute_cycle(number))[0]
        if number in (10, 100, 300):
            print(f"{number} cycles: {seconds:.0f} s, peak {peak_megabytes():.0f} MB", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        arguments = shrunk("sphere", {**PAPER_MESH, "c_rate": 1, "n_cycles": 5000})
        arguments.update(output_dir=folder, quiet=True)
        jumped, result = timed(lambda: sfepy_fatigue.run("sphere", **arguments))
    computed = result.summary["cycles_computed"]
    print(f"5000 cycles, {computed} computed: {jumped:.0f} s, {jumped / seconds:.2f} of the 300")
