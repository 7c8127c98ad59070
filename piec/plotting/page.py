"""A figure that a notebook shows by itself. Importing this module loads Matplotlib."""

from __future__ import annotations

from io import BytesIO

from matplotlib.figure import Figure


class Page(Figure):
    """A plain figure needs pyplot for that, and pyplot keeps every figure and may open windows."""

    def _repr_png_(self) -> bytes:
        picture = BytesIO()
        self.savefig(picture, format="png", dpi=130)
        return picture.getvalue()
