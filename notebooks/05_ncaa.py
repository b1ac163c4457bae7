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
# # Predicting a graduation rate
#
# When a regression picks its own variables, how uncertain is its prediction for a school that it has not seen?
#
# This is chapter 6 of Jiangtao Duan's thesis, which proposes a cheap standard error for a **bagged** prediction: the
# average of the predictions from many bootstrap resamples. The data, from Mangold, Bean and Adams (2003), describe 94
# universities in the top division of US college sport (NCAA Division 1A). Duan holds out North Carolina State
# University (NC State) and predicts its graduation rate from the other schools.

# %% jupyter={"source_hidden": true}
from bagnb.report.plain_papermill import read_injected_parameters

read_injected_parameters()

# %% tags=["parameters"]
held_out = 47  # the school to predict, as a row from 1 to 94; 47 is NC State
n_resamples = 300  # B, the resamples in one bagged fit
n_outer = 30  # B1 of the bootstrap after bootstrap
n_inner = 10  # B2 of the bootstrap after bootstrap
gamma = 0.05  # the false selection rate that fast FSR aims for
n_seeds = 15  # repeats of the whole analysis, to see how much one run varies
seed = 0

# %% jupyter={"source_hidden": true} tags=["checks"]
from bagnb.report.parameters import at_least, between

at_least(1, held_out=held_out, n_inner=n_inner)
between(1, 94, held_out=held_out)
at_least(2, n_seeds=n_seeds, n_resamples=n_resamples, n_outer=n_outer)
between(1e-9, 0.999, gamma=gamma)
at_least(0, seed=seed)

# %% jupyter={"source_hidden": true}
import warnings

import numpy as np
import pandas as pd
from scipy import stats

from bagnb import AdaptiveLasso, BaggedRegressor, FastFSR, LeastSquares, bootstrap_standard_error
from bagnb.data import datasets
from bagnb.exceptions import WildReplicatesWarning
from bagnb.report import show
from bagnb.report.plots import COLOURS, GREY, INK, NAMES, PALE, legend_above, panels, reference
from bagnb.report.scorecard import SLIP, UNEXPLAINED, Scorecard, too_few
from bagnb.studies.classical import naive_standard_error

warnings.simplefilter("ignore", WildReplicatesWarning)  # the spread over seeds is measured directly below

# %% jupyter={"source_hidden": true}
data = datasets.ncaa()
show.data_source(data)

# %% [markdown]
# ## The variables
#
# The response is the percentage of students who graduate within six years, averaged over 1996 to 1998. There are 19
# candidate predictors.

# %% jupyter={"source_hidden": true}
meanings = [
    "admitted students from the top tenth of their high school (%)",
    "25th percentile of scores on the ACT admission test",
    "students living on campus (%)",
    "first-time freshmen among all students (%)",
    "enrolment (thousands)",
    "courses taught by teaching assistants (%)",
    "composite basketball ranking",
    "in-state tuition (thousands of dollars)",
    "room and board (thousands of dollars)",
    "average attendance at home basketball games",
    "salary of a full professor",
    "students per member of faculty",
    "white students (%)",
    "salary of an assistant professor",
    "population of the school's city",
    "faculty with a PhD (%)",
    "acceptance rate (%)",
    "students with loans (%)",
    "students from other states (%)",
]
show.table(
    pd.DataFrame({"variable": data.frame.columns.drop("graduation_rate"), "meaning": meanings}),
    "The predictors, as section 6.1 of the thesis defines them.",
    uses_data=False,
)

# %%
X, y = data.frame.drop(columns="graduation_rate"), data.frame["graduation_rate"]
X_new, observed = X.loc[[held_out]], y[held_out]
X, y = X.drop(held_out), y.drop(held_out)
as_in_thesis = data.real and held_out == datasets.NC_STATE and gamma == 0.05
school = "NC State" if data.real and held_out == datasets.NC_STATE else f"school {held_out}"

