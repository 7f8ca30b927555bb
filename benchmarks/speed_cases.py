"""What the speed benchmark times. Each case prepares its data, and returns the work to time.

The work returns its least effective sample size over the parameters of interest, or None.
"""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

import proxymate_bayes as pb

from . import jags

Work = Callable[[], float | None]


def eight_domains(checks: list | None, _: Path | None) -> Work:
    simulated = pb.simulate.summaries(8)

    def work() -> float:
        report = pb.validate_summaries(simulated.data, **simulated.options, checks=checks)
        report.predict(0.4, 0.1)
        # The importance weights' effective size, less what resampling 4,000 draws costs.
        return 1 / (1 / report.fits["meta_regression"].diagnostics.ess + 1 / 4000)

    return work


def all_presets(_: Path | None) -> Work:
    simulated = pb.simulate.summaries(8)
    report = pb.validate_summaries(simulated.data, **simulated.options, progress=False)
    return lambda: report.sensitivity() and None


def a_decision(_: Path | None) -> Work:
    """The fit with every check, the decision, and that under every preset."""
    simulated = pb.simulate.summaries(8, targets=1)

    def work() -> None:
        report = pb.validate_summaries(simulated.data, **simulated.options, progress=False)
        report.decide(above=0).sensitivity()

    return work


def _sampled(*names: str) -> float:
    """The better-mixed parameter's ESS, which flatters the baseline."""
    import arviz as az
    import pymc as pm

    trace = pm.sample(chains=4, cores=2, random_seed=0, progressbar=False, nuts_sampler="pymc")
    ess = az.ess(trace, var_names=list(names))
    return max(float(ess[name]) for name in names)


def usual_meta_regression(_: Path | None) -> Work:
    """Latent true values, and pm.sample."""
    import pymc as pm

    d = {name: column.to_numpy() for name, column in pb.simulate.summaries(8).data.items()}

    def work() -> float:
        with pm.Model():
            mu, omega = pm.Normal("mu", 0, 2.5), pm.HalfNormal("omega", 1.5)
            intercept, slope = pm.Normal("intercept", 0, 2.5), pm.Normal("slope", 0, 1.5)
            tau = pm.HalfNormal("tau", 0.6)
            proxy = pm.Normal("true_proxy", mu, omega, shape=8)
            primary = pm.Normal("true_primary", intercept + slope * proxy, tau, shape=8)
            pm.Normal("proxy", proxy, d["proxy_se"], observed=d["proxy"])
            shared = d["correlation"] * d["primary_se"] / d["proxy_se"] * (d["proxy"] - proxy)
            own = d["primary_se"] * np.sqrt(1 - d["correlation"] ** 2)
            pm.Normal("primary", primary + shared, own, observed=d["primary"])
            return _sampled("slope", "tau")

    return work


def in_jags(_: Path | None) -> Work:
    """The same model and priors, for as long as it takes to match our 2,000 effective draws."""
    import arviz as az

    simulated = pb.simulate.summaries(8)
    fit = pb.validate_summaries(simulated.data, **simulated.options).fits["meta_regression"]

    def effective(iterations: int) -> float:
        return min(float(az.ess(chains)) for chains in jags.sample(fit, iterations).values())

    iterations = round(10_000 * 2000 / effective(10_000))
    reached = effective(iterations)
    return lambda: jags.sample(fit, iterations) and reached


def _scores(folder: Path | None) -> pd.DataFrame:
    """wiki_toxicity with 1,000 labels or, without the folder, simulated rows of the same size."""
    if folder is None:
        return pb.simulate.labels(20_000, 1000, outcome="binary_score").data
    data = pd.read_csv(folder / "wiki_toxicity.csv")
    primary = data["human_toxic"].sample(1000, random_state=0)
    return pd.DataFrame({"primary": primary, "proxy": data["perspective_score"]})


