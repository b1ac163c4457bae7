# ---
# jupyter:
#   jupytext:
#     cell_metadata_filter: tags,-all
#     notebook_metadata_filter: kernelspec,jupytext,-jupytext.text_representation.jupytext_version
#     text_representation:
#       extension: .py
#       format_name: percent
#       format_version: '1.3'
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Your own data
#
# Which predictors matter, and how sure can we be once the choice of predictors is counted?
#
# The analysis picks predictors and fits a regression on each of many random resamples of the rows, and averages the
# fits. That is called *bagging*. Its error bars allow for the picking.
#
# To run it on another file in JupyterLab, set `file` and `target` in the cell of parameters, such as
# `file = "houses.csv"` and `target = ["price"]`, and choose **Run → Run All Cells**. The file's path starts from the
# notebook's folder. From a terminal, use `bagnb analyze FILE --target COLUMN --report report.html`.

# %% tags=["hide-input"]
from bagnb.report.plain_papermill import read_injected_parameters

read_injected_parameters()

# %% tags=["parameters"]
file = ""  # any file that `bagnb analyze` reads; empty for scikit-learn's diabetes data
target = ["progression"]  # one response, or several; ignored if there is a formula
formula = ""  # such as "log(price) ~ area * zone"
family = ""  # gaussian, binomial or poisson; empty to go by the target
predict = ""  # a file of rows to predict at
include = []  # use only these predictors; empty for all
exclude = []  # leave these out
add = []  # use these too, although they look like identifiers
keep = []  # put these in every model
categorical = []  # treat these as categories, even if they hold numbers
missing_category = []  # in these, "missing" is a category
baseline = []  # such as "zone=north"
cluster = ""  # a column whose values mark rows that belong together
weights = ""  # a column of weights
exposure = ""  # for counts: a column of times or populations
frequency = ""  # a column with the number of observations that each row stands for
trials = ""  # a column with the number of trials, of which the target counts the events
event = ""  # for a censored time: its status, such as "status" or "status=2"
impute = False  # whether to fill missing predictors, or else drop their rows
selector = ""  # ffsr, step, step-bic, alasso, lasso, cp, aic, bic, pillai, full, ...; empty for the default
design_effect = True  # whether selection allows for weights, clusters and overdispersion
combine = "mean"  # or "stein", which moves from the full model towards the bagged fit only as far as that helps
method = "blend"  # the variance method
interval = "uniform"  # for coefficients; or bias_aware, smoothed
n_resamples = 1000  # B
level = 0.95
seed = 0
sheet = ""  # these four are detected when empty
predict_sheet = ""
encoding = ""
decimal = ""

# %% tags=["checks", "hide-input"]
from dataclasses import fields

from bagnb.analysis.request import Request
from bagnb.report.parameters import as_list, at_least, existing_files

# Each of these may be given as text, such as "age,sex", in place of a list.
target, include, exclude, add, keep, categorical, missing_category, baseline = (
    as_list(names, str) if isinstance(names, str) else names
    for names in (target, include, exclude, add, keep, categorical, missing_category, baseline)
)
if formula:
    target = []
at_least(20, n_resamples=n_resamples)
existing_files(file=file, predict=predict)
# A request has a field for each parameter above, and checks them.
request = Request(**{field.name: globals()[field.name] for field in fields(Request)})

# %% tags=["hide-input"]
import warnings
from pathlib import Path

from sklearn.datasets import load_diabetes

from bagnb.analysis import curves, findings, output, tables
from bagnb.analysis.cautions import IGNORABLE_MONTE_CARLO_ERROR
from bagnb.analysis.methods_paragraph import methods_paragraph
from bagnb.analysis.paper_table import paper_table
from bagnb.analysis.results import interval_notes
from bagnb.analysis.workflow import Notebook, analyze, table_from
from bagnb.classic.calibration import calibration_groups
from bagnb.exceptions import BagnbWarning
from bagnb.report import analysis_exhibits, regression_drawings, show
from bagnb.report.text import literal

# %%
# With no file, use scikit-learn's diabetes data, and keep five patients back to predict.
example_rows = example_new_rows = None
if not file:
    patients = load_diabetes(as_frame=True, scaled=False).frame.rename(columns={"target": "progression"})
    patients.index += 1
    example_rows = table_from(patients[:-5])
    if not predict:
        example_new_rows = table_from(patients[-5:])