# %% [markdown]
# ## Two ways to pick variables
#
# **Fast FSR** controls the *false selection rate*, the share of the selected variables that are noise. It adds
# variables one at a time, always the one that lowers the residual sum of squares most. If $S(\alpha)$ of the $m$
# candidates have entered with p-values below $\alpha$, then about $(m - S)\alpha$ of them are noise. So the rate is
# about
#
# $$\hat\gamma(\alpha) = \frac{(m - S(\alpha))\,\alpha}{1 + S(\alpha)},$$
#
# and the rule keeps as many variables as it can while that share is within $\gamma$.
#
# The **adaptive lasso** shrinks all coefficients, hardest those that are small in the full model. As its penalty
# $\lambda$ falls, variables enter one by one. Each change in the model is a *knot* of its path. It stops at the knot
# where the Bayesian information criterion (BIC), a measure of misfit with a charge for each variable, is least.
# Duan does not say where he stops. We first chose this rule because it matches his Table 6.3. It is also the rule of
# `lasso.adapt.bic2`, the R function that his adviser Dennis Boos publishes, though Duan does not name that.

# %%
selectors = {"ffsr": FastFSR(gamma), "alasso": AdaptiveLasso()}
unbagged = {name: model.fit(X, y) for name, model in ({"full": LeastSquares()} | selectors).items()}
fsr, lasso = unbagged["ffsr"], unbagged["alasso"]

# %% jupyter={"source_hidden": true}
fig, ax = panels()
ax.plot(fsr.path_["variable"], fsr.path_["p_value"], "o-", color=GREY, label="p-value to enter (largest so far)")
ax.plot(
    fsr.path_["variable"],
    fsr.path_["false_selection_rate"],
    "s-",
    color=COLOURS["ffsr"],
    label="false selection rate",
)
ax.axvspan(-0.5, fsr.support_.sum() - 0.5, color=PALE, alpha=0.4, label="selected")
reference(ax, y=gamma)
ax.set(xlabel="variable, in order of entry", ylabel="probability")
ax.set_xticks(range(len(fsr.path_)), fsr.path_["variable"], rotation=45, ha="right")
ax.legend()
show.figure(
    fig,
    f"The fast FSR path. The line marks γ = {gamma}. The estimated rate falls again at the end only because few"
    " candidates are left, so the rule takes its p-value to enter from the part before the peak. It keeps every"
    " variable below that p-value.",
    fsr.path_,
    4,
)

# %% jupyter={"source_hidden": true}
path, best = lasso.path_ * X.std(), lasso.bic_.argmin()
fig, (left, right) = panels(2, height=3.6, width_ratios=[3, 2])
left.plot(path.to_numpy()[:, ~lasso.support_], color=PALE, linewidth=1)
left.plot(path.to_numpy()[:, lasso.support_], color=COLOURS["alasso"], linewidth=1.2)
for name in path.iloc[-1].abs().nlargest(2).index.union([path.iloc[-1].idxmin()]):
    left.annotate(f" {name}", (len(path) - 1, path[name].iloc[-1]), va="center", fontsize=8)
right.plot(np.arange(1, len(path)), lasso.bic_[1:], "o-", color=COLOURS["alasso"])
left.set(
    xlabel="knot of the path (λ falls to the right)",
    ylabel="points of graduation rate per sd",
    xlim=(0, 1.17 * len(path)),
)
right.set(xlabel="knot of the path", ylabel="BIC")
for ax in left, right:
    reference(ax, x=best)
    ax.locator_params(axis="x", integer=True)
knots = pd.DataFrame({"λ": path.index, "variables": (path != 0).sum(axis=1).to_numpy(), "BIC": lasso.bic_}).rename_axis(
    "knot"
)
show.figure(
    fig,
    "The adaptive lasso path and its BIC, from the first variable on. The line marks the chosen knot; variables in"
    " that model are in colour.",
    knots,
)

# %% jupyter={"source_hidden": true}
show.text(
    f"Fast FSR keeps {show.counted(fsr.support_.sum(), 'variable')}: {show.listing(X.columns[fsr.support_])}. The adaptive lasso"
    f" keeps {lasso.support_.sum()}. For {school}, whose rate was {observed:.0f}%, they predict"
    f" {fsr.predict(X_new)[0]:.1f} and {lasso.predict(X_new)[0]:.1f}; the full model predicts"
    f" {unbagged['full'].predict(X_new)[0]:.1f}."
)

# %% [markdown]
# ## Fast FSR in a dozen lines
#
# The rule finds the largest model, before the peak of $\hat\gamma$, whose estimated rate is within $\gamma$. That size
# sets the level at which variables may enter.


# %% tags=["method"]
def rss(columns: list[str]) -> float:
    return np.linalg.lstsq(np.column_stack([np.ones(len(y)), X[columns]]), y)[1].item()


