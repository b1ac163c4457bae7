"""The paragraph on statistical methods for a paper, written from what the analysis did."""

from bagnb import __version__
from bagnb._text import listed
from bagnb.analysis.request import SELECTORS
from bagnb.analysis.workflow import Analysis
from bagnb.library.bagging import bag_of
from bagnb.library.design.imputation import SWEEPS
from bagnb.library.inference.methods import METHODS
from bagnb.library.inference.stein import FEWEST_CANDIDATES, step_of


def methods_paragraph(analysis: Analysis) -> str:
    parts = [_model, _missing_values, _selection, _intervals, _validation]
    ending = f"The analysis used bagnb {__version__} with seed {analysis.request.seed}."
    return " ".join([*filter(None, (part(analysis) for part in parts)), ending])


def _selects(analysis: Analysis) -> bool:
    return analysis.selector != "full" and not all(map(analysis.is_kept, analysis.effects))


def _model(analysis: Analysis) -> str:
    data, request = analysis.data, analysis.request
    targets = listed([data.labels.get(name, name) for name in data.y])
    clusters = f" in {data.sampling['cluster'].nunique()} clusters ({request.cluster})" if request.cluster else ""
    if survival := analysis.survival:
        text = (
            f"We modelled {targets} in {len(data.X)} {analysis.units}{clusters}, "
            f"with {survival.event.sum()} events ({data.event.replace(chr(39), '')}), "
            "by Cox's proportional hazards model, with Efron's rule for ties."
        )
    else:
        text = f"We modelled {targets} in {len(data.X)} observations{clusters}"
        text += f" by {analysis.family_record.model_name} regression"
        text += f", with {request.exposure or 'the offset'} as the exposure." if "exposure" in data.sampling else "."
    text += f" Observations were weighted by {request.weights}." if request.weights else ""
    names = [
        effect.label + " (as a curve)" * (effect.is_curve and not effect.is_interaction) for effect in analysis.effects
    ]
    were = "predictors were" if len(names) > 1 else "predictor was"
    return f"{text} The {'candidate ' if _selects(analysis) else ''}{were} {listed(names, 25)}."


def _missing_values(analysis: Analysis) -> str:
    data, sentences = analysis.data, []
    if data.n_dropped:
        sentences.append(f"We left out {data.unit.counted(data.n_dropped)} with missing values.")
    if data.missing_category:
        sentences.append(f"A missing value of {listed(sorted(data.missing_category))} formed a category of its own.")
    if incomplete := data.raw.isna().any(axis=1).sum():
        sentences.append(
            f"Missing predictors, in {incomplete} of those analysed, were assumed to be missing at random. They were "
            f"imputed within each resample by chained equations (up to {SWEEPS} iterations of predictive mean "
            "matching), with the outcome among the predictors."
        )
    return " ".join(sentences)


def _selection(analysis: Analysis) -> str:
    request = analysis.request
    how = "bootstrap resamples" + " of whole clusters" * bool(request.cluster)
    how = how if METHODS[request.method].bootstrap == "pairs" else "parametric bootstrap resamples"
    if not _selects(analysis):
        return f"Fits of all the predictors to {request.n_resamples} {how} were averaged (bagging).{_step(analysis)}"
    kept = [effect.label for effect in analysis.effects if analysis.is_kept(effect)]
    return (
        f"Predictors were chosen by {SELECTORS[analysis.selector][0]} in each of {request.n_resamples} {how}"
        + (f", always keeping {listed(kept, 25)}" if kept else "")
        + ", and the fits were averaged (bagging), with 0 for a coefficient that was not selected."
        + _step(analysis)
        + " Selection criteria were adjusted by estimated design effects." * ("design_effect" in analysis.kinds)
        + f" Selection frequencies are over {analysis.selected_in}."
    )


def _step(analysis: Analysis) -> str:
    if analysis.request.combine != "stein":
        return ""
    if step_of(bag_of(analysis.model)).candidates < FEWEST_CANDIDATES:
        return " The reported estimates are the full model's, since too few predictors could be dropped to gain."
    return (
        f" The reported estimates give that average a weight of {analysis.model.step_:.2f} and the model with all "
        "predictors the rest; the weight was chosen by a Stein-type estimate of the mean squared error."
    )


def _intervals(analysis: Analysis) -> str:
    request, level = analysis.request, f"The {100 * analysis.request.level:g}% confidence intervals"
    is_stein = request.combine == "stein"
    estimate = "the reported estimate" if is_stein else "the bagged estimate"
    if is_stein and request.interval == "bias_aware":
        return f"{level} are the full model's robust intervals, recentred and shortened by the estimated gain in risk."
    if request.interval != "uniform":
        bias = (
            "widened by its distance from the full model"
            if request.interval == "bias_aware"
            else "with no allowance for bias"
        )
        return f"{level} use the standard error of {estimate} (method {analysis.method}), {bias}."
    if "double_selection" in analysis.kinds:
        return f"{level} come from double selection, which assumes that few predictors matter."
    kind = "likelihood-based (Wald)" if analysis.survival and not analysis.survival.follow_up.is_weighted else "robust"
    kind = "cluster-robust" if request.cluster else kind
    pooled = ", pooled over imputations by Rubin's rules" * bool(analysis.data.raw.isna().any(axis=None))
    is_generalised = not (analysis.family_record.is_linear or analysis.survival)
    pooled = " (with Firth's correction)" * is_generalised + pooled
    whole = " Factors and curves were tested as a whole by Wald tests in that model." * bool(analysis.whole_tests)
    return (
        f"{level} are the {kind} intervals of the model with all predictors{pooled}, extended where needed to contain "
        f"{estimate}{'; so selection does not shorten them' if _selects(analysis) else ''}.{whole}"
    )


def _validation(analysis: Analysis) -> str:
    measure = "Concordance" if analysis.survival else "Predictive performance"
    blind = ", whose missing values were imputed without the outcome" * bool(analysis.data.raw.isna().any(axis=None))
    fixed = ", with the weight held fixed" * (analysis.request.combine == "stein")
    tested = analysis.survival is not None and analysis.survival.follow_up.n_periods > 1
    hazards = " Proportional hazards were checked by a score test on the Schoenfeld residuals." if tested else ""
    return f"{measure} was estimated on out-of-bag observations{blind}{fixed}.{hazards}"