# %%
# Read the data, select and fit on each resample, and average the fits. `request` holds the parameters.
analysis = analyze(request, example_rows, example_new_rows, audience=Notebook)
warnings.simplefilter("ignore", BagnbWarning)  # the analysis has collected them

model = analysis.model  # a fitted BaggedRegressor
X = analysis.data.X  # the predictors, coded as numbers
Y = analysis.data.y  # a column for each target

# %% [markdown]
# ## The data

# %%
# The mean, standard deviation and range of each column, as it was read.
column_summary = tables.summary_of_columns(analysis)

# %% tags=["hide-input"]
if file:
    source = Path(file).name
    credit = ""
    show.title(f"{show.listing(Y)} in {source}")
else:
    source = "the diabetes data"
    credit = " of scikit-learn (Efron and others 2004), with five patients kept back to predict"
    show.title("Your own data")
show.text(f"Source: {literal(source)}{credit}. {output.describe(analysis)}")
if analysis.notices:
    show.text("\n".join(f"- {literal(notice)}" for notice in analysis.notices))
analysis_exhibits.summary_table(analysis, column_summary)

# %% [markdown]
# ## What matters
#
# An effect is the change in the response that goes with one unit of a predictor, or with a category in place of the
# baseline. It describes association, not cause. Selection pulls a bagged estimate towards no effect, so it need not
# lie in the middle of its interval.

# %%
# The table of effects: each variable by itself, and adjusted for the others.
effects_table = paper_table(analysis)

# The table of coefficients, by target. The forest plot draws them times `scales`, beside those of `analysis.naive`.
coefficients = {name: tables.plain_coefficients(analysis, name) for name in Y}
scales = tables.common_scales(analysis)

# The figure of each spline or polynomial, if a formula has any: its effect against the variable's median.
effect_curves = {name: curves.all_effect_curves(analysis, name) for name in Y}

# %% tags=["hide-input"]
for name in Y:
    analysis_exhibits.table_for_a_paper(analysis, effects_table.loc[[name]], name)
    analysis_exhibits.forest_plot(analysis, name, coefficients[name], scales)
    for effect, its_curves in effect_curves[name]:
        analysis_exhibits.curve_plot(analysis, name, effect, its_curves)
    analysis_exhibits.coefficient_table(analysis, name, coefficients[name])
show.text(" ".join(interval_notes(analysis)))
show.save("your_data_coefficients", analysis.coefficients)
show.save("your_data_table", effects_table)

# %% [markdown]
# ## How stable is that?
#
# We repeat the selection on random halves of the data. A strong predictor is picked in nearly all of them, and a
# useless one in few. A real but weak one falls between, since half of the data may be too little to show it.

# %%
stability = findings.stability_of(analysis)  # None if there is no selection, or half of the rows are too few
if stability is not None:
    # The share of halves that select each term: at most 25 terms, and past the tenth only those ever selected.
    selection_shares = stability.variables.filter(["selected", "chosen", "kept"])
    selection_shares = selection_shares.sort_values("selected", ascending=False, kind="stable")[:25]
    n_ever_selected = (selection_shares["selected"] > 0).sum()
    selection_shares = selection_shares[: max(10, n_ever_selected)]

# %% tags=["hide-input"]
show.text(findings.how_stable(stability, analysis.selects))
if stability is not None:
    show.figure(
        regression_drawings.stability(selection_shares),
        f"How often each term is selected, in {analysis.selected_in}.",
        numbers=selection_shares.assign(selected=selection_shares["selected"].map("{:.0%}".format)),
    )

# %% [markdown]
# ## How well does it predict?
#
# **Apparent** figures score the model on the rows it was fitted to, and so are optimistic. **Out-of-bag** figures score
# each row by the resamples that lack it. The **full model** has all the predictors.

# %%
# The table of scores, by target and measure.
performance = analysis.performance

# The checks on the fit: whether the residuals curve, and which is the largest.
fitted, residuals = findings.residuals(analysis)
fit_checks = findings.checks(analysis, fitted, residuals)

# %%
if analysis.survival:
    # For a censored time: the predicted survival of a few subjects.
    survival_comparisons = curves.survival_comparisons(analysis)
