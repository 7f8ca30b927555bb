"""The look that every plot shares. Nothing here touches matplotlib's global settings."""

from __future__ import annotations

import io
import textwrap
import warnings
from typing import Any

from matplotlib.figure import Figure

# Okabe and Ito's palette, which stays distinct under colour blindness.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9",
)  # fmt: skip
GREY, INK = "#7f7f7f", "#222222"
WIDTH = 7.0
#: Each status has a marker as well as a colour.
STATUS = {
    "pass": (GREEN, "o"),
    "fail": (RED, "X"),
    "inconclusive": (ORANGE, "D"),
    "not_applicable": (GREY, "s"),
}


class Plot(Figure):
    """A Figure that shows itself in a notebook without pyplot."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from font")
            self.savefig(buffer, format="png", dpi=100)
        return buffer.getvalue()


def canvas(height: float = 4.0, width: float = WIDTH) -> Plot:
    return Plot(figsize=(width, height), layout="constrained")


def plain(text: object, most: int = 32) -> str:
    """A user's text for a label: shortened in the middle, and never read as mathematics."""
    words = " ".join(str(text).split())
    if len(words) > most:
        words = f"{words[: most // 2]}…{words[len(words) - (most - 1) // 2 :]}"
    return words.replace("$", r"\$")


def finish(axes: Any, title: str, x: str = "", y: str = "") -> None:
    """Label a panel and quieten its frame. Users' text must have been through ``plain``."""
    figure = axes.get_figure(root=True)
    share = 1 / axes.get_subplotspec().get_gridspec().ncols
    most = int(8.5 * figure.get_figwidth() * share)
    axes.set_title(textwrap.fill(title, most), loc="left", fontsize=10.5, color=INK)
    axes.set_xlabel(x, fontsize=9.5)
    axes.set_ylabel(y, fontsize=9.5)
    axes.tick_params(labelsize=8.5)
    axes.spines[["top", "right"]].set_visible(False)


def legend(figure: Any, columns: int = 3) -> None:
    """One legend for all panels, below them, where it hides no data."""
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(
        entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False, fontsize=8.5
    )  # fmt: skip
