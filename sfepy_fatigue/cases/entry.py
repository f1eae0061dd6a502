"""Makes the function that a problem file calls, from a case's arguments and its builder."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

from ..errors import short_of_memory
from ..settings.describing import documented, signature_of
from ..settings.particles import Settings
from .case import Case
from .distributing import on_each_process
from .inputs import CompleteBody, Inputs, read_inputs

P = ParamSpec("P")
S = TypeVar("S", bound=Settings)


def case_function(
    settings: Callable[P, S], complete: CompleteBody[S], distributable: bool = False
) -> Callable[[Callable[[Inputs[S]], Case]], Callable[P, Case]]:
    """`settings` is the case's class. The function takes its arguments, and documents them."""
    kind = cast(type[S], settings)

    def decorate(build: Callable[[Inputs[S]], Case]) -> Callable[P, Case]:
        def make(**arguments: Any) -> Case:
            return build(read_inputs(kind, arguments, complete))

        @functools.wraps(build, assigned=("__module__", "__name__", "__qualname__"))
        def function(**arguments: Any) -> Case:
            with short_of_memory():
                return on_each_process(make, arguments) if distributable else make(**arguments)

        function.__doc__ = documented(build.__doc__, {kind.case: kind})
        function.__signature__ = signature_of(kind, Case)  # type: ignore[attr-defined]
        return cast(Callable[P, Case], function)

    return decorate
