"""A coefficient is an estimand of the model of rows, whose two cells are the regression's sides."""

from functools import partial

from benchmarks import rows_sbc
from benchmarks.coefficient_sbc import replicate, report_of

from .case import Case
from .rows import density_gap

TWO_CELLS = rows_sbc.Case("normal", groups=1, arms=2)
CASES = [
    Case(
        f"coefficient, {link}",
        partial(report_of, link),
        "joint",
        lambda report: report.estimate().draws,
        partial(replicate, link),
        partial(density_gap, TWO_CELLS),
        quick_in_ci=link == "logit",
    )
    for link in ("identity", "logit")
]
