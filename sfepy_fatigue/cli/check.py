"""check: what a run would refuse, warn of and cost."""

from argparse import Namespace
from typing import Any

from ..previewing import preview
from .studies import defined


def add_commands(commands: Any) -> None:
    parser = commands.add_parser("check", help="check a run's input, and say what it will cost")
    parser.add_argument("problem", metavar="PROBLEM", help="a problem file, or a case's name")
    parser.add_argument(
        "-d",
        "--define",
        action="append",
        default=[],
        metavar='"NAME=VALUE, ..."',
        help="arguments, as for sfepy-run",
    )
    parser.set_defaults(action=_check)


def _check(options: Namespace) -> None:
    print(preview(options.problem, defined(options)))
