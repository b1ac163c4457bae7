"""The paragraph on statistical methods for a paper, written from what the analysis did.

An *effect* is the columns of X that are reported together: a slope, a factor, a curve or an interaction. *Kept* means
in every model. The *full model* has all the predictors. A *Stein step* moves the estimate from the full model's part of
the way to the bagged one. `analysis.kinds` has a key for each kind of note or warning that the user was given, which
shows what the library did.
"""

from bagnb import __version__
from bagnb._text import listed
from bagnb.analysis.effects import Effect
from bagnb.analysis.request import SELECTORS, Request
from bagnb.analysis.results import Analysis
from bagnb.library.bagging import bag_of
from bagnb.library.design.imputation import SWEEPS
from bagnb.library.inference.methods import METHODS
from bagnb.library.inference.stein import FEWEST_CANDIDATES, step_of

_MOST_LISTED = 25  # predictors in a sentence


def methods_paragraph(analysis: Analysis) -> str:
    """Return a paragraph of plain text that says how the analysis was done, for the methods section of a paper."""
    sentences = [
        *_on_the_model(analysis),
        *_on_missing_values(analysis),
        *_on_selection_and_bagging(analysis),
        *_on_intervals(analysis),
        *_on_validation(analysis),
        f"The analysis used bagnb {__version__} with seed {analysis.request.seed}.",
    ]
    return " ".join(sentences)


def _has_candidates(analysis: Analysis) -> bool:
    """Return whether selection could drop anything: the selector selects, and not every effect is kept."""
    return analysis.selects and not all(analysis.is_kept(effect) for effect in analysis.effects)


def _on_the_model(analysis: Analysis) -> list[str]:
    """Return the sentences on the outcome, the model, any weights, and the predictors."""
    sentences = [_what_was_modelled(analysis)]
    if analysis.request.weights:
        sentences.append(f"Observations were weighted by {analysis.request.weights}.")
    names = [_predictor_name(effect) for effect in analysis.effects]
    opening = "The candidate" if _has_candidates(analysis) else "The"
    predictors_were = "predictors were" if len(names) > 1 else "predictor was"
    sentences.append(f"{opening} {predictors_were} {listed(names, _MOST_LISTED)}.")
    return sentences


def _what_was_modelled(analysis: Analysis) -> str:
    """Return the opening sentence: the targets, the size of the data, and the kind of regression."""
    data = analysis.data
    request = analysis.request
    targets = listed([data.labels.get(name, name) for name in data.y])
    clusters = f" in {analysis.n_clusters} clusters ({request.cluster})" if request.cluster else ""
    if analysis.survival:
        event = data.event.replace("'", "")
        return (
            f"We modelled {targets} in {len(data.X)} {analysis.units}{clusters}, "
            f"with {analysis.survival.event.sum()} events ({event}), "
            "by Cox's proportional hazards model, with Efron's rule for ties."
        )
    model = f"{analysis.family_record.model_name} regression"
    if "exposure" in data.sampling:
        model += f", with {request.exposure or 'the offset'} as the exposure"
    return f"We modelled {targets} in {len(data.X)} observations{clusters} by {model}."


def _predictor_name(effect: Effect) -> str:
    if effect.is_curve and not effect.is_interaction:
        return f"{effect.label} (as a curve)"
    return effect.label


def _on_missing_values(analysis: Analysis) -> list[str]:
    """Return a sentence for each way in which missing values were handled: dropped, made a category, or imputed."""
    data = analysis.data
    sentences = []
    if data.n_dropped:
        sentences.append(f"We left out {data.unit.counted(data.n_dropped)} with missing values.")
    if data.missing_category:
        sentences.append(f"A missing value of {listed(sorted(data.missing_category))} formed a category of its own.")
    if analysis.n_imputed:
        sentences.append(
            f"Missing predictors, in {analysis.n_imputed} of those analysed, were assumed to be missing at random. "
            f"They were imputed within each resample by chained equations (up to {SWEEPS} iterations of predictive "
            "mean matching), with the outcome among the predictors."
        )
    return sentences


