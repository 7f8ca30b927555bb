"""What gain is reported for a proxy that is pure noise, across a few domains?"""

from functools import partial

import numpy as np
import pandas as pd

import proxymate_bayes as pb

from .study import markdown, options, repeat


def gain(count: int, rng: np.random.Generator) -> dict[str, float]:
    """The true primaries have an SD of 0.3, and both outcomes an SE of 0.15."""
    x, y = rng.standard_normal((2, count)) * [[1], [np.hypot(0.3, 0.15)]]
    table = {"x": x, "y": y, "se": [0.15] * count}
    columns = {"primary": "y", "proxy": "x", "primary_se": "se", "proxy_se": "se"}
    report = pb.validate_summaries(table, **columns, correlation=0, checks=[], progress=False)
    return {"gain": report.proxy_gain}


STUDY = {f"{count} domains": partial(gain, count) for count in (4, 6, 8)}


def table(found: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.DataFrame(
        {"Case": name, "Median gain": gains.median(), "9 in 10 under": gains.quantile(0.9)}
        for name, rows in found.items()
        for gains in [rows["gain"]]
    )


def main() -> None:
    print(markdown(table(repeat(STUDY, options(__doc__, repeats=60).parse_args()))))


if __name__ == "__main__":
    main()
