"""Matplotlib figures that need no screen and leave the user's pyplot alone."""

import io
import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("png", "svg", "pdf")
#: Of a PNG, and of the fields within an SVG or a PDF.
DPI = 150
#: In letters: the most that fit along the side of the smallest panel, and into a legend's entry.
LONGEST_LINE, LONGEST_ENTRY = 26, 40
#: A longer legend stands under its panel, and one of more entries than the second is thinned.
MOST_INSIDE, MOST_ENTRIES = 6, 30
#: In inches, of a legend's text: a wide letter, a line, and the sample before it.
LETTER, LINE, SAMPLE = 0.075, 0.17, 0.55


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


def shortened(text: str, most: int) -> str:
    """Keeps both ends, since names tend to differ there."""
    return text if len(text) <= most else f"{text[: most // 3]}…{text[most // 3 + 1 - most :]}"


def told_apart(texts: Sequence[str], most: int) -> list[str]:
    """Shortened, first by the start and the end that all the long ones share."""
    long = [text for text in texts if len(text) > most]
    if len(set(long)) < 2:
        return [shortened(text, most) for text in texts]
    # Some of what they share stays, so that the rest can be read.
    start = max(0, _shared_start(long) - most // 4)
    end = max(0, _shared_start([text[::-1] for text in long]) - most // 4)
    cut = {t: "…" * bool(start) + t[start : len(t) - end] + "…" * bool(end) for t in long}
    return [shortened(cut.get(text, text), most) for text in texts]


def _shared_start(texts: Sequence[str]) -> int:
    differing = (i for i, letters in enumerate(zip(*texts, strict=False)) if len(set(letters)) > 1)
    return next(differing, min(map(len, texts)))


def run_colour(index: int, count: int) -> str:
    """Matplotlib has ten colours that differ well. More runs follow a scale, in their order."""
    from matplotlib import colormaps, colors

    colour = colormaps["tab10"](index) if count <= 10 else colormaps["turbo"](index / (count - 1))
    return str(colors.to_hex(colour))


def label_axes(axes: Any, across: str, up: str) -> None:
    """A small panel's labels are wrapped."""
    grid = axes.get_subplotspec().get_gridspec()
    most = LONGEST_LINE if grid.ncols > 2 else LONGEST_LINE + 6
    axes.set(xlabel=textwrap.fill(across, most), ylabel=textwrap.fill(up, most))


def _panel_width(axes: Any) -> float:
    """In inches, without its labels."""
    return float(axes.figure.get_figwidth() / axes.get_subplotspec().get_gridspec().ncols - 0.9)


def name_ticks(axes: Any, names: Sequence[str]) -> None:
    """Put `names` at 0, 1, 2 and so on, upright if they would run into each other."""
    places = range(0, len(names), math.ceil(len(names) * LINE / _panel_width(axes)))
    texts = told_apart([names[place] for place in places], 24)
    longest = LETTER * max(map(len, texts))
    upright = longest * (len(texts) + 1) > _panel_width(axes)
    axes.set_xticks(places, list(map(plain, texts)), fontsize=8, rotation=90 * upright)
    axes.set_xlim(-0.5, len(names) - 0.5)
    axes.figure.make_room(axes, "ticks", longest * upright)


def add_grid_and_legend(axes: Any, legend: Mapping[str, Any]) -> None:
    axes.grid(alpha=0.3)
    if not legend:
        return
    entries, width = list(legend.items()), _panel_width(axes)
    # The last two may explain markers.
    entries[:-2] = entries[: -2 : math.ceil(len(entries) / MOST_ENTRIES)]
    most = min(LONGEST_ENTRY, int((width - SAMPLE) / LETTER))
    texts, lines = told_apart([text for text, _ in entries], most), [line for _, line in entries]
    widest, place = SAMPLE + LETTER * max(map(len, texts)), {}
    if len(entries) > MOST_INSIDE or widest > 0.7 * width:
        columns = max(1, int(width / widest))
        axes.figure.make_room(axes, "legend", LINE * math.ceil(len(entries) / columns))
        place = {"loc": "upper center", "ncols": columns, "frameon": False, **_under(axes)}
    axes.legend(lines, list(map(plain, texts)), fontsize=8, **place)


def _under(axes: Any) -> dict[str, Any]:
    """A legend's anchor below the ticks and the label of the x axis."""
    from matplotlib.transforms import ScaledTranslation

    drop = (axes.get_window_extent().y0 - axes.xaxis.get_tightbbox().y0) / axes.figure.dpi
    below = axes.transAxes + ScaledTranslation(0.0, -drop, axes.figure.dpi_scale_trans)
    return {"bbox_to_anchor": (0.5, 0.0), "bbox_transform": below}


def whole_ticks(axis: Any) -> None:
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def as_png(figure: Any) -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=DPI)
    return picture.getvalue()
