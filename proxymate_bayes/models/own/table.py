"""The table that a user's function is given."""

import numpy as np
import pandas as pd

from ...data.summaries import Summaries
from ...errors import InputError


def table_of(summaries: Summaries) -> pd.DataFrame:
    """A row for each domain, on the scale of the models: a ratio is its logarithm.

    A target has no SE of its primary. It gets the median SE, since a blank or a zero there would
    spoil the gradient of a model that does its arithmetic on whole columns.
    """
    typical = np.median(summaries.historical.primary_se)
    columns = {
        "domain": summaries.names,
        "primary": summaries.primary,
        "primary_se": np.where(np.isnan(summaries.primary), typical, summaries.primary_se),
        "proxy": summaries.proxy,
        "proxy_se": summaries.proxy_se,
        "correlation": summaries.correlation,
    }
    table = pd.DataFrame(columns | ({"cluster": summaries.cluster} if summaries.cluster else {}))
    if (metrics := summaries.metrics) is None:
        return table
    for name in metrics.covariate_names:
        if name in table:
            raise InputError(
                f"The table for your model has a column {name!r} already. Rename that covariate."
            )
        own = [at for at, term in enumerate(metrics.terms) if term.column == name]
        levels, values = [metrics.terms[at].level for at in own], metrics.covariates[:, own]
        table[name] = values[:, 0] if levels == [None] else np.array(levels)[values.argmax(axis=1)]
    return table
