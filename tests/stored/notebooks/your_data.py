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
# The analysis picks predictors and fits a linear regression on each of many resamples of the rows, and averages the
# fits. Its standard errors allow for the picking. To run it on another file:
# `bagnb analyze FILE --target COLUMN --report report.html`.

# %% tags=["parameters"]
file = ""  # CSV, TSV, space-separated or .xlsx; empty for scikit-learn's diabetes data
target = ["progression"]  # one response, or several
predict = ""  # a file of rows to predict at
include = []  # use only these predictors; empty for all
exclude = []  # leave these out
categorical = []  # treat these as categories, even if they hold numbers
selector = ""  # ffsr, alasso, lasso, cp, aic, bic, pillai or full; empty for the default
method = "blend"  # the variance method
n_resamples = 1000  # B
level = 0.95
seed = 0
sheet = ""  # these three are detected when empty
encoding = ""
decimal = ""

# %%
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from bagnb.analysis.run import ENOUGH, MEAN_RESPONSE, SELECTORS, Request, analyze, table_from
from bagnb.diagnostics import UNEQUAL_LEVEL, equal_variance_p_value
from scipy import stats
from sklearn.base import clone
from sklearn.datasets import load_diabetes

from bagnb.analysis.output import readable
from bagnb.exceptions import BagnbWarning
from bagnb.report import show
from bagnb.report.plots import BLUE, COLOURS, GREY, INK, PALE, legend_above, panels, reference
from bagnb.report.text import literal, plot_label
from bagnb.studies.classical import naive_standard_error

request = Request(
    file,
    target,
    predict,
    include,
    exclude,
    categorical,
    selector,
    method,
    n_resamples,
    level,
    seed,
    sheet,
    encoding,
    decimal,
)
if file:
    analysis, source = analyze(request), literal(Path(file).name)
else:
    patients = load_diabetes(as_frame=True, scaled=False).frame.rename(
        columns={"target": "progression"}, index=lambda i: i + 1
    )
    analysis = analyze(request, table_from(patients[:-5]), None if predict else table_from(patients[-5:]))
    source = (
        "scikit-learn's diabetes data (Efron, Hastie, Johnstone and Tibshirani 2004), with five patients kept back to"
        " predict"
    )
warnings.simplefilter("ignore", BagnbWarning)  # the analysis has collected them
model, X, Y = analysis.model, analysis.data.X, analysis.data.y

# %% [markdown]
# ## The data

# %%
show.text(
    f"Source: {source}. There are **{len(X)}** complete rows and **{X.shape[1]}** predictor(s). The analysis bags"
    f" {SELECTORS[analysis.selector][0]} over {n_resamples} resamples."
)
if analysis.notices:
    show.text("\n".join(f"- {literal(notice)}" for notice in analysis.notices))
show.table(
    pd.concat([Y, X], axis=1).agg(["mean", "std", "min", "max"]).T.rename_axis("column"),
    "A summary of each column as it was read. Check it against what you expect.",
    -5,
    folded=X.shape[1] > 15,
)

# %% [markdown]
# ## Coefficients
#
# A coefficient is the change in the response for one unit of the predictor, with the others held fixed; for a
# category, the difference from the baseline. It describes association, not cause. **Selected** is the share of
# resamples that kept the predictor. The **naive** interval is what ordinary regression prints after one selection, as
# if the predictors had been fixed in advance.

