"""The manual's example: a polycrystal of NMC811, charged to three voltages."""

from support.harness import finished_run, print_row, reached_cycles, save
from support.options import command_line, few

from sfepy_fatigue.views.figures import new_figure

COMMON = {
    "radius": 1e-6,
    "electrode": "positive",
    "wetted_cracks": True,
    "inactive_fragments": True,
}
SHOWN = {
    "cracked_boundary_fraction": ("Boundaries cracked (%)", 100),
    "lithiation_capacity": ("Capacity (% of c_max)", 100),
    "overpotential_v": ("Overpotential (mV)", 1e3),
}

if __name__ == "__main__":
    command_line()
    figure = new_figure(10.5, 3.3)
    panels = figure.subplots(1, 3)
    print_row(
        "volts", *(f"{title} at 1, 10, 100" for title, _ in SHOWN.values()), "fragments", "seconds"
    )
    for volts in few((4.1, 4.2, 4.3)):
        protocol = [f"Charge at 1C until {volts} V", "Discharge at 1C until 3.6 V"]
        run = finished_run("polycrystal", **COMMON, protocol=protocol)
        columns = [factor * run.history[name] for name, (_, factor) in SHOWN.items()]
        summary = run.summary
        print_row(
            volts,
            *(c[reached_cycles(run, (1, 10, 100)) - 1].round(1) for c in columns),
            summary["fragment_count"],
            round(summary["wall_time_s"]),
        )
        print(*summary["warnings"], sep="\n")
        for axes, column, (title, _) in zip(panels, columns, SHOWN.values(), strict=True):
            axes.plot(run.history["cycle"], column, label=f"{volts} V")
            axes.set(xlabel="Cycle", ylabel=title)
    for axes in panels:
        axes.set_ylim(bottom=0)
    panels[0].legend()
    save(figure, "cut_off_voltages.png")
