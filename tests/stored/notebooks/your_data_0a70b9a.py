# ---
# jupyter:
#   jupytext:
#     cell_metadata_filter: tags,jupyter,-all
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
# fits. That is called *bagging*. Its error bars allow for the picking. To run it on another file:
# `bagnb analyze FILE --target COLUMN --report report.html`.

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
method = "blend"  # the variance method
interval = "uniform"  # for coefficients; or bias_aware, smoothed
n_resamples = 1000  # B
level = 0.95
seed = 0
sheet = ""  # these four are detected when empty
predict_sheet = ""
encoding = ""
decimal = ""

# %% jupyter={"source_hidden": true} tags=["checks"]
from bagnb.report.parameters import as_list, at_least

target, include, exclude, add, keep, categorical, missing_category, baseline = (
    as_list(names, str) if isinstance(names, str) else names
    for names in (target, include, exclude, add, keep, categorical, missing_category, baseline)
)
at_least(20, n_resamples=n_resamples)

# %% jupyter={"source_hidden": true}
import warnings
from dataclasses import fields
from pathlib import Path

from bagnb.analysis.run import ENOUGH, FullRequest, analyze, interval_notes, table_from
from sklearn.datasets import load_diabetes

from bagnb.analysis import findings, output
from bagnb.analysis.methods_paragraph import methods_paragraph
from bagnb.analysis.paper_table import paper_table
from bagnb.exceptions import BagnbWarning
from bagnb.report import analysis_sections, drawings, show
from bagnb.report.text import literal

target = [] if formula else target
request = FullRequest(**{field.name: globals()[field.name] for field in fields(FullRequest)})
tables, source = (), Path(file).name
if not file:
    patients = load_diabetes(as_frame=True, scaled=False).frame.rename(columns={"target": "progression"})
    patients.index += 1
    tables, source = (table_from(patients[:-5]), None if predict else table_from(patients[-5:])), "the diabetes data"

# %%
analysis = analyze(request, *tables)
model, X, Y = analysis.model, analysis.data.X, analysis.data.y
warnings.simplefilter("ignore", BagnbWarning)  # the analysis has collected them

# %% [markdown]
# ## The data

# %% jupyter={"source_hidden": true}
show.title(f"{show.listing(Y)} in {source}" if file else "Your own data")
credit = "" if file else " of scikit-learn (Efron and others 2004), with five patients kept back to predict"
show.text(f"Source: {literal(source)}{credit}. {output.describe(analysis)}")
if analysis.notices:
    show.text("\n".join(f"- {literal(notice)}" for notice in analysis.notices))
analysis_sections.data_as_read(analysis)

# %% [markdown]
# ## What matters
#
# An effect is the change in the response that goes with one unit of a predictor, or with a category in place of the
# baseline. It describes association, not cause. Selection pulls a bagged estimate towards no effect, so it need not
# lie in the middle of its interval.

# %% jupyter={"source_hidden": true}
table = paper_table(analysis)
for name in Y:
    analysis_sections.table_for_a_paper(analysis, table.loc[[name]], name)
    analysis_sections.effects(analysis, name)
    analysis_sections.coefficients(analysis, name)
show.text(" ".join(interval_notes(analysis)))
show.save("your_data_coefficients", analysis.coefficients)
show.save("your_data_table", table)

# %% [markdown]
# ## How stable is that?
#
# We repeat the selection on random halves of the data. A strong predictor is picked in nearly all of them, and a
# useless one in few. A real but weak one falls between, since half of the data may be too little to show it.

# %%
selects, stability = analysis.selector != "full", findings.stability_of(analysis)

# %% jupyter={"source_hidden": true}
show.text(findings.how_stable(stability, selects))
if stability is not None:
    top = stability.variables.filter(["selected", "chosen", "kept"])
    top = top.sort_values("selected", ascending=False, kind="stable")[:25]
    top = top[: max(10, (top["selected"] > 0).sum())]
    show.figure(
        drawings.stability(top),
        f"How often each term is selected, in {analysis.selected_in}.",
        top.assign(selected=top["selected"].map("{:.0%}".format)),
    )