entered, p, m = [], [], X.shape[1]
for df in len(y) - 2 - np.arange(m):
    entered.append(min(X.columns.drop(entered), key=lambda name: rss([*entered, name])))
    p.append(stats.f.sf(df * (rss(entered[:-1]) / rss(entered) - 1), 1, df))
p = np.maximum.accumulate(p)
below, within = np.searchsorted(p, p), np.searchsorted(p, p, side="right")
peak = p[np.argmax((m - below) * p / (1 + below))]
size = within[(p < peak) & ((m - within) * p / (1 + within) <= gamma)].max(initial=0)
kept = entered[: np.sum(p <= gamma * (1 + size) / (m - size))]

# %% jupyter={"source_hidden": true}
show.agreement("the residual sum of squares of the selected model", rss(kept), np.sum((y - fsr.predict(X)) ** 2))

# %% [markdown]
# ## How stable is the choice?
#
# Bagging draws $B$ resamples of the schools, repeats the selection on each, and averages the fits. The resamples also
# show how much of the selection is luck.


# %%
def bag(name: str, random_state: int) -> BaggedRegressor:
    return BaggedRegressor(
        selectors[name], n_resamples, random_state=random_state, n_outer=n_outer, n_inner=n_inner
    ).fit(X, y)


bagged = {name: bag(name, seed) for name in selectors}
shares = pd.DataFrame(
    {name: 100 * model.selection_frequency_ for name, model in bagged.items()}, X.columns.rename("variable")
)
shares = shares.loc[shares.sum(axis=1).round(6).sort_values(ascending=False, kind="stable").index]

# %% jupyter={"source_hidden": true}
fig, ax = panels()
shares.rename(columns=NAMES).plot.bar(ax=ax, color=[COLOURS[name] for name in shares], width=0.75)
ax.set_xticks(range(len(shares)), shares.index, rotation=45, ha="right")
ax.set(ylabel="resamples that select it (%)")
show.figure(fig, f"Selection frequencies over {n_resamples} resamples.", shares.rename(columns=NAMES), 0)
undecided = shares["ffsr"].between(20, 80).sum()
show.text(
    f"Fast FSR picks {undecided} of the {len(shares)} variables in 20% to 80% of the resamples."
    + (" A standard error that treats the chosen model as fixed leaves that variation out." if undecided else "")
)

# %% [markdown]
# ## Standard errors, with and without the selection
#
# A standard error (SE) belongs to one prediction, and there are two here. For the **unbagged** prediction:
#
# - The **naive** SE is what a regression program prints for least squares on the selected variables.
# - The **residual bootstrap** adds resampled residuals to the fitted values, and selects again each time.
# - The **pairs bootstrap** resamples whole schools, and selects again each time.
#
# For the **bagged** prediction:
#
# - **VoD**, Duan's variance of differences, draws one residual resample from each bagging resample, and takes the
#   variance of the change in the prediction.
# - **BaB**, the bootstrap after bootstrap, bags each of $B_1$ residual resamples with $B_2$ resamples of its own, and
#   takes the variance of the $B_1$ results.
#
# All but the naive SE are random, so the whole analysis is repeated with further seeds. The standard deviation (sd)
# over the seeds shows how much one run varies.


# %%
def analyse(random_state: int) -> dict:
    """One run of Tables 6.1 to 6.3, as {(selector, quantity): value}."""
    run = {}
    for name, model in unbagged.items():
        for scheme in "residual", "pairs":
            run[name, scheme] = bootstrap_standard_error(
                model, X, y, X_new, bootstrap=scheme, n_resamples=n_resamples, random_state=random_state
            )[0]
    for name in selectors:
        model = bag(name, random_state)
        run[name, "prediction"] = model.predict(X_new)[0]
        run |= {(name, method): model.standard_error(X_new, method)[0] for method in ("vod", "bab")}
        run |= {(name, variable): value for variable, value in zip(X.columns, model.coef_, strict=True)}
    return run


# %%
runs = pd.DataFrame([analyse(seed + i) for i in show.progress("seeds", range(n_seeds))])
runs.columns = pd.MultiIndex.from_tuples(runs.columns)
first, mean, spread = runs.iloc[0], runs.mean(), runs.std()
mcse = spread / np.sqrt(n_seeds)  # the Monte Carlo error of each mean
naive = {
    name: naive_standard_error(X.to_numpy(), y.to_numpy(), model.support_, X_new.to_numpy())[0]
    for name, model in unbagged.items()
}

