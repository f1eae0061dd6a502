"""Imported only when a figure is drawn, since matplotlib is slow to import."""

import io
from typing import Any

from matplotlib.figure import Figure


class DisplayedFigure(Figure):  # type: ignore[misc]
    """Jupyter shows a plain Figure only once pyplot has been used. It shows this one always."""

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self._room: dict[tuple[int, str], float] = {}

    def make_room(self, axes: Any, purpose: str, inches: float) -> None:
        """Grow by what stands under `axes`. The panels of a row share that room."""
        key = axes.get_subplotspec().rowspan.start, purpose
        more = max(0.0, inches - self._room.get(key, 0.0))
        self._room[key] = self._room.get(key, 0.0) + more
        self.set_figheight(self.get_figheight() + more)

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=100)
        return picture.getvalue()