# %%
once = clone(model.estimator).fit(X, Y if Y.shape[1] > 1 else Y.iloc[:, 0])
clear, widening = {}, []
for r, name in enumerate(Y):
    found, single = analysis.coefficients.loc[name].iloc[1:], np.atleast_2d(once.coef_)[r]
    naive = naive_standard_error(X.to_numpy(), Y[name].to_numpy(), single != 0, None)
    clear[name] = found.index[(found["lower"] > 0) | (found["upper"] < 0)]
    widening += list(found["standard_error"].to_numpy()[naive > 0] / naive[naive > 0])
    order = np.lexsort((-(found["estimate"].abs() * X.std()).round(9).to_numpy(), -found["selected"].to_numpy()))[:25]
    top, sd, place = found.iloc[order], X.std().to_numpy()[order], np.arange(len(order))
    fig, (left, right) = panels(2, height=1.3 + 0.27 * len(order), sharey=True, width_ratios=[3, 1])
    left.errorbar(
        top["estimate"] * sd,
        place - 0.13,
        xerr=(top["upper"] - top["estimate"]) * sd,
        fmt="o",
        color=BLUE,
        label=f"bagged, {level:.0%} interval",
    )
    left.errorbar(
        np.where(single != 0, single, np.nan)[order] * sd,
        place + 0.2,
        xerr=stats.norm.ppf((1 + level) / 2) * naive[order] * sd,
        fmt=".",
        color=COLOURS["naive"],
        linewidth=1,
        label="naive",
    )
    right.barh(place, 100 * top["selected"], color=PALE)
    left.set(
        xlabel=f"change in {plot_label(name)} per sd of the predictor",
        yticks=place,
        yticklabels=[plot_label(label) for label in top.index],
        ylim=(len(order) - 0.4, -0.6),
    )
    right.set(xlabel="selected (%)", xlim=(0, 100))
    reference(left, x=0)
    legend_above(fig, left)
    show.figure(
        fig,
        f"Effects on {literal(name)}, on a common scale"
        + (f", for the {len(order)} predictors that are selected most often." if len(order) < len(found) else "."),
    )
    show.table(
        readable(analysis.coefficients.loc[name], level),
        f"Coefficients for {literal(name)}, in the data's own units.",
        folded=len(found) > 40,
    )
show.save("your_data_coefficients", analysis.coefficients)

# %% [markdown]
# ## Predictions

# %%
if len(analysis.predictions):
    show.text(f"**{MEAN_RESPONSE}**")
    for name in Y:
        rows = analysis.predictions.loc[name]
        show.table(
            readable(rows[:500], level),
            f"Predictions of {literal(name)}"
            + (f": the first 500 of {len(rows)}. `--json` gives them all." if len(rows) > 500 else "."),
            folded=len(rows) > 30,
        )
    show.save("your_data_predictions", analysis.predictions)
else:
    show.text(f"No rows were given to predict; `--predict FILE` adds them. {MEAN_RESPONSE}")

# %% [markdown]
# ## Does a linear fit suit the data?
#
# The residuals should form a level band. A curve means that the mean is not linear, and the intervals are then for
# its best linear approximation only. A funnel means unequal variances, and a bent QQ plot means heavy tails. The
# default method copes with those two, though less precisely.

