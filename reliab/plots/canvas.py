"""Figures that need neither pyplot nor a screen."""

import io

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from reliab.text import printable

# Okabe and Ito's, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, RED = COLOURS[:2]


class _Shown(Figure):
    def _repr_png_(self) -> bytes:
        """For a notebook that has not imported pyplot."""
        self.savefig(out := io.BytesIO(), format="png", dpi=110)
        return out.getvalue()


def canvas(x: str, y: str, width: float = 6.4, height: float = 3.8) -> tuple[Figure, Axes]:
    figure = _Shown(figsize=(width, height), layout="constrained")
    axes = figure.add_subplot(xlabel=x, ylabel=y)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def plain(text: str) -> str:
    """Users' text, which matplotlib must not take for mathematics or for a hidden label."""
    text = " ".join(printable(text).split())
    return ("\u200b" * text.startswith("_") + text[:70]).replace("$", r"\$")
