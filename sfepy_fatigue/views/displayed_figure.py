"""Imported only when a figure is drawn, since matplotlib is slow to import."""

import io

from matplotlib.figure import Figure


class DisplayedFigure(Figure):  # type: ignore[misc]
    """Jupyter shows a plain Figure only once pyplot has been used. It shows this one always."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=100)
        return picture.getvalue()
