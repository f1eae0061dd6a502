"""The worked example of docs/inputs/protocols.md: two fast charges of equal duration."""

from support.harness import finished_run, print_row
from support.options import command_line

BACK = "Lithiate at 1C until 90% SOC"
PROTOCOLS = {
    "constant": ["Delithiate at 2.4C for 15 minutes", BACK],
    "stepped": ["Delithiate at 3.6C for 5 minutes", "Delithiate at 1.8C for 10 minutes", BACK],
}

if __name__ == "__main__":
    command_line()
    print_row("protocol", "J_max/Gc in cycle 1", "least SOC", "doubling cycle")
    for name, protocol in PROTOCOLS.items():
        result = finished_run("cylinder", protocol=protocol, stop_when_doubled=True)
        first = (f"{result.history[column][0]:.3f}" for column in ("j_max_over_gc", "soc_min"))
        print_row(name, *first, result.summary["doubling_cycle"])
