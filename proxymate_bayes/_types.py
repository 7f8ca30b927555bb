"""Type aliases that the whole package shares."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from numpy.typing import NDArray

Array = NDArray[Any]
Draws = dict[str, Array]
#: Aggregates behind one plot: arrays, numbers, text and lists of text. Never unit-level rows.
FigureData = dict[str, Any]
Column = Array | pd.Categorical
#: The labels along each dimension of a model.
Coords = Mapping[str, Sequence[Any]]