# %% jupyter={"source_hidden": true}
bars = pd.DataFrame(
    [
        {
            "selector": name,
            "method": method,
            "fit": "bagged" if method in ("vod", "bab") else "unbagged",
            "prediction": mean[name, "prediction"] if method in ("vod", "bab") else unbagged[name].predict(X_new)[0],
            "standard error": naive[name] if method == "naive" else mean[name, method],
        }
        for name in selectors
        for method in ("naive", "residual", "pairs", "vod", "bab")
    ]
)
fig, axes = panels(2, sharex=True, sharey=True, height=2.8)
for ax, name in zip(axes, selectors, strict=True):
    for _, method, fit, prediction, error in bars[bars["selector"] == name].to_numpy():
        ax.errorbar(prediction, f"{fit}, {NAMES[method]}", xerr=1.96 * error, fmt="o", color=COLOURS[method], capsize=3)
    ax.axvline(observed, color=INK, linestyle=":")
    ax.set(title=NAMES[name], xlabel="graduation rate (%)")
axes[0].invert_yaxis()
show.figure(
    fig,
    f"Predictions for {school} ± 1.96 standard errors, averaged over {n_seeds} seeds. The dotted line is the observed"
    " rate. The bars are for the mean rate of such schools; a single school varies more.",
)
show.table(bars.replace(NAMES), "The naive standard error beside those that repeat the selection.")
show.save(
    "ncaa_standard_errors",
    bars.join(
        pd.DataFrame(
            {
                "prediction_mcse": mcse[name, "prediction"] if fit == "bagged" else 0.0,
                "standard error_mcse": mcse.get((name, method), 0.0),
            }
            for name, method, fit in bars[["selector", "method", "fit"]].to_numpy()
        )
    ),
)
low, high = sorted(mean["ffsr", scheme] for scheme in ("residual", "pairs"))
show.text(
    f"For the unbagged fast FSR prediction, repeating the selection gives {low / naive['ffsr']:.1f} to"
    f" {high / naive['ffsr']:.1f} times the naive SE, depending on the bootstrap. The bagged prediction is another"
    f" estimate, and has no naive SE. Its own are {mean['ffsr', 'vod']:.2f} by VoD and {mean['ffsr', 'bab']:.2f} by BaB."
    " One data set cannot say which is nearer the truth; [the simulation](02_simulation.html) tests that."
)

# %% [markdown]
# ## Tables 6.1 and 6.2
#
# Each published figure is one run with an unknown seed. The fair question is whether it could be one of our runs, so
# each is set against our spread from seed to seed.

# %% jupyter={"source_hidden": true}
predictions = datasets.published("duan_ch6_predictions")
ours = predictions.assign(
    prediction=[
        first[row.selector, "prediction"] if row.bagged else unbagged[row.selector].predict(X_new)[0]
        for row in predictions.itertuples()
    ],
    standard_error=[first[row.selector, row.method] for row in predictions.itertuples()],
    standard_error_sd_over_seeds=[spread[row.selector, row.method] for row in predictions.itertuples()],
)
show.save("duan_ch6_predictions", ours.assign(bagged=ours["bagged"].map({True: "true", False: "false"})))

# %% jupyter={"source_hidden": true}
random_figures = {(row.selector, "prediction"): row.prediction for row in predictions.itertuples() if row.bagged}
random_figures |= {(row.selector, row.method): row.standard_error for row in predictions.itertuples()}
label = {
    key: f"{NAMES[key[0]]}, " + ("bagged prediction" if key[1] == "prediction" else f"{NAMES[key[1]]} SE")
    for key in random_figures
}
beside = pd.DataFrame(
    [
        {
            "figure": label[key],
            "published": value,
            f"seed {seed}": first[key],
            "mean over seeds": mean[key],
            "sd over seeds": spread[key],
            "gap in sd": (value - mean[key]) / spread[key],
        }
        for key, value in random_figures.items()
    ]
)
show.table(
    beside if as_in_thesis else beside.drop(columns=["published", "gap in sd"]),
    f"Bagged predictions and standard errors (SE), over {n_seeds} seeds.",
)
fixed = ours[~ours["bagged"]].assign(published=predictions["prediction"]).replace(NAMES)
show.table(
    fixed[["selector", "published", "prediction"] if as_in_thesis else ["selector", "prediction"]],
    "Unbagged predictions, which involve no randomness.",
    {"published": 1},
)