def _validating(data: object, **options: object) -> Work:
    def work() -> float | None:
        joint = pb.validate(data, progress=False, **options).fits.get("joint")
        return joint and 1 / (1 / joint.diagnostics.ess + 1 / 4000)

    return work


def scores(checks: list | None, folder: Path | None) -> Work:
    return _validating(_scores(folder), primary="primary", proxy="proxy", checks=checks)


def row_by_row(folder: Path | None) -> Work:
    """A logistic regression on the labelled rows, averaged over every row in each draw."""
    import pymc as pm

    data = _scores(folder)
    logit, known = (
        special.logit(data["proxy"].clip(1e-6, 1 - 1e-6).to_numpy()),
        data["primary"].notna().to_numpy(),
    )

    def work() -> float:
        with pm.Model():
            line = pm.Normal("intercept", 0, 2.5) + pm.Normal("slope", 1, 1.5) * logit
            pm.Bernoulli(
                "primary", logit_p=line[known], observed=data["primary"].dropna().to_numpy()
            )
            pm.Deterministic("prevalence", pm.math.sigmoid(line).mean())
            return _sampled("prevalence")

    return work


def ppi_bootstrap(folder: Path | None) -> Work:
    from ppi_py import ppboot

    data = _scores(folder)
    columns = (
        *data.dropna()[["primary", "proxy"]].to_numpy().T,
        data.loc[data["primary"].isna(), "proxy"].to_numpy(),
    )
    return lambda: ppboot(np.mean, *columns, alpha=0.05, n_resamples=1000) and 1000


def counties(folder: Path | None) -> Work:
    """apipop with one county's labels hidden or, without the folder, 57 simulated domains."""
    if folder is None:
        simulated = pb.simulate.domains(56, rows=110, labels=110)
        return _validating(simulated.data, **simulated.options)
    data = pd.read_csv(folder / "apipop.csv")
    data["api00"] = data["api00"].mask(data["county"] == "Fresno")
    return _validating(data, primary="api00", proxy="api99", domain="county")


def domains(count: int, rows: int, labels: int, _: Path | None, **options: object) -> Work:
    """``rows`` and ``labels`` are each domain's. High proxies are labelled more often."""
    simulated = pb.simulate.domains(count, targets=0, rows=rows, labels=labels)
    return _validating(simulated.data, **simulated.options | options)


def centres(count: int, _: Path | None) -> Work:
    """A simulated trial with 4 to 16 patients in each centre, and both endpoints for all."""
    rng = np.random.default_rng(0)
    centre = np.repeat(np.arange(count), 2 * rng.integers(2, 9, count))
    treated = np.arange(len(centre)) % 2
    early = treated * rng.normal(0.5, 0.4, count)[centre] + rng.normal(size=len(centre))
    late = 0.8 * early + rng.normal(0, 0.6, len(centre))
    data = pd.DataFrame({"centre": centre, "treated": treated, "early": early, "late": late})
    effect = pb.ATE("treated", control=0)
    return _validating(data, primary="late", proxy="early", domain="centre", estimator=effect)


def weeks(count: int, _: Path | None) -> Work:
    """300 rows and 20 labels a week."""
    simulated = pb.simulate.periods(count)
    return lambda: pb.monitor(simulated.data, **simulated.options, progress=False) and None


def index_of_summaries(count: int, _: Path | None) -> Work:
    """Five early metrics of each experiment."""
    from .domain_index import experiments

    table = experiments(np.random.default_rng(0), count, [0.5, 0.3, 0.2, 0, 0], 0.3, 0.3, 0.3)
    proxies = list(table.filter(like="x"))
    options = {"primary": "y", "primary_se": "se", "proxy": proxies, "proxy_se": ["se"] * 5}
    return lambda: pb.validate_summaries(table, **options, progress=False) and None


