"""What a saved report holds: each kind of record, its keys, and where the code keeps them.

The names in quotes belong to the file, and never change. Rename a class freely; after renaming
a field, write ``key:field``. To save a new field, add its key. Files without that key get the
field's own default, or what ``older={"key": lambda saved: ...}`` makes of the keys that they have.
To move a field or change its meaning, give ``upgrade`` a function from ``migrations.py``. List a
removed key in ``retired``, and a field that is not saved in ``transient``. A new class gets a new
line. A test fails if a class has a field that its record does not mention.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any, NamedTuple

from ..checks.bridge import Adjustment
from ..checks.definition import Band
from ..checks.judge import Finding, Judge
from ..context import Answer, Context, ProxyWeight
from ..data.effect_scale import EffectScale
from ..data.metrics import Metrics, Term
from ..data.parts import Part
from ..data.periods import History, PeriodMoments, PeriodSummaries
from ..data.scores import ScoreScale
from ..data.stated_design import Population, StatedDesign
from ..data.summaries import Summaries
from ..data.times import Times
from ..data.unit_reader import Roles
from ..data.units import Kind, Units
from ..estimate import Estimate
from ..estimators import ATE, Coefficient, Mean, Quantile, Ratio, RelativeLift, Total
from ..inference.fit import Diagnostics, Fit
from ..inference.sampler import Sampler
from ..levels.domain.scores import HeldOutScores, OwnModel
from ..models.calibration.correction import Correction
from ..models.index.columns import ProxyColumns
from ..models.index.fit import RowIndex
from ..models.meta_regression.columns.calibration import ProxyLaw, RegressionCalibration
from ..models.meta_regression.columns.index import Index
from ..models.meta_regression.predictor import Predictor
from ..models.own.fit import OwnFit
from ..models.rows.new_group import LineDraws, NewGroup
from ..models.rows.proxy_scale import ProxyCurve
from ..planning.options import Settings
from ..planning.own_model import Build
from ..read.cells.coding import Coding
from ..watch.alarms import Alarm
from ..watch.level import Watched
from ..watch.outlook import Outlook
from ..workflow.inputs import Inputs
from ..workflow.planner import Step
from ..workflow.pooled_predictor import PooledPredictor
from ..workflow.results import Entry, Fallback, Figure, Results, Use
from . import migrations


class SavedRecord(NamedTuple):
    """``transient`` fields are not saved. ``retired`` keys of older files are not read.

    ``upgrade`` rewrites the keys of an older file, where they have moved.
    """

    kind: type
    keys: str = ""
    transient: str = ""
    retired: str = ""
    older: Mapping[str, Callable[[dict[str, Any]], Any]] = {}
    upgrade: Callable[[dict[str, Any]], dict[str, Any]] | None = None

    @property
    def fields(self) -> dict[str, str]:
        """Each key of the file, and its field in the class."""
        return {key.split(":")[0]: key.split(":")[-1] for key in self.keys.split()}


_OF_A_PREDICTOR = (
    "mu omega anchor slope tau correlation centre least_proxy most_proxy lowest highest "
    "residuals interval seed tau_shared primary_scale proxy_scale targets target_errors "
    "target_draws"
)
RECORDS = {
    # What was found.
    "results": SavedRecord(
        Results,
        "about priors verdict reasons next_step leaning representativity entries checks:findings "
        "adjustments answers fallbacks figures notes fits fitted_priors corrections summaries "
        "predictor index row_index proxies limits uses margin margin_basis reading watched route "
        "clustered own_model without_proxy pooled_predictor",
        upgrade=migrations.results_before_sources,
        older={"limits": migrations.limits_in_words, "route": migrations.route_by_contents},
    ),
    "use": SavedRecord(
        Use,
        "name answer probability value lower upper threshold p_tracks reach smallest_margin "
        "sentence",
    ),
    "entry": SavedRecord(
        Entry, "estimate domain segment arm target reason category borrowed p_departs fit column"
    ),
    "estimate": SavedRecord(
        Estimate,
        "value lower upper level draws notes no_effect",
        upgrade=migrations.estimate_before_codes,
    ),
    "answer": SavedRecord(Answer, "method estimate lower upper domain segment arm category"),
    "finding": SavedRecord(
        Finding,
        "level check stage domain segment arm statistic lower upper band score p_pass status "
        "classical_status note question replicated observed category",
    ),
    "band": SavedRecord(Band, "low high"),
    "adjustment": SavedRecord(Adjustment, "level adjustment applied check note domain arm"),
    "fallback": SavedRecord(
        Fallback, "fallback subject share labels note estimate lower upper domain arm"
    ),
    "figure": SavedRecord(Figure, "name data domain arm"),
    "watched": SavedRecord(
        Watched, "times ratio table alarms standing outlook bias error correlation within sd"
    ),
    "alarm": SavedRecord(Alarm, "period since what of factor size lower upper"),
    "outlook": SavedRecord(Outlook, "labels error usual delay"),
    # What was fitted.
    "fit": SavedRecord(
        Fit,
        "name diagnostics draws dims coords seed aliases kind scope",
        upgrade=migrations.older_fit,
        transient="spec statistics respecify",
    ),
    "own_fit": SavedRecord(
        OwnFit,
        "name diagnostics draws dims coords seed aliases kind scope others",
        transient="spec statistics respecify built",
    ),
    "own_model": SavedRecord(OwnModel, "name scores"),
    "held_out_scores": SavedRecord(HeldOutScores, "log_score pit lower median upper converged"),
    "diagnostics": SavedRecord(Diagnostics, "sampler converged ess pareto_k r_hat divergences"),
    "correction": SavedRecord(
        Correction, "kind intercept slopes centre knots scale segments offsets"
    ),
    "score_scale": SavedRecord(ScoreScale, "probability low high"),
    "predictor": SavedRecord(Predictor, _OF_A_PREDICTOR),
    "pooled_predictor": SavedRecord(PooledPredictor, f"{_OF_A_PREDICTOR} group"),
    "new_group": SavedRecord(
        NewGroup,
        "line baseline departure_share tau_shared curve controls misfit estimator kind moments",
    ),
    "line_draws": SavedRecord(LineDraws, "mu omega intercept slope tau far"),
    "proxy_curve": SavedRecord(ProxyCurve, "proxy predicted origin per_link"),
    "index": SavedRecord(
        Index,
        "past design coefficients tau weight_variation correlation interval seed targets "
        "target_draws",
    ),
    "index_design": SavedRecord(RegressionCalibration, "law centre spread loading"),
    "proxy_law": SavedRecord(ProxyLaw, "centre spread mu omega correlation"),
    "row_index": SavedRecord(RowIndex, "columns coefficients binary plain weights notes"),
    "proxy_columns": SavedRecord(ProxyColumns, "names scales centre spread precision left_out"),
    "proxy_weight": SavedRecord(ProxyWeight, "proxy weight lower upper adds droppable note"),
    # What was asked.
    "inputs": SavedRecord(
        Inputs,
        "primary proxy context plan:steps shape notes summaries parts kind estimator cutoff "
        "several_arms history row_index row_names",
        transient="executor",
        upgrade=migrations.inputs_before_settings,
    ),
    "context": SavedRecord(
        Context,
        "sampler priors judge settings",
        transient="earlier_priors",
        upgrade=migrations.context_before_settings,
    ),
    "settings": SavedRecord(Settings, " ".join(field.name for field in fields(Settings))),
    "build": SavedRecord(Build, "name", transient="function"),
    "sampler": SavedRecord(Sampler, "method seed progress scope", transient="earlier ess"),
    "judge": SavedRecord(Judge, "checks:definitions presets overrides interval pass_at fail_at"),
    "step": SavedRecord(Step, "check:definition runs reason reported"),
    "mean": SavedRecord(Mean),
    "total": SavedRecord(Total),
    "quantile": SavedRecord(Quantile, "q"),
    "ratio": SavedRecord(Ratio, "denominator"),
    "coefficient": SavedRecord(Coefficient, "regressor controls link reference"),
    "ate": SavedRecord(ATE, "treatment control adjust"),
    "relative_lift": SavedRecord(RelativeLift, "treatment control adjust"),
    # The data.
    "history": SavedRecord(History, "times periods ratio acknowledged"),
    "times": SavedRecord(Times, "names at dated every"),
    "period_summaries": SavedRecord(
        PeriodSummaries,
        "kinds primary primary_se proxy proxy_se correlation",
        older={"kinds": lambda saved: (Kind(),) * len(saved["proxy"])},
    ),
    "period_moments": SavedRecord(
        PeriodMoments,
        "kinds rows size freedom:df mean scatter labels label_size label_freedom:label_df "
        "label_mean label_scatter zeros proxy_range",
        upgrade=migrations.periods_before_families,
    ),
    "summaries": SavedRecord(
        Summaries,
        "names proxy proxy_se primary primary_se correlation cluster shared signed bounds "
        "noise_known primary_scale proxy_scale metrics",
    ),
    "metrics": SavedRecord(
        Metrics, "names scales values ses correlation terms covariates primary given left_out"
    ),
    "term": SavedRecord(Term, "column level"),
    "effect_scale": SavedRecord(EffectScale, "ratio bounds"),
    "part": SavedRecord(
        Part,
        "name column roles units folder options notes counts positions source_rows",
        transient="checksum",  # a saved part holds its rows, and no folder
    ),
    "roles": SavedRecord(
        Roles,
        "primary proxy covariates weights cluster domain segments treatment denominator rivals "
        "extra coding classes gold index cohort strata",
    ),
    "coding": SavedRecord(Coding, "shared own"),
    "kind": SavedRecord(
        Kind, "outcome probability both_signs control sample rating_scale classes family design"
    ),
    "stated_design": SavedRecord(StatedDesign, "adjust strata finite population"),
    "population": SavedRecord(Population, "columns"),
    "units": SavedRecord(
        Units,
        "primary proxy kind weights cluster covariates segments arm denominator drivers failed "
        "items directions cohort declined",
        # Only the user's own checks read extra, and a file holds no code. A fit derives the others.
        transient="extra calibration whole_strata",
        retired="extra",
    ),
}
TAGS = {record.kind: tag for tag, record in RECORDS.items()}