elif analysis.family_record.is_binary:
    # For a yes/no target: the events, to be compared with the out-of-bag probabilities in equal groups of rows.
    outcome = Y.iloc[:, 0]
    events = (outcome == outcome.max()).to_numpy(float)
    groups = calibration_groups(events, model.oob_prediction_, n_groups=min(10, max(2, len(X) // 20)))

# %% tags=["hide-input"]
for position, name in enumerate(Y):
    scores = show.performance(performance.loc[name]).dropna(axis=1, how="all")
    show.table(scores, f"Predictions of {literal(name)}.", digits=-3)
    if analysis.survival:
        show.text(
            "The **concordance** is the share of pairs of subjects in which the fit tells who has the event first."
        )
        for comparison in survival_comparisons:
            analysis_exhibits.survival_plot(analysis, comparison)
    elif analysis.family_record.is_binary:
        figure = regression_drawings.calibration(groups, "the event")
        show.figure(figure, "Out-of-bag probabilities against what happened. They should follow the line.", groups)
    else:
        show.figure(
            regression_drawings.residuals(fitted[:, position], residuals[:, position], name),
            f"Residuals of {literal(name)}. They should form a level band. A curve means that the intervals are only for"
            " the best approximation by this model. A funnel or heavy tails cost some precision.",
        )
show.table(fit_checks, "Checks on the fit.", digits={"": 2, "p for curvature": 3}, folded=True)

# %% [markdown]
# ## Predictions

# %%
# The table of predictions, by target and row, with their intervals. It is empty if there are no rows to predict.
predictions = analysis.predictions

# %% tags=["hide-input"]
if len(predictions):
    if analysis.survival:
        meaning = "Each estimate is the probability of no event by that time."
    else:
        meaning = "The first interval is for the **mean response** of such rows."
    if "new_lower" in predictions:
        meaning += " A single new observation varies much more, and the columns marked *new* are for that."
    show.text(meaning)
    for name in Y:
        analysis_exhibits.prediction_table(analysis, name, predictions.loc[name])
    show.save("your_data_predictions", output.labelled(analysis, predictions.reset_index()))
else:
    show.text("No rows were given to predict. Name a file of them in `predict`.")

# %% [markdown]
# ## What to beware of

# %%
# The warnings of the analysis and of the checks on the fit, the gravest first.
cautions = findings.what_to_beware_of(analysis, fit_checks)

# How far another seed would move a typical standard error, as a share of it.
monte_carlo_error = analysis.monte_carlo_error

# %% tags=["hide-input"]
if cluster:
    caveats = ["Clusters are taken to be independent. For a time series, these errors are too small."]
else:
    caveats = [
        "Rows are taken to be independent. For a time series, these errors are too small."
        " For several rows of each person or place, name a `cluster`."
    ]
if analysis.survival:
    caveats.append("Censoring is taken to say nothing of a subject's risk, given the predictors.")
if X.isna().any(axis=None):
    caveats.append("Values are taken to be missing at random, which the data cannot confirm.")
if monte_carlo_error <= IGNORABLE_MONTE_CARLO_ERROR:
    caveats.append(
        f"Another seed would move a typical standard error by about {monte_carlo_error:.1%}, which can be ignored."
    )
show.text("\n".join(f"- {item}" for item in cautions + caveats))

# %% [markdown]
# ## Methods, for a paper

# %% tags=["hide-input"]
show.text(f"> {literal(methods_paragraph(analysis))}")
show.headline(
    "One command turns your file into a report like this one: what matters, how stable that is, how well it predicts,"
    f" and what to beware of. This one is on {literal(source)}."
)

# The answer's numbers, which a sweep plots: each leading slope and its standard error.
link_of = "" if analysis.family_record.is_linear else f"{analysis.family_record.link_name} of "
leading_slopes = output.most_selected(analysis.coefficients).drop("(intercept)", level=1, errors="ignore")
main_results = {}
for (name, column), slope in leading_slopes.iterrows():
    main_results[f"{link_of}{name}, {column}: estimate"] = slope["estimate"]
    main_results[f"{link_of}{name}, {column}: standard error"] = slope["standard_error"]
show.answer(findings.in_brief(analysis, stability, cautions), main_results)

# %% [markdown]
# ## References
#
# - Duan, J. *Bootstrap-Based Variance Estimators for a Bagging Predictor*. Thesis, directed by D. Boos and L. Stefanski.
# - Efron, B. (2014). Estimation and accuracy after model selection. *Journal of the American Statistical Association*
#   109.
# - Efron, B., Hastie, T., Johnstone, I. and Tibshirani, R. (2004). Least angle regression. *Annals of Statistics* 32.
#
# The standard errors blend the methods of the first two. The third is the source of the diabetes data, which this
# notebook analyses if it is given no file.
