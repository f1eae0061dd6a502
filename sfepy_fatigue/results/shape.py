"""What kind of body a run had, for those who draw it or refine it."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Shape(NamedTuple):
    dimension: int
    #: Whether the mesh is a quarter disc, which stands for its mirror images too.
    quarter: bool
    axisymmetric: bool

    @classmethod
    def of(cls, summary: Mapping[str, Any]) -> "Shape":
        if "body" in summary:
            return cls(*(summary["body"][name] for name in cls._fields))
        # Before release 0.3.0 a summary did not say, but there were only these cases.
        case = summary["case"]
        dimension = 3 if case == "particle" else summary["inputs"].get("dimension", 2)
        return cls(dimension, case in ("cylinder", "sphere"), case == "sphere")
