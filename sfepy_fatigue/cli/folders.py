"""init, report and render."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..shipped import shipped_folder
from ..views.figures import FORMATS
from ..views.render import render
from ..views.report import write_report
from ..views.result import load_particle


def add_commands(commands: Any) -> None:
    parser = commands.add_parser("init", help="copy the problem files into a folder")
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.set_defaults(action=_init)

    parser = commands.add_parser("report", help="write a run's report, or overlay several runs")
    parser.add_argument("folders", type=Path, nargs="+", metavar="DIR")
    parser.add_argument("-o", "--output", type=Path, help="the page (default: in the first DIR)")
    parser.add_argument(
        "--format",
        type=str.lower,
        choices=FORMATS,
        default="png",
        help="also save each plot as svg or pdf, in the folder beside the page",
    )
    parser.set_defaults(action=_report)

    parser = commands.add_parser("render", help="make pictures of a run with ParaView")
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument("--cycles", help="saved cycles, such as 9,30 (default: the last)")
    parser.add_argument("--scale", type=float, default=5.0, help="of the deformation (default: 5)")
    parser.add_argument("--pvpython", help="its path (default: $SFEPY_FATIGUE_PVPYTHON, or PATH)")
    parser.set_defaults(action=_render)


def _init(options: Namespace) -> None:
    sources = sorted(shipped_folder("problems").glob("*.py"))
    copies = {options.folder / source.name: source.read_bytes() for source in sources}
    for path, text in copies.items():
        if path.exists() and path.read_bytes() != text:
            raise InputError(f"'{path}' exists and differs; move it, or choose another folder")
    options.folder.mkdir(parents=True, exist_ok=True)
    for path, text in copies.items():
        path.write_bytes(text)
        print(path)


def _report(options: Namespace) -> None:
    name = "report.html" if len(options.folders) == 1 else "comparison.html"
    page = options.output or options.folders[0] / name
    if page.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"-o '{page}' must name an .html file")
    write_report([load_particle(folder) for folder in options.folders], page, kind=options.format)
    print(page)


def _render(options: Namespace) -> None:
    try:
        cycles = [int(cycle) for cycle in options.cycles.split(",")] if options.cycles else None
    except ValueError:
        raise InputError(f"--cycles '{options.cycles}' must be numbers, such as 9,30") from None
    if not 0.0 <= options.scale <= 1e4:
        raise InputError(f"--scale {options.scale:g} must lie between 0 and 10000")
    for path in render(load_particle(options.folder), cycles, options.scale, options.pvpython):
        print(path)