def index_of_rows(rows: int, _: Path | None) -> Work:
    """Five simulated judges of each row, two of them useless. One row in ten has a label."""
    rng = np.random.default_rng(0)
    quality = rng.normal(size=rows)
    judges = np.outer(quality, [1, 0.8, 0.5, 0, 0]) + rng.normal(size=(rows, 5))
    data = pd.DataFrame(judges, columns=list("abcde"))
    data["human"] = np.where(np.arange(rows) % 10, np.nan, quality)
    return _validating(data, primary="human", proxy=list("abcde"))


def review_queue(rows: int, _: Path | None) -> Work:
    simulated = pb.simulate.case_b(rows, covariates=10)
    return _validating(simulated.data, **simulated.options)


def _peak() -> float:
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def on_dask(count: int, _: Path | None) -> Work:
    """Experiments of a million rows, every one labelled but the last, from Parquet."""
    import dask
    from distributed import Client

    root = tempfile.TemporaryDirectory()
    for number in range(count):
        simulated = pb.simulate.case_a(1, rows=500_000, seed=number)
        data = simulated.data.drop(columns="experiment")
        folder = Path(root.name, f"experiment={number}")
        folder.mkdir()
        data["revenue"] *= 1 if number < count - 1 else np.nan
        data.to_parquet(folder / "rows.parquet")

    def work() -> None:
        cluster = {
            "n_workers": 2,
            "threads_per_worker": 1,
            "host": "127.0.0.1",
            "dashboard_address": None,
        }
        # As docs/groups.md advises. Dask's default makes a worker map each large array afresh.
        untrimmed = {"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None}
        with dask.config.set(untrimmed), Client(**cluster) as client:
            pb.validate(root.name, **simulated.options, executor=client, progress=False)
            print(f"A Dask worker's peak memory: {max(client.run(_peak).values()):.2f} GB")

    return work


#: Each case, and how many warm runs follow the cold one.
CASES: dict[str, tuple[Callable[[Path | None], Work], int]] = {
    "8 domains, no checks": (partial(eight_domains, []), 9),
    "8 domains, every check": (partial(eight_domains, None), 9),
    "8 domains, all prior presets": (all_presets, 3),
    "8 domains, a decision under every preset": (a_decision, 5),
    "8 domains, baseline: latent variables and pm.sample": (usual_meta_regression, 1),
    "20,000 scores, no checks": (partial(scores, []), 5),
    "20,000 scores, every check": (partial(scores, None), 5),
    "20,000 scores, baseline: row by row in PyMC": (row_by_row, 1),
    "20,000 scores, baseline: ppi_py's bootstrap": (ppi_bootstrap, 3),
    "57 counties, all levels": (counties, 1),
    "60 domains of 1,000 rows": (partial(domains, 60, 1000, 100), 1),
    "60 domains of 1,000 rows, as one domain": (partial(domains, 60, 1000, 100, domain=None), 3),
    "1,000 domains of 100 rows": (partial(domains, 1000, 100, 20), 0),
    "200 centres of about 10 patients": (partial(centres, 200), 1),
    "Pooled groups: 12 of 300 rows": (partial(domains, 12, 300, 15), 3),
    "Pooled groups: 120 of 300 rows": (partial(domains, 120, 300, 15), 1),
    "Monitor: 52 weeks": (partial(weeks, 52), 3),
    "Monitor: 520 weeks": (partial(weeks, 520), 1),
    "Index of 5 proxies: 30 experiments": (partial(index_of_summaries, 30), 3),
    "Index of 5 proxies: 300 experiments": (partial(index_of_summaries, 300), 1),
    "Index of 5 proxies: 2,000 rows": (partial(index_of_rows, 2000), 3),
    "Index of 5 proxies: 20,000 rows": (partial(index_of_rows, 20_000), 1),
    "Review queue, 1 million rows": (partial(review_queue, 10**6), 1),
    "Review queue, 10 million rows": (partial(review_queue, 10**7), 0),
    "100 million rows on Dask": (partial(on_dask, 100), 0),
}
if jags.INSTALLED:
    CASES["8 domains, baseline: JAGS"] = (in_jags, 3)
