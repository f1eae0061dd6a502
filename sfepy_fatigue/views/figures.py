"""Matplotlib figures that need no screen and leave the user's pyplot alone."""

import io
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("png", "svg", "pdf")
#: Of a PNG, and of the fields within an SVG or a PDF.
DPI = 150


def new_figure(width: float, height: float) -> "Figure":
    from .displayed_figure import DisplayedFigure

    return DisplayedFigure(figsize=(width, height), layout="constrained")


def new_panels(count: int) -> tuple["Figure", list[Any]]:
    """A figure and its `count` axes, in rows of up to three."""
    across = 2 if count == 4 else min(count, 3)
    down = math.ceil(count / across)
    width, height = {1: (5.6, 3.6), 2: (4.8, 3.2), 3: (3.7, 2.8)}[across]
    figure = new_figure(width * across, height * down)
    return figure, [figure.add_subplot(down, across, number + 1) for number in range(count)]


def plain(text: str) -> str:
    """A dollar sign in a user's text would start mathematics."""
    return text.replace("$", r"\$")


def add_grid_and_legend(axes: Any, legend: Mapping[str, Any]) -> None:
    axes.grid(alpha=0.3)
    if legend:
        axes.legend(list(legend.values()), list(map(plain, legend)), fontsize=8)


def whole_ticks(axis: Any) -> None:
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def as_png(figure: Any) -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=DPI)
    return picture.getvalue()