# %% [markdown]
# ## How well does it predict?
#
# **Apparent** figures score the model on the rows it was fitted to, and so are optimistic. **Out-of-bag** figures score
# each row by the resamples that lack it. The **full model** has all the predictors.

# %% jupyter={"source_hidden": true}
fitted, residuals = findings.residuals(analysis)
for r, name in enumerate(Y):
    scores = show.performance(analysis.performance.loc[name]).dropna(axis=1, how="all")
    show.table(scores, f"Predictions of {literal(name)}.", -3)
    if analysis.survival:
        show.text(
            "The **concordance** is the share of pairs of subjects in which the fit tells who has the event first."
        )
        analysis_sections.survival_curves(analysis)
    elif analysis.family_record.is_binary:
        events = (Y[name] == Y[name].max()).to_numpy(float)
        figure, groups = drawings.calibration(events, model.oob_prediction_, "the event", min(10, max(2, len(X) // 20)))
        show.figure(figure, "Out-of-bag probabilities against what happened. They should follow the line.", groups)
    else:
        show.figure(
            drawings.residuals(fitted[:, r], residuals[:, r], name),
            f"Residuals of {literal(name)}. They should form a level band. A curve means that the intervals are only for"
            " the best approximation by this model. A funnel or heavy tails cost some precision.",
        )
checks = findings.checks(analysis, fitted, residuals)
show.table(checks, "Checks on the fit.", {"": 2, "p for curvature": 3}, folded=True)

# %% [markdown]
# ## Predictions

# %% jupyter={"source_hidden": true}
if len(analysis.predictions):
    meaning = "The first interval is for the **mean response** of such rows."
    if "new_lower" in analysis.predictions:
        meaning += " A single new observation varies much more, and the columns marked *new* are for that."
    show.text("Each estimate is the probability of no event by that time." if analysis.survival else meaning)
    for name in Y:
        rows = analysis.predictions.loc[name]
        show.table(
            output.labelled(analysis, output.readable(rows[:500], level)),
            f"{'Probability of the event in' if analysis.family_record.is_binary else 'Predictions of'} {literal(name)}"
            + (f": the first 500 of {len(rows)}. `--json` gives them all." if len(rows) > 500 else "."),
            folded=len(rows) > 30,
        )
    show.save("your_data_predictions", output.labelled(analysis, analysis.predictions.reset_index()))
else:
    show.text("No rows were given to predict; `--predict FILE` adds them.")

# %% [markdown]
# ## What to beware of

# %% jupyter={"source_hidden": true}
beware, noise = findings.what_to_beware_of(analysis, checks), analysis.monte_carlo_error
unit = "Clusters are" if cluster else "Rows are"
general = [
    f"{unit} taken to be independent. For a time series, these errors are too small."
    + ("" if cluster else " For several rows of each person or place, give `--cluster`."),
    *["Censoring is taken to say nothing of a subject's risk, given the predictors."] * bool(analysis.survival),
    *["Values are taken to be missing at random, which the data cannot confirm."] * bool(X.isna().any(axis=None)),
    *[f"Another seed would move a typical standard error by about {noise:.1%}, which can be ignored."]
    * (noise <= ENOUGH),
]
show.text("\n".join(f"- {item}" for item in beware + general))

# %% [markdown]
# ## Methods, for a paper

# %% jupyter={"source_hidden": true}
show.text(f"> {literal(methods_paragraph(analysis))}")
scale = "" if analysis.family_record.is_linear else f"{analysis.family_record.link_name} of "
show.headline(
    "One command turns your file into a report like this one: what matters, how stable that is, how well it predicts,"
    f" and what to beware of. This one is on {literal(source)}."
)
leading = output.most_selected(analysis.coefficients).drop("(intercept)", level=1, errors="ignore")
show.answer(
    findings.in_brief(analysis, stability, beware),
    {
        f"{scale}{target}, {name}: {label}": row[column]
        for (target, name), row in leading.iterrows()
        for column, label in [("estimate", "estimate"), ("standard_error", "standard error")]
    },
)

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
