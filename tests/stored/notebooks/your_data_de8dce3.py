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

# %% jupyter={"source_hidden": true}
import warnings
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd
from bagnb.analysis.run import ENOUGH, Request, analyze, interval_notes, table_from
from sklearn.datasets import load_diabetes

from bagnb.analysis import findings, output
from bagnb.exceptions import BagnbWarning
from bagnb.report import drawings, show
from bagnb.report.text import literal, plot_label

target = [] if formula else target
request = Request(**{field.name: globals()[field.name] for field in fields(Request)})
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
columns = pd.concat([Y, X.iloc[:, :200]], axis=1)
show.table(
    pd.DataFrame({"mean": columns.mean(), "sd": columns.std(), "min": columns.min(), "max": columns.max()}).rename_axis(
        "column"
    ),
    f"{'Each column' if X.shape[1] <= 200 else 'The first columns'} as read. Check this against what you expect.",
    -5,
    folded=X.shape[1] > 15,
)

# %% [markdown]
# ## What matters
#
# A coefficient is the change in the response for one unit of the predictor, with the others held fixed; for a
# category, the difference from the baseline. It describes association, not cause. **Selected** is the share of
# resamples that kept the predictor. The **naive** figures are what ordinary regression prints after one selection, as
# if the predictors had been fixed in advance.

# %% jupyter={"source_hidden": true}
scale = {"binomial": "log odds of ", "poisson": "log "}.get(analysis.family, "")
sizes = X.std().where(~X.isin([0, 1]).all(), 1.0)
for name in Y:
    every, naive = analysis.coefficients.loc[name], analysis.naive.loc[name]
    order = np.lexsort((-(every["estimate"][1:].abs() * sizes).round(9).to_numpy(), -every["selected"][1:].to_numpy()))
    top = every.iloc[1:].iloc[order[:25]]
    label = f"change in {scale}{plot_label(name)}, per sd of the predictor or for the category"
    show.figure(
        drawings.effects(top, naive, sizes, label, level),
        f"Effects on {literal(name)}, on a common scale"
        + (f", for the {len(top)} predictors that are selected most often." if len(top) < X.shape[1] else "."),
    )
    shown = output.most_selected(every)
    show.table(
        output.with_naive(output.readable(shown, level), naive, level),
        f"Coefficients for {literal(name)}, in the data's own units"
        + (f": the most selected of {X.shape[1]}. `--json` gives them all." if len(shown) < len(every) else "."),
    )
show.text(" ".join(interval_notes(analysis)))
show.save("your_data_coefficients", analysis.coefficients)

# %% [markdown]
# ## How stable is that?
#
# We repeat the selection on random halves of the rows. A predictor that really matters is picked in most of them.

# %%
selects = analysis.selector != "full"
try:
    stability = model.stability() if selects else None
except ValueError:  # half of the rows are too few for this selector
    stability = None

# %% jupyter={"source_hidden": true}
show.text(findings.how_stable(stability, selects))
if stability is not None:
    top = stability.variables.sort_values("selected", ascending=False, kind="stable")[:25]
    top = top[: max(10, (top["selected"] > 0).sum())]
    show.figure(
        drawings.stability(top),
        "How often each term is selected. The bootstrap resamples repeat rows, so they overstate it for useless terms.",
        top.rename(columns=show.STABILITY_HEADINGS),
    )

# %% [markdown]
# ## How well does it predict?
#
# **Apparent** figures score the model on the rows it was fitted to, and flatter it. **Out-of-bag** figures score each
# row by the resamples that lack it. The **full model** has all the predictors.

# %% jupyter={"source_hidden": true}
fitted, residuals = findings.residuals(analysis)
for r, name in enumerate(Y):
    scores = show.performance(analysis.performance.loc[name]).dropna(axis=1, how="all")
    show.table(scores, f"Predictions of {literal(name)}.", -3)
    if analysis.family == "binomial":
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
    show.text(meaning)
    for name in Y:
        rows = analysis.predictions.loc[name]
        show.table(
            output.labelled(analysis, output.readable(rows[:500], level)),
            f"{'Probability of the event in' if analysis.family == 'binomial' else 'Predictions of'} {literal(name)}"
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
    f"Another seed would move a typical standard error by about {noise:.1%}."
    + (" That is small enough to ignore." if noise <= ENOUGH else ""),
]
show.text("\n".join(f"- {item}" for item in beware + general))
first = beware[0].split(". ")[0].rstrip(".") if beware else ""
show.headline(
    "One command turns your file into a report like this one: what matters, how stable that is, how well it predicts,"
    f" and what to beware of. This one is on {literal(source)}."
)
show.answer(
    "\n".join(
        [
            f"- **What matters.** {' '.join(findings.what_matters(analysis, name) for name in Y)}",
            f"- **How stable.** {findings.how_stable(stability, selects)}",
            f"- **How well it predicts.** {' '.join(findings.how_well(analysis, name) for name in Y)}",
            "- **Beware.** "
            + (
                f"{first}. [Read on](#what-to-beware-of) for {'this' if len(beware) == 1 else f'all {len(beware)} cautions'}."
                if beware
                else "No check raised a doubt."
            ),
        ]
    )
)

# %% [markdown]
# ## References
#
# - Duan, J. *Bootstrap-Based Variance Estimators for a Bagging Predictor*. Thesis, directed by D. Boos and L. Stefanski.
# - Efron, B. (2014). Estimation and accuracy after model selection. *Journal of the American Statistical Association*
#   109.
# - Efron, B., Hastie, T., Johnstone, I. and Tibshirani, R. (2004). Least angle regression. *Annals of Statistics* 32.
#
# The standard errors blend the methods of the first two. The third is the source of the example data.
