"""An image, with what its file says of it."""

from dataclasses import dataclass, field

from ...terms.arrays import Floats, Indices
from .metadata import StatedSize


@dataclass(frozen=True)
class Scan:
    #: Indexed [z, y, x], or [y, x] in 2D.
    image: Indices
    stated: StatedSize | None
    #: What the user must hear of how it was read.
    remarks: list[str] = field(default_factory=list)
    #: The value that is no grain, if the format has one.
    background: int | None = 0
    #: By a grain's value in the image: `[crystal axis, body axis]`.
    axes: dict[int, Floats] | None = None