# %% jupyter={"source_hidden": true}
fig, axes = panels(3, 3, height=5, sharey=True)
for ax, (key, value) in zip(axes.flat, random_figures.items(), strict=True):
    ax.hist(runs[key], bins=15, color=COLOURS.get(key[1], GREY), alpha=0.75, label="our runs")
    if as_in_thesis:
        ax.axvline(value, color=INK, label="published")
    ax.set_title(label[key], fontsize=8.5)
fig.supylabel("seeds", fontsize=9.5)
fig.supxlabel("graduation rate, or its standard error (percentage points)", fontsize=9.5)
legend_above(fig, axes[0, 0])
show.figure(
    fig, f"How much one run at B = {n_resamples} varies from seed to seed. The table above gives each mean and sd."
)

# %% [markdown]
# Figures that pass one at a time can still fail together. So we also compare the two selectors' VoD errors within each
# run.

# %%
vod_gap = runs["ffsr", "vod"] - runs["alasso", "vod"]

# %% jupyter={"source_hidden": true}
published_gap = random_figures["ffsr", "vod"] - random_figures["alasso", "vod"]
# Duan may have drawn separate resamples for each selector, so every pairing of two runs is a fair comparison.
unpaired = np.subtract.outer(runs["ffsr", "vod"].to_numpy(), runs["alasso", "vod"].to_numpy())
unpaired = unpaired[~np.eye(n_seeds, dtype=bool)]
order = f"The VoD standard error is larger for fast FSR than for the adaptive lasso in {(vod_gap > 0).sum()} of {n_seeds} runs."
if as_in_thesis:
    order += (
        f" In Duan's Table 6.1 it is smaller, by {-published_gap:.2f}. If each selector has resamples of its own, a gap"
        f" that far in that direction arises in {np.mean(unpaired <= published_gap):.1%} of the pairings of our runs."
    )
show.text(order)

# %% [markdown]
# ## Table 6.3
#
# A bagged coefficient is seldom exactly zero, because some resample selects almost every variable.

# %% jupyter={"source_hidden": true}
theirs = datasets.published("duan_ch6_coefficients").set_index("variable")
coefficients = pd.DataFrame({name: unbagged[name].coef_ for name in selectors}, theirs.index)
coefficients = coefficients.assign(**{f"bagged_{name}": model.coef_ for name, model in bagged.items()})
show.save("duan_ch6_coefficients", coefficients)
headers = {name: NAMES[name] for name in selectors} | {f"bagged_{name}": f"bagged {NAMES[name]}" for name in selectors}
paired = pd.concat(
    [part for name in headers for part in (coefficients[name], theirs[name].rename("published"))], axis=1
)
show.table(
    (paired if as_in_thesis else coefficients).rename(columns=headers),
    f"Coefficients at seed {seed}" + (", each followed by the published one." if as_in_thesis else "."),
)

# %% [markdown]
# ## Scorecard
#
# A random figure agrees if it lies in the middle 99% of our runs. It is not judged if that range reaches further than
# a quarter of a published SE, or one point of a predicted rate, on each side.

# %% jupyter={"source_hidden": true}
settings = {"held_out": (held_out, datasets.NC_STATE), "gamma": (gamma, 0.05), "n_resamples": (n_resamples, 300)}
settings |= {"n_outer": (n_outer, 30), "n_inner": (n_inner, 10)}
card = Scorecard("Duan", too_few("n_seeds", n_seeds, 30), data.real, settings)
for (name, quantity), value in random_figures.items():
    card.among(
        f"Table {'6.2' if quantity == 'residual' else '6.1'}: {label[name, quantity]}",
        value,
        runs[name, quantity],
        digits=1 if quantity == "prediction" else 2,
        telling=1.0 if quantity == "prediction" else 0.25 * value,  # a point of the rate, or a quarter of an SE
    )
card.among(
    "Table 6.1: VoD SE, fast FSR less adaptive lasso",
    published_gap,
    unpaired,
    over="pairings of two seeds",
    independent=n_seeds,
    why=f"The values may have changed places: ours average {mean['ffsr', 'vod']:.2f} and {mean['alasso', 'vod']:.2f}."
    " Or this is one rare run; nothing proves either.",
)
for row in fixed.itertuples():
    item = f"Table 6.2: {row.selector}, unbagged prediction"
    card.figure(item, row.published, row.prediction, digits=1, always=as_in_thesis)
