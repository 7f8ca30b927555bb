"""Is the width that next_data forecasts the one seen when the data is really added?"""

from functools import partial

import numpy as np
import pandas as pd

import proxymate_bayes as pb

from .study import markdown, options, repeat


def more_labels(outcome: str, rng: np.random.Generator, simulations: int = 8) -> dict[str, float]:
    data = pb.simulate.labels(3000, 400, outcome=outcome, seed=int(rng.integers(2**32))).data
    first = data.assign(primary=data["primary"].where(data["primary"].notna().cumsum() <= 100))
    now, then = (
        pb.validate(rows, primary="primary", proxy="proxy", checks=[], progress=False)
        for rows in (first, data)
    )
    forecast = now.next_data(labels=300, simulations=simulations).table["width"].iloc[0]
    return {"forecast": forecast, "seen": then.estimate().upper - then.estimate().lower}


def more_domains(rng: np.random.Generator, simulations: int = 8) -> dict[str, float]:
    simulated = pb.simulate.summaries(16, targets=1, tau=0.3, seed=int(rng.integers(2**32)))
    now, then = (
        pb.validate_summaries(rows, **simulated.options, checks=[], progress=False)
        for rows in (simulated.data.tail(7), simulated.data)
    )
    forecast = now.next_data(domains=10, simulations=simulations).table["width"].iloc[0]
    return {"forecast": forecast, "seen": then.estimate().upper - then.estimate().lower}


CASES = {
    "100 labels to 400, continuous": partial(more_labels, "continuous"),
    "100 labels to 400, 0/1 with a score": partial(more_labels, "binary_score"),
    "6 domains to 16": more_domains,
}


def main() -> None:
    rows = repeat(CASES, options(__doc__, repeats=30).parse_args())
    ratios = {name: found["forecast"].mean() / found["seen"].mean() for name, found in rows.items()}
    print(
        markdown(pd.DataFrame(ratios.items(), columns=["Added", "Forecast width over width seen"]))
    )


if __name__ == "__main__":
    main()
