"""What ``report.next_labels()`` returns."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from ..data.unit_reader import Roles
from ..errors import InputError
from ..read.columns import name_of
from ..read.contents import fold, row_words
from ..read.table import column_names
from ..read.whole import whole_frame
from ..whatif.next_labels import Choice, Sample, choose
from ..workflow.inputs import Inputs
from ..workflow.results import Results
from . import sheet
from .text import wrapped


def next_labels(results: Results, inputs: Inputs, n: Any, domain: Any, seed: Any) -> NextLabels:
    choice, names = choose(results, inputs, n, domain, seed), inputs.row_names
    if names is None:
        raise InputError(
            "This report was saved without the data's index, which next_labels() names rows by. "
            "Run pb.validate on the data again."
        )
    if not names.is_unique:
        raise InputError(
            f"The data's index repeats {names[names.duplicated()].tolist()[0]!r}, so it cannot "
            "name the rows to label. Validate data.reset_index(drop=True)."
        )
    return NextLabels.of(choice, names, inputs.parts[0].roles)


class NextLabels(pd.DataFrame):
    """The rows to label, in random order, with each one's ``chance`` of being drawn.

    Anything made from it, such as ``rows.head()``, is a plain DataFrame.
    """

    _metadata = ["_choice", "_names", "_roles"]  # noqa: RUF012
    _choice: Choice
    _names: pd.Index
    _roles: Roles

    @classmethod
    def of(cls, choice: Choice, names: pd.Index, roles: Roles) -> NextLabels:
        sample, drawn = choice.sample, choice.drawn
        places = pd.DataFrame(choice.names, columns=["domain", "arm"]).dropna(axis=1)
        frame = places.iloc[sample.group[drawn]].assign(chance=sample.chance[drawn])
        rows = cls(frame.set_axis(names[sample.position[drawn]]))
        rows._choice, rows._names, rows._roles = choice, names, roles
        return rows

    @property
    def forecast(self) -> pd.DataFrame:
        """Each estimate's width now, with these labels, and with as many random ones."""
        return self._choice.forecast.copy()

    @property
    def _weights(self) -> str:
        return self._roles.weights or sheet.WEIGHT

    def fill(self, data: Any, labels: Any = None) -> pd.DataFrame:
        """A copy of the data with the new labels, and with the weights of all the labels.

        The weights replace the report's own column of weights, or else go in ``label_weight``.
        Pass that name to `validate` as ``weights``. They allow for rows that were left undone,
        if those were the last ones or are otherwise random.

        Parameters
        ----------
        data
            The table that was validated.
        labels
            A Series or a dict by the data's index, or a list in the order of these rows. Leave it
            out if the data hold the new labels already.
        """
        frame = whole_frame(data, None)
        sample, drawn, primary = self._sample_in(frame), self._choice.drawn, self._roles.primary
        new = pd.Series(dtype=object)
        if labels is not None:
            new = self._aligned(labels).set_axis(sample.position[drawn]).dropna()
        return sheet.with_labels(frame, primary, new, self._weights, sample, drawn)

    def to_sheet(
        self,
        path: str | os.PathLike[str],
        data: Any,
        show: str | Sequence[str] | None = None,
        *,
        read: Mapping[str, Any] | None = None,
    ) -> Path:
        """Write a new .xlsx or .csv file to fill in, which `prepare.filled` reads back.

        Parameters
        ----------
        data, read
            The table that was validated, and how to read it.
        show
            The columns that the labellers need. By default, all but the proxy and the weights.
        """
        path, frame, roles = sheet.check_path(path), whole_frame(data, read), self._roles
        own = [roles.primary, sheet.ROW, sheet.CHANCE, sheet.KEY]
        if show is None:
            own += (roles.proxy, *roles.classes, *roles.rivals, self._weights)
            show = column_names(data, read)
        named = map(name_of, show if is_list_like(show) else [show])
        columns = [name for name in named if fold(name) not in set(map(fold, own))]
        shown, outcomes = sheet.as_written(data, columns, read), (roles.primary, roles.proxy)
        return sheet.write(path, frame, shown, outcomes, self._sample_in(frame), self._choice.drawn)

    def _sample_in(self, frame: pd.DataFrame) -> Sample:
        """The sample, with its rows' positions in this frame."""
        names, index, sample = self._names, frame.index, self._choice.sample
        if len(index) != len(names) or not index.is_unique or not names.isin(index).all():
            raise InputError(
                f"The chances are those of the {len(names):,} rows that were validated. Give that "
                "table, with the same index."
            )
        return sample._replace(position=index.get_indexer(names[sample.position]))

    def _aligned(self, labels: Any) -> pd.Series:
        """The labels in the order of the draw, which sorting this frame in place does not alter."""
        drawn = self._names[self._choice.sample.position[self._choice.drawn]]
        if not isinstance(labels, pd.Series | dict):
            if np.ndim(labels) != 1 or len(labels) != len(self):
                raise InputError(
                    f"labels must be a Series or a dict by the data's index, or a list of "
                    f"{len(self):,} values in the order of the rows to label."
                )
            labels = pd.Series(list(labels), self.index)
        labels = pd.Series(labels).dropna()
        strays = labels.index[~labels.index.isin(drawn) | labels.index.duplicated()]
        if len(strays):
            raise InputError(
                f"labels has {row_words(strays[:3].tolist(), len(strays))}, which the draw does "
                "not hold, or holds only once. Give one label for each row, by the data's index."
            )
        return labels.reindex(drawn)

    @property
    def summary(self) -> str:
        """The forecast, in a sentence."""
        table = self._choice.forecast.dropna(subset=["width", "width_at_random"])
        count = f"{len(self._choice.drawn):,}"
        if not len(table):
            return f"These {count} labels are too few to give an estimate."
        now, then, at_random = np.sqrt(
            (table[["width_now", "width", "width_at_random"]] ** 2).mean()
        )
        subject = "the interval" if len(table) == 1 else "a typical interval"
        change = f"be about {then:.3g} wide"
        if np.isfinite(now):
            change = f"go from {now:.3g} wide to about {then:.3g}"
        return (
            f"With these {count} labels, {subject} would {change}. With as many random ones, it "
            f"would be about {at_random:.3g}."
        )

    def _sentences(self) -> list[str]:
        call = f"pb.validate(rows.fill(data, labels), weights={self._weights!r}, ...)"
        return [self.summary, f"Label them in this order, then call {call}."]

    def __repr__(self) -> str:
        lines = [line for sentence in self._sentences() for line in wrapped(sentence)]
        return "\n".join([*lines, "", repr(pd.DataFrame(self))])

    def _repr_html_(self) -> str:
        prose = "".join(f"<p>{escape(sentence)}</p>" for sentence in self._sentences())
        cells = pd.DataFrame(self).to_html(border=0, max_rows=10, show_dimensions=True)
        return f'<div class="tex2jax_ignore mathjax_ignore">{prose}{cells}</div>'
