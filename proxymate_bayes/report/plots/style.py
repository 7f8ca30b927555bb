"""The look that every plot shares. Nothing here touches matplotlib's global settings."""

from __future__ import annotations

import io
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from matplotlib import style
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from ..._process import SETTINGS_LOCK
from .ticks import tidy

# Okabe and Ito's palette, which stays distinct under colour blindness.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9",
)  # fmt: skip
GREY, MUTED, INK = "#7f7f7f", "#595959", "#222222"
WIDTH = 7.0
#: Each status has a marker as well as a colour.
STATUS = {
    "pass": (GREEN, "o"),
    "fail": (RED, "X"),
    "inconclusive": (ORANGE, "D"),
    "not_applicable": (GREY, "s"),
}


@contextmanager
def house_style() -> Iterator[None]:
    """Matplotlib's defaults for the duration, since a user's dark or TeX style would break ours."""
    # An SVG that keeps its text lets the browser supply glyphs that matplotlib's font lacks.
    svg = {"svg.fonttype": "none", "svg.hashsalt": "proxymate"}
    with SETTINGS_LOCK, style.context(["default", svg]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        warnings.filterwarnings("ignore", "Matplotlib currently does not support .* natively")
        yield


class Plot(Figure):
    """A Figure that shows itself in a notebook without pyplot."""

    def rendered(self, kind: str) -> bytes:
        buffer = io.BytesIO()
        with house_style():
            self.savefig(buffer, format=kind, dpi=110, metadata={"Date": None})
        return buffer.getvalue()

    def _repr_png_(self) -> bytes:
        return self.rendered("png")


def canvas(height: float = 4.0, width: float = WIDTH) -> Plot:
    layout = ConstrainedLayoutEngine(w_pad=0.08, h_pad=0.06)
    return Plot(figsize=(width, height), layout=layout)


def plain(text: object, most: int = 32) -> str:
    """A user's text for a label: shortened in the middle, and never read as mathematics."""
    words = "".join(c if c.isprintable() else repr(c)[1:-1] for c in " ".join(str(text).split()))
    if len(words) > most:
        words = f"{words[: most // 2]}…{words[len(words) - (most - 1) // 2 :]}"
    return words.replace("$", r"\$")


def distinct(names: list[str]) -> list[str]:
    """Labels of one or two lines, cut short only as far as leaves them distinct."""
    choices = [[_folded(plain(name, most)) for name in names] for most in (56, 72, 88)]
    return max(choices, key=lambda labels: len(set(labels)))


def _folded(label: str) -> str:
    if len(label) <= 30:
        return label
    middle = len(label) // 2
    breaks = [at for at, c in enumerate(label) if c in " -_/" and abs(at - middle) < 7]
    cut = min(breaks, key=lambda at: abs(at - middle), default=middle + (label[middle] == "$"))
    return f"{label[:cut]}\n{label[cut:].lstrip()}"


def caption(figure: Any, text: str) -> None:
    """Say above all the panels what they are of. Users' text must have been through ``plain``."""
    lines = textwrap.fill(text, int(13 * figure.get_figwidth()))
    figure.suptitle(lines, x=0.012, ha="left", fontsize=9, color=MUTED)


def finish(axes: Any, title: str, x: str = "", y: str = "") -> None:
    """Label a panel and quieten its frame. Users' text must have been through ``plain``."""
    figure = axes.get_figure(root=True)
    share = 1 / axes.get_subplotspec().get_gridspec().ncols
    most = int(9.2 * axes.figure.bbox.width / figure.dpi * share)
    axes.set_title(textwrap.fill(title, most), loc="left", fontsize=10.5, color=INK)
    axes.set_xlabel(x, fontsize=9.5)
    axes.set_ylabel(y, fontsize=9.5)
    axes.tick_params(labelsize=8.5)
    tidy(axes)
    axes.spines[["top", "right"]].set_visible(False)


def legend(figure: Any, columns: int = 3, **options: Any) -> Any:
    """One legend for all panels, below them, where it hides no data."""
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    options |= {"loc": "outside lower center", "ncols": columns, "frameon": False, "fontsize": 8.5}
    return figure.legend(entries.values(), entries, **options)
