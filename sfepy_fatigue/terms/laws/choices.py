"""A family of laws is a folder with one file for each, and a material picks one by its name."""

import importlib
import pkgutil
import sys
from collections.abc import Callable, Sequence
from typing import Any


def family(package: str, function: str, default: str) -> tuple[tuple[str, ...], Callable[..., Any]]:
    """The laws' names, the default first, and a `function` that takes a law's position first."""
    found = (module.name for module in pkgutil.iter_modules(sys.modules[package].__path__))
    files = sorted(found, key=lambda name: (name != default, name))
    laws = [getattr(importlib.import_module(f"{package}.{name}"), function) for name in files]
    return tuple(name.replace("_", "-") for name in files), _one_of(laws)


def _one_of(laws: Sequence[Callable[..., Any]]) -> Callable[..., Any]:
    # A chain of tests, since compiled code cannot index a list of functions.
    first = laws[0]

    def last(position: int, *arguments: Any) -> Any:
        return first(*arguments)

    if len(laws) == 1:
        return last
    others = _one_of(laws[1:])

    def chosen(position: int, *arguments: Any) -> Any:
        return first(*arguments) if position == 0 else others(position - 1, *arguments)

    chosen.__qualname__ += f"_of_{len(laws)}"
    return chosen
