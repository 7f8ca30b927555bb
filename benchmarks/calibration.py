"""Simulation-based calibration: is the truth's rank among the posterior draws uniform?"""

import pandas as pd
from scipy import stats

from . import (
    coefficient_sbc,
    cohorts_sbc,
    confusion_sbc,
    domain_sbc,
    index_sbc,
    label_sbc,
    rows_sbc,
    time_sbc,
    unit_sbc,
)
from .study import markdown, options, rank_spread, repeat


def main() -> None:
    models = label_sbc.MODELS | rows_sbc.MODELS | unit_sbc.MODELS | domain_sbc.MODELS
    models |= time_sbc.MODELS | confusion_sbc.MODELS | coefficient_sbc.MODELS | index_sbc.MODELS
    models |= cohorts_sbc.MODELS
    rows = []
    for name, ranks in repeat(models, options(__doc__, repeats=500).parse_args()).items():
        p_values = ranks.apply(lambda column: stats.kstest(column.dropna(), "uniform").pvalue)
        covered = ranks.apply(lambda column: column.dropna().between(0.025, 0.975).mean())
        rows.append(
            {
                "Model": name,
                "Parameters": len(p_values),
                "Least KS p-value, times their number": min(1.0, p_values.min() * len(p_values)),
                "Spread": rank_spread(ranks),
                "Least 95% coverage": covered.min(),
                "Most": covered.max(),
            }
        )
    print(markdown(pd.DataFrame(rows)))


if __name__ == "__main__":
    main()
