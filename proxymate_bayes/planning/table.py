"""The one table of what goes together: each feature, on each route.

Its rows are the options, as ``options.py`` declares them, and the features below.
``docs/combinations.md`` shows it; ``tests/planning/test_table.py`` writes that page again.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import fields

from ..errors import InputError
from .options import OF_DESIGNS, Options
from .routes import NUMBERS, VALIDATIONS, WATCHES, Feature, Route

MEANS, COEFFICIENT, BOOTSTRAP, CLASSES, GOLD, SUMMARIES, WATCH_ROWS, WATCH_SUMMARIES = Route
INDEX, NOT_OF_SHARES = "an index of several proxies", "an estimator that shares do not give"
METRICS, NO_PROXY = "several outcomes", "a metric with no proxy"
OWN_MODEL = "a model of your own"
EFFECT = "an effect"
HISTORY = "a history from as_priors()"

_ONE_CLASS = (
    "It is for one number, not several classes' shares. Code the class that matters as 1 and the "
    "others as 0, with coding=."
)
_OF_A_SAMPLE = {
    GOLD: "It needs labels that are a sample of the rows, not a gold set.",
    CLASSES: _ONE_CLASS,
}
_NO_ROWS = dict.fromkeys(
    (SUMMARIES, *WATCHES), "It needs unit-level rows, and this report holds only summaries."
)


def _not_over_time(instead: str) -> dict[Route, str]:
    return dict.fromkeys(WATCHES, f"It does not apply to a proxy watched over time. {instead}")


#: What the values of options can add up to.
_COMBINATIONS = {
    INDEX: Feature(
        (*NUMBERS, SUMMARIES),
        {GOLD: "Validate each proxy in turn."}
        | dict.fromkeys(
            WATCHES,
            "monitor takes one proxy's name: an index's weights, learnt from later periods, would "
            "change earlier alarms. Make one column with report.correct(), from a report on "
            "earlier data.",
        ),
    ),
    "adjust": Feature(OF_DESIGNS["on"], OF_DESIGNS["refused"]),
    EFFECT: Feature((MEANS, CLASSES, GOLD)),
    NOT_OF_SHARES: Feature(
        NUMBERS,
        dict.fromkeys(
            (CLASSES, GOLD),
            "The model gives the classes' shares, from which a ratio, a coefficient, a quantile or "
            "a function does not follow. Use the mean, the total, pb.ATE or pb.RelativeLift.",
        ),
    ),
    METRICS: Feature(
        (MEANS,),
        dict.fromkeys(
            (COEFFICIENT, BOOTSTRAP, CLASSES, GOLD, SUMMARIES, *WATCHES),
            "Draws are paired by the rows' influences on a mean, a total, a ratio or an effect in "
            "pb.validate. Make a report for each outcome.",
        ),
    ),
    NO_PROXY: Feature((MEANS,)),
    OWN_MODEL: Feature((SUMMARIES,)),
    HISTORY: Feature(
        (SUMMARIES,),
        dict.fromkeys(
            NUMBERS,
            "It is a prior for the meta-regression, and on rows other models answer. Validate the "
            "rows without it, and give report.summaries and the history to pb.validate_summaries.",
        ),
    ),
}
#: What can be asked of a report.
_FOLLOW_UPS = {
    "predict()": Feature(
        (*NUMBERS, SUMMARIES),
        dict.fromkeys((CLASSES, GOLD), "Add the new domain's rows with the primary blank.")
        | _not_over_time("Add the period with its primary blank, and call estimate()."),
    ),
    "threshold_effect()": Feature(
        (*NUMBERS, SUMMARIES),
        dict.fromkeys((CLASSES, GOLD), "It needs the Domain Level, which does not run here.")
        | _not_over_time("It is of effects, in pb.validate_summaries."),
    ),
    "as_priors()": Feature(
        (*NUMBERS, SUMMARIES),
        dict.fromkeys((CLASSES, GOLD), "It needs the Domain Level, which does not run here.")
        | _not_over_time("Keep the earlier periods in the data."),
    ),
    "decide()": Feature((*VALIDATIONS, *WATCHES)),
    "sensitivity()": Feature((*VALIDATIONS, *WATCHES)),
    "operating()": Feature((*VALIDATIONS, *WATCHES)),
    "ranks()": Feature(VALIDATIONS, _not_over_time("Use difference() to compare two periods.")),
    "correct()": Feature(
        (*NUMBERS, GOLD),
        {
            CLASSES: "A row's expected primary needs a numeric primary. See report.confusion.",
            SUMMARIES: "A correction needs unit-level rows. For a new domain, use predict().",
        }
        | _not_over_time("Run pb.validate on the recent rows."),
    ),
    "next_data()": Feature(
        (*NUMBERS, SUMMARIES), _OF_A_SAMPLE | _not_over_time("See labels_needed and next_step.")
    ),
    "next_labels()": Feature(
        (MEANS, COEFFICIENT, CLASSES),
        {
            BOOTSTRAP: "It cannot tell how much each row moves that estimand. It knows means, "
            "totals, ratios, effects and coefficients. Label rows at random.",
            GOLD: "It adds to labels that are a sample of the rows, which a gold set is not. Label "
            "a random sample, and validate on that without labels_chosen_by.",
            SUMMARIES: "It picks unit-level rows, and this report holds only summaries. To plan "
            "for more domains, use next_data().",
        }
        | _not_over_time("Run pb.validate on the recent rows."),
    ),
    "sensitivity().labels()": Feature(NUMBERS, _OF_A_SAMPLE | _NO_ROWS),
    "sensitivity().selection()": Feature(NUMBERS, _OF_A_SAMPLE | _NO_ROWS),
    "save(rows=True)": Feature(
        VALIDATIONS,
        dict.fromkeys(
            WATCHES, "Periods are saved as their sums, which is all they need. Leave rows out."
        ),
    ),
}
TABLE: dict[str, Feature] = (
    {f.name: f.metadata["feature"] for f in fields(Options)} | _COMBINATIONS | _FOLLOW_UPS
)
_IN_THE_FUNCTION = (
    "Your function sets the priors. Fit it again with other priors, and give both reports to "
    "pb.compare_models()."
)
_AS_A_TARGET = "Add the new domain's row to the table with its primary blank, and fit again."
_OF_THE_LINE = "It needs the built-in line's slope and τ, which your model need not have."
_IMMATURE = "Rows that have yet to mature cannot be labelled. See report.next_step."
_NOT_DESIGNED = {
    "next_labels()": "Its chances and forecasts do not allow for that option. Draw from a report "
    "made without it, and then validate the filled table with it.",
    "cohort": "The model of cohorts does not allow for that option. Leave one of them out.",
}
#: Features that share a route, but do not go together: for one, each of the others and why not.
APART: dict[str, dict[str, str]] = {
    "cohort": {
        "segments": "Validate each segment's rows in turn.",
        "proxies": "Compare them on the matured rows, or on finished tests.",
        INDEX: "Make one column with report.correct(), from a report on finished tests.",
    }
    | dict.fromkeys(("next_data()", "next_labels()"), _IMMATURE)
    | dict.fromkeys(
        ("sensitivity().labels()", "sensitivity().selection()"),
        "The labels are whole cohorts, not a sample. Try other priors for cohort_drift.",
    ),
    "adjust": _NOT_DESIGNED,
    "strata": _NOT_DESIGNED,
    "finite": {
        EFFECT: "Each row shows its outcome in one arm only, so even these very rows' effect stays "
        "uncertain. Leave finite out.",
        "population": "Its rows have no outcomes, so none of it is known. Leave one of them out.",
    }
    | _NOT_DESIGNED,
    "population": {
        "segments": "For a segment's estimate, give its rows of the population alone.",
        "sensitivity().selection()": "It shifts the data's own rows. Ask a report that was made "
        "without population.",
    }
    | _NOT_DESIGNED,
    OWN_MODEL: {
        "priors": "Your function sets the priors. Leave priors out.",
        "residuals": "Your function sets the residuals' distribution. Leave residuals out.",
        INDEX: "Name one proxy, and give the others and their SEs as covariates.",
        "predict()": _AS_A_TARGET,
        "threshold_effect()": _OF_THE_LINE,
        "next_data()": _OF_THE_LINE,
        "as_priors()": _OF_THE_LINE,
        "operating()": _OF_THE_LINE,
        "sensitivity()": _IN_THE_FUNCTION,
    },
    NO_PROXY: dict.fromkeys(
        ("predict()", "threshold_effect()", "correct()", "next_data()", "next_labels()"),
        "It works through the proxy.",
    ),
}


class Unsupported(InputError):
    """The table does not let this feature go with this route."""


def require(feature: str, route: Route, beside: Collection[str] = ()) -> None:
    """``beside`` are the other features in use."""
    row, subject = TABLE[feature], feature.capitalize() if " " in feature else feature
    if route not in row.supported and route not in row.idle:
        reason = row.refused.get(route, "Leave one of them out.")
        raise Unsupported(f"{subject} cannot go with {route}. {reason}")
    for other in beside:
        if why := APART.get(other, {}).get(feature):
            raise Unsupported(f"{subject} cannot go with {other}. {why}")
