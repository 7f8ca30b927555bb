"""The confusion matrix."""

import numpy as np

from ..._types import FigureData
from ...estimate import percent
from .style import INK, Plot, canvas, distinct, finish

#: Past this many classes there is no room for numbers. Below this rate they are left out.
_MOST_WRITTEN, _LEAST_WRITTEN = 12, 0.02


def confusion(data: FigureData) -> Plot:
    """How the rows of each true class are predicted. A good proxy fills the diagonal."""
    rates, count = np.asarray(data["estimate"]), len(data["predicted"])
    side = min(3.2 + 0.5 * count, 9.5)
    figure = canvas(side * 0.85, max(side, 5.5))
    axes = figure.subplots()
    image = axes.imshow(rates, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    figure.colorbar(image, label="Share of the true class's rows")
    shown = (rates >= _LEAST_WRITTEN) | (np.asarray(data["labels"]) > 0) | (count <= 4)
    for i, j in np.argwhere(shown & (count <= _MOST_WRITTEN)):
        rate, lower, upper = (100 * data[end][i, j] for end in ("estimate", "lower", "upper"))
        colour, size = "white" if rate > 55 else INK, 7 if count > 6 else 9
        words = f"{rate:.0f}%\n{lower:.0f}–{upper:.0f}"
        axes.text(j, i, words, ha="center", va="center", size=size, color=colour)
    title = f"Confusion matrix, with {percent(data['interval'])} intervals"
    finish(axes, title if count <= _MOST_WRITTEN else "Confusion matrix", "Predicted", "True class")
    axes.set_xticks(range(count), distinct(list(data["predicted"])), rotation=45, ha="right")
    axes.set_yticks(range(len(rates)), distinct(list(data["classes"])))
    return figure
