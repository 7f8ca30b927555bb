"""How often is each verdict given to a faithful, a biased and a useless proxy?"""

from functools import partial

import numpy as np
import pandas as pd

import proxymate_bayes as pb

from .study import markdown, options, repeat

#: Intercept, slope, τ, the proxy's SE, the primary's SE, and the correlation of their errors.
TRUTHS = {
    "faithful": (0, 1, 0.02, 0.15, 0.3, 0.5),
    "biased": (0.4, 0.7, 0.25, 0.15, 0.25, 0.5),
}
_NAMES = ("intercept", "slope", "tau", "proxy_se", "primary_se", "correlation")


def _tally(report: pb.Report) -> dict[str, float]:
    return {str(verdict): float(report.verdict == verdict) for verdict in pb.Verdict}


def of_summaries(truth: str, domains: int, rng: np.random.Generator) -> dict:
    settings = dict(zip(_NAMES, TRUTHS[truth], strict=True))
    simulated = pb.simulate.summaries(domains, **settings, seed=int(rng.integers(2**32)))
    return _tally(
        pb.validate_summaries(simulated.data, **simulated.options, checks=["heterogeneity"])
    )


def of_labels(labels: int, bias: float, noise: float, rng: np.random.Generator) -> dict:
    seed = int(rng.integers(2**32))
    data = pb.simulate.labels(2000, labels, bias=bias, noise=noise, seed=seed).data
    report = pb.validate(data, primary="primary", proxy="proxy", challenges="restricted_labels")
    skipped = not report.adjustments.set_index("adjustment").loc["ppi", "applied"]
    return _tally(report) | {
        "no_gap": float(report.representativity == "no_gap"),
        "skip PPI": float(skipped),
    }


CASES = {
    f"{truth}, {domains} domains": partial(of_summaries, truth, domains)
    for truth in TRUTHS
    for domains in (3, 8, 20)
} | {
    "unbiased, 50 random labels": partial(of_labels, 50, 0.0, 0.3),
    "biased by 0.3 SD, 50 random labels": partial(of_labels, 50, 0.3, 0.3),
    "mostly noise, 200 random labels": partial(of_labels, 200, 0.0, 5.0),
}


def main() -> None:
    rows = repeat(CASES, options(__doc__, repeats=200).parse_args())
    rates = pd.DataFrame({name: found.mean() for name, found in rows.items()}).T
    rates = rates[list(dict.fromkeys(c for found in rows.values() for c in found))]
    print(markdown(rates.rename_axis("Truth").reset_index()))


if __name__ == "__main__":
    main()