def _on_selection_and_bagging(analysis: Analysis) -> list[str]:
    """Return the sentences on the selector, the resamples, and how their fits were combined."""
    resamples = _resamples(analysis.request)
    if not _has_candidates(analysis):
        return [f"Fits of all the predictors to {resamples} were averaged (bagging).", *_on_the_stein_step(analysis)]

    selector, _ = SELECTORS[analysis.selector]
    selection = f"Predictors were chosen by {selector} in each of {resamples}"
    kept = [effect.label for effect in analysis.effects if analysis.is_kept(effect)]
    if kept:
        selection += f", always keeping {listed(kept, _MOST_LISTED)}"
    sentences = [f"{selection}, and the fits were averaged (bagging), with 0 for a coefficient that was not selected."]
    sentences += _on_the_stein_step(analysis)
    if "design_effect" in analysis.kinds:
        sentences.append("Selection criteria were adjusted by estimated design effects.")
    sentences.append(f"Selection frequencies are over {analysis.selected_in}.")
    return sentences


def _resamples(request: Request) -> str:
    """Return words for the number and the kind of the bagging resamples."""
    if METHODS[request.method].bootstrap != "pairs":
        return f"{request.n_resamples} parametric bootstrap resamples"
    if request.cluster:
        return f"{request.n_resamples} bootstrap resamples of whole clusters"
    return f"{request.n_resamples} bootstrap resamples"


def _on_the_stein_step(analysis: Analysis) -> list[str]:
    """Return the sentence on how the bagged fit and the full model were weighted, if they were combined."""
    if analysis.request.combine != "stein":
        return []
    if step_of(bag_of(analysis.model)).candidates < FEWEST_CANDIDATES:
        return ["The reported estimates are the full model's, since too few predictors could be dropped to gain."]
    return [
        f"The reported estimates give that average a weight of {analysis.model.step_:.2f} and the model with all "
        "predictors the rest; the weight was chosen by a Stein-type estimate of the mean squared error."
    ]


def _on_intervals(analysis: Analysis) -> list[str]:
    """Return the sentences on how the coefficients' intervals were made, and on any tests of whole effects."""
    request = analysis.request
    intervals = f"The {100 * request.level:g}% confidence intervals"
    is_stein = request.combine == "stein"
    estimate = "the reported estimate" if is_stein else "the bagged estimate"
    use_standard_error = f"use the standard error of {estimate} (method {analysis.method})"
    if request.interval == "bias_aware" and is_stein:
        return [
            f"{intervals} are the full model's robust intervals, recentred and shortened by the estimated gain in risk."
        ]
    if request.interval == "bias_aware":
        return [f"{intervals} {use_standard_error}, widened by its distance from the full model."]
    if request.interval == "smoothed":
        return [f"{intervals} {use_standard_error}, with no allowance for bias."]

    # The rest is for uniform intervals.
    if "double_selection" in analysis.kinds:
        return [f"{intervals} come from double selection, which assumes that few predictors matter."]
    sentence = f"{intervals} are {_full_model_intervals(analysis)}, extended where needed to contain {estimate}"
    if _has_candidates(analysis):
        sentence += "; so selection does not shorten them"
    sentences = [f"{sentence}."]
    if analysis.whole_tests:
        sentences.append("Factors and curves were tested as a whole by Wald tests in that model.")
    return sentences


def _full_model_intervals(analysis: Analysis) -> str:
    """Return words for the full model's intervals, which a uniform interval starts from."""
    if analysis.request.cluster:
        kind = "cluster-robust"
    elif analysis.survival and not analysis.survival.follow_up.is_weighted:
        kind = "likelihood-based (Wald)"
    else:
        kind = "robust"
    words = f"the {kind} intervals of the model with all predictors"
    if not analysis.family_record.is_linear and not analysis.survival:
        words += " (with Firth's correction)"
    if analysis.n_imputed:
        words += ", pooled over imputations by Rubin's rules"
    return words


def _on_validation(analysis: Analysis) -> list[str]:
    """Return the sentences on how prediction was assessed, and on any check of proportional hazards."""
    measure = "Concordance" if analysis.survival else "Predictive performance"
    sentence = f"{measure} was estimated on out-of-bag observations"
    if analysis.n_imputed:
        sentence += ", whose missing values were imputed without the outcome"
    if analysis.request.combine == "stein":
        sentence += ", with the weight held fixed"
    sentences = [f"{sentence}."]
    if analysis.survival and analysis.survival.follow_up.n_periods > 1:  # a drift takes two times of events to see
        sentences.append("Proportional hazards were checked by a score test on the Schoenfeld residuals.")
    return sentences