# %%
fitted = pd.DataFrame(model.predict(X).reshape(len(X), -1), X.index, Y.columns)
checks = {}
for name in Y:
    residuals, some = Y[name] - fitted[name], slice(None, None, 1 + len(X) // 3000)
    fig, (left, right) = panels(2, height=2.8)
    left.scatter(fitted[name][some], residuals[some], s=8, color=GREY, alpha=0.6)
    right.scatter(*(values[some] for values in stats.probplot(residuals, fit=False)), s=8, color=GREY, alpha=0.6)
    right.plot([-3, 3], residuals.mean() + residuals.std() * np.array([-3, 3]), color=INK, linewidth=0.8)
    left.set(xlabel=f"fitted {plot_label(name)}", ylabel="residual")
    right.set(xlabel="normal quantile", ylabel="residual")
    reference(left, y=0)
    show.figure(fig, f"Residuals of {literal(name)}: against the fit, and against a normal law.")
    varies = min(fitted[name].std(), residuals.std()) > 1e-8 * Y[name].std()
    squares = stats.zscore(fitted[name]) ** 2 if varies else residuals
    bend = (
        squares - np.polyval(np.polyfit(stats.zscore(fitted[name]), squares, 1), stats.zscore(fitted[name]))
        if varies and fitted[name].nunique() > 2
        else None
    )
    curved = 1.0 if bend is None else stats.ttest_1samp(bend * residuals, 0).pvalue
    checks[name] = {
        "R²": 1 - np.mean(residuals**2) / Y[name].var(ddof=0),
        "residual sd": residuals.std(),
        "p for curvature": curved,
        "largest residual, in sd": residuals.abs().max() / residuals.std() if varies else 0.0,
        "in row": residuals.abs().idxmax(),
    }
checks, unequal = pd.DataFrame.from_dict(checks, "index").rename_axis("target"), equal_variance_p_value(model._bag)
show.table(
    checks,
    "Checks on the fit. The test of equal error variances gives p"
    f" {f'= {unequal:.3f}' if unequal >= 0.001 else 'below 0.001'}.",
    {"": 2, "residual sd": -3, "p for curvature": 3},
)

# %% [markdown]
# ## Were there enough resamples?
#
# The standard errors come from random resamples, so they have an error of their own. Four times as many resamples
# halve it.

# %%
noise = analysis.monte_carlo_error
show.text(
    f"With B = {n_resamples}, another seed would move a typical standard error by about **{noise:.1%}**. That is"
    f" {'within' if noise <= ENOUGH else 'more than'} the {ENOUGH:.0%} that we count as enough."
)
each = pd.Series(
    100 * model.monte_carlo_error(method=method).ravel(),
    pd.MultiIndex.from_product([Y, X], names=["target", "name"]),
    name="Monte Carlo error (%)",
)
show.table(each.to_frame(), "For each coefficient. It is larger for those that are seldom selected.", 1, folded=True)

# %% [markdown]
# ## Advice

# %%
undecided = analysis.coefficients["selected"].between(0.2, 0.8)
advice = [literal(caution) for caution in analysis.warnings]
if undecided.any():
    advice.append(
        f"The data cannot decide about {show.listing(map(literal, undecided[undecided].index.unique('name')[:10]))}:"
        " each is selected in 20% to 80% of the resamples. Do not report one selected model as the model."
    )
if (checks["p for curvature"] < 0.01).any():
    advice.append(
        "The residuals curve. Try the logarithm of the response, or add squares or products of the main predictors."
    )
if unequal < UNEQUAL_LEVEL:
    advice.append(
        "The error variance changes from row to row. Keep to the methods blend, vod\\_wild or ij\\_corrected, which"
        " allow for that."
    )
if (checks["largest residual, in sd"] > stats.norm.isf(0.005 / len(X))).any():
    advice.append(
        f"Row {checks.at[checks['largest residual, in sd'].idxmax(), 'in row']} is far from the fit. Check it for a"
        " mistake."
    )
if len(X) < 5 * X.shape[1]:
    advice.append(
        "There are fewer than five rows for each predictor, so any selection is fragile. Leave out predictors that"
        " you have no reason to include."
    )
advice.append(
    "Selection pulls weak effects towards zero, so intervals for such coefficients cover less often than their level."
    " To test one particular coefficient, use `--selector full`."
)
advice.append(
    "Rows are taken to be independent. For time series, or several rows for each person or place, these errors are"
    " too small."
)
show.text("\n".join(f"- {item}" for item in advice))

# %%
effects = [
    f"For {literal(name)}, the {level:.0%} interval excludes zero for"
    f" **{show.listing(map(literal, names[:8]), 'no predictor')}**"
    + (f" (and {len(names) - 8} more)." if len(names) > 8 else ".")
    for name, names in clear.items()
]
compared = (
    f" For the predictors that one selection keeps, the standard errors are typically {np.median(widening):.1f} times"
    " the naive ones."
    if widening
    else ""
)
show.answer(
    ("" if file else "This example uses scikit-learn's diabetes data. ")
    + " ".join(effects)
    + compared
    + (f" See the {len(analysis.warnings)} warning(s) under Advice." if analysis.warnings else "")
)