for name in selectors:
    gap = (coefficients[name] - theirs[name]).abs()
    item, count = f"Table 6.3: {NAMES[name]}", f"{len(theirs)} coefficients"
    evidence = f"{(gap <= 0.005).sum()} within rounding; largest gap {gap.max():.4f}"
    furthest = f"For {gap.idxmax()} he prints {theirs.at[gap.idxmax(), name]:.2f}, and we get {coefficients.at[gap.idxmax(), name]:.4f}."
    is_last_digit = gap.max() < 0.015 and (gap > 0.005).sum() == 1
    card.claim(
        item,
        count,
        evidence,
        gap.max() <= 0.005,
        why=furthest + " That is one in the last digit, of one value." * bool(is_last_digit),
        difference=SLIP if is_last_digit else UNEXPLAINED,
        always=as_in_thesis,
    )
    gaps = ((mean[name][X.columns] - theirs[f"bagged_{name}"]).abs() - 0.005).clip(lower=0) / spread[name][X.columns]
    card.claim(
        f"Table 6.3: bagged {NAMES[name]}",
        f"{len(theirs)} coefficients",
        f"largest gap beyond rounding: {gaps.max():.1f} sd over seeds (3 allowed)",
        gaps.max() <= 3,
        rule="errors",
    )
card.show(
    card.if_differs(
        "fast FSR less adaptive lasso",
        f"For one university, Duan's standard error is smaller after forward selection ({random_figures['ffsr', 'vod']})"
        f" than after the adaptive lasso ({random_figures['alasso', 'vod']}). The order is the opposite in"
        f" {(vod_gap > 0).sum()} of our {n_seeds} runs, so the two may have changed places in his table.",
    )
)

# %% jupyter={"source_hidden": true}
show.headline(
    "After forward selection, ordinary regression gives one university's predicted graduation rate a standard error of"
    f" {naive['ffsr']:.1f} percentage points. Two bootstraps that repeat the selection give {low:.1f} and {high:.1f}."
)
show.answer(
    f"One selection by fast FSR predicts {fsr.predict(X_new)[0]:.1f}% for {school} (observed: {observed:.0f}%). Its naive"
    f" standard error is {naive['ffsr']:.2f}, and bootstraps that repeat the selection give **{low:.2f} to {high:.2f}**."
    f" The bagged prediction is **{mean['ffsr', 'prediction']:.1f}%**, with a standard error of"
    f" **{mean['ffsr', 'vod']:.2f}** by Duan's variance of differences and {mean['ffsr', 'bab']:.2f} by the bootstrap"
    f" after bootstrap. From seed to seed, those two vary by {spread['ffsr', 'vod']:.2f} and {spread['ffsr', 'bab']:.2f}.",
    {
        "naive SE, unbagged": naive["ffsr"],
        "residual bootstrap SE, unbagged": (mean["ffsr", "residual"], mcse["ffsr", "residual"]),
        "pairs bootstrap SE, unbagged": (mean["ffsr", "pairs"], mcse["ffsr", "pairs"]),
        "bagged prediction by fast FSR (%)": (mean["ffsr", "prediction"], mcse["ffsr", "prediction"]),
        "VoD SE, bagged": (mean["ffsr", "vod"], mcse["ffsr", "vod"]),
        "BaB SE, bagged": (mean["ffsr", "bab"], mcse["ffsr", "bab"]),
    },
)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** How many variables does fast FSR keep at $\gamma$ = 0.01, 0.05 and 0.2?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
sizes = [FastFSR(rate).fit(X, y).support_.sum() for rate in (0.01, 0.05, 0.2)]
show.text(f"It keeps {show.listing(sizes)}. Allowing more false selections lets more variables in.")

# %% [markdown]
# **Exercise 2.** The intervals above are for the mean rate of such schools. Use `prediction_interval` to get one for
# the held-out school itself.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
model = BaggedRegressor(FastFSR(gamma), 300, random_state=seed).fit(X, y)
(low_end,), (high_end,) = model.prediction_interval(X_new)
show.text(f"The 95% interval is {low_end:.0f}% to {high_end:.0f}%, and the observed rate is {observed:.0f}%.")

# %% [markdown]
# ## References
#
# - Boos, D. `lasso.adapt.bic2`, an R function on his page on variable selection, North Carolina State University. We read
#   copies of it in other people's code, which cite that page.
# - Duan, J. *Bootstrap-Based Variance Estimators for a Bagging Predictor*. Thesis, chapter 6.
# - Mangold, Bean and Adams (2003), the source of the data, as cited by Duan.
