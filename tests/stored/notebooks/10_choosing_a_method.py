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
# # Which method should I use?
#
# The sources test their standard errors on a fixed design with equal, normal errors. Which method holds up when the
# data are less kind?
#
# This chapter is the project's own. It compares every variance method in bagnb on six families of simulated
# regressions, builds a better one from the two whose biases are opposite, and tests that on scenarios that played no
# part in its design.

# %% tags=["parameters"]
n_datasets = 20  # data sets in each confirmation scenario
n_datasets_development = 20  # and in each development scenario
n_datasets_calibration = 0  # for forestci's calibration step, which is slow; 0 leaves it out
per_family = 2  # scenarios to take from each family; 0 takes all
n_resamples = 300  # B
more_resamples = 1000  # the larger B that is also tried
jobs = -1  # worker processes; -1 is one per core
scheduler = ""  # the address of a Dask scheduler, to use a cluster instead
seed = 0

# %%
import numpy as np
import pandas as pd

from bagnb.report import show
from bagnb.report.plots import INK, NAMES, PALE, legend_above, panels, reference
from bagnb.report.scorecard import Scorecard, other_settings, too_few
from bagnb.studies import comparison, duan, measures, scenarios
from bagnb.studies.comparison import RERUN, Trial
from bagnb.studies.runner import Runner
from bagnb.studies.scenarios import N_TARGETS

runner, DUAN = Runner(seed, jobs, scheduler), "Duan's cells"
FAMILIES = list(dict.fromkeys(scenario.family for scenario in scenarios.DEVELOPMENT))
LABELS = NAMES | {
    "vod_adjusted": "adjusted VoD",
    "dov_adjusted": "adjusted DoV",
    "default": "blend, bias-aware interval",
}
LABELS |= {f"{name} more": f"{LABELS[name]}, B = {more_resamples}" for name in [*RERUN, "default"]}


def trials(listed: list) -> list[Trial]:
    groups = [[scenario for scenario in listed if scenario.family == family] for family in FAMILIES]
    return [
        Trial(scenario, n_resamples, more_resamples) for group in groups for scenario in group[: per_family or None]
    ]


# %% [markdown]
# ## The test
#
# | Family | What changes from [Duan's design](02_simulation.html) |
# |---|---|
# | Duan's cells | Nothing: fixed $X$, 150 rows, equal normal errors |
# | Random design | $X$ is drawn afresh each time, as in all the families below |
# | Unequal variances | The error's sd grows with the first predictor, or with its size |
# | Heavy tails | Errors are $t_3$, $t_5$ or skewed |
# | Small n | 25 to 50 rows and 5 to 14 predictors |
# | Misspecified mean | The truth has a square or an interaction; the target is its best linear approximation |
#
# Each data set is fitted with bagged fast FSR and the bagged adaptive lasso, and each method gives errors for 24
# predictions and for every coefficient. We ask four things of a default, for predictions: a bias ratio from 0.85 to
# 1.15 in every family; within 0.05 of 1 on Duan's cells; a CV of at most 0.15 there; and 95% intervals that cover at
# least 93% in every family.

# %%
runs = {
    "development": runner.run(comparison.compare, trials(scenarios.DEVELOPMENT), n_datasets_development),
    "confirmation": runner.run(comparison.compare, trials(scenarios.CONFIRMATION), n_datasets),
}
tables = {
    stage: measures.average(comparison.performance(results), ["target", "method", "family"]).sort_index()
    for stage, results in runs.items()
}
show.save("method_comparison", pd.concat(tables, names=["stage"]))
listed = pd.DataFrame(
    {"stage": stage, **comparison.scenario_labels(trial.scenario)}
    for stage, results in runs.items()
    for trial in results
)
show.text(
    f"There are {len(runs['development'])} development scenarios of {n_datasets_development} data sets, and"
    f" {len(runs['confirmation'])} confirmation scenarios of {n_datasets}. Every scenario has its own seeds."
)
show.table(listed, "The scenarios.", 1, folded=True)


def aims(stage: str) -> pd.DataFrame:
    """Each method against the four aims."""
    ratio, cv, coverage, length = (
        tables[stage].loc["predictions", name].unstack() for name in ("bias_ratio", "cv", "coverage", "length")
    )
    found = pd.DataFrame(
        {
            "lowest ratio": ratio.min(axis=1),
            "highest ratio": ratio.max(axis=1),
            "Duan: ratio": ratio[DUAN],
            "Duan: CV": cv[DUAN],
            "lowest coverage": coverage.min(axis=1),
            "length": length.mean(axis=1),
        }
    )
    met = [
        found["lowest ratio"].ge(0.85) & found["highest ratio"].le(1.15),
        found["Duan: ratio"].sub(1).abs().le(0.05),
        found["Duan: CV"].le(0.15),
        found["lowest coverage"].ge(0.93),
    ]
    return found.assign(**{"aims met": np.sum(met, axis=0)}).sort_values(
        ["aims met", "Duan: CV"], ascending=[False, True]
    )


# %% [markdown]
# ## Development: two opposite biases
#
# **Wild VoD** is VoD with each residual kept in its own row and given a random sign, so it allows unequal variances.
# It is steady, but it measures the noise of a single selection, which bagging reduces, so it should run high. The
# **corrected IJ** measures the bagged estimate itself, but only its linear part, so it should run low; and it is
# noisier. A weighted mean of the two variances might beat both.


# %%
def mixture(weight: float) -> pd.DataFrame:
    rows = []
    for trial, data in runs["development"].items():
        for selector in duan.SELECTORS:
            wild, jackknife = (data[f"{selector}: {name}"][:, :, :N_TARGETS] for name in ("vod_wild", "ij_corrected"))
            error = np.sqrt((1 - weight) * wild[:, 1] ** 2 + weight * jackknife[:, 1] ** 2)
            rows.append(
                {
                    "family": trial.scenario.family,
                    "bias_ratio": measures.bias_ratio(wild[:, 0], error).value,
                    "cv": measures.cv(error).value,
                }
            )
    return pd.DataFrame(rows).groupby("family", sort=False).mean()


weights = pd.concat({weight: mixture(weight) for weight in np.linspace(0, 1, 11)}, names=["weight"])
used = 0.6 / (1 + 50 * 150 / n_resamples**2)
fig, (left, right) = panels(2, height=3.4)
for family in FAMILIES:
    for ax, name in (left, "bias_ratio"), (right, "cv"):
        ax.plot(weights[name].xs(family, level="family"), label=family, linewidth=2.6 if family == DUAN else 1.2)
for ax, label in (left, "bias ratio"), (right, "CV"):
    ax.set(xlabel="weight on the corrected IJ", ylabel=label)
    ax.axvline(used, color=INK, linestyle=":", linewidth=1)
reference(left, y=1)
reference(right, y=0.15)
legend_above(fig, left, 3)
show.figure(
    fig,
    "From wild VoD (left end) to the corrected IJ (right end), on the development scenarios. More weight removes"
    f" bias and adds noise. The dotted line is the weight chosen, {used:.2f} at these sizes.",
    weights["bias_ratio"].unstack(),
)

# %% [markdown]
# We call the result **blend**. It is this project's own:
#
# $$V_\text{blend} = (1 - w)\,V_\text{wild VoD} + w\,V_\text{corrected IJ}, \qquad w = \frac{0.6}{1 + 50\,n/B^2}.$$
#
# The Monte Carlo variance of the corrected IJ grows like $n/B^2$, so the weight fades on large data, where that term
# would be mostly noise.
#
# A right standard error is not yet a right interval, because selection biases the estimate. The full model is
# unbiased, so its distance $d$ from the bagged estimate shows how large that bias may be. The **bias-aware
# interval**, also our own, is the bagged estimate $\pm\, t\sqrt{V_\text{blend} + d^2}$, where $t$ has the full
# model's residual degrees of freedom.

# %%
developed = aims("development")
same_cost = developed[~developed.index.str.endswith(" more")].drop(["robust", "naive"])
winner = same_cost.index[0]
show.table(developed.rename(LABELS), "Every method on the development scenarios.", 3, folded=True)
show.text(
    f"On the development scenarios, the method that meets the most aims at B = {n_resamples} is **{LABELS[winner]}**,"
    f" with {same_cost['aims met'].iloc[0]} of 4. Ties go to the lower CV."
)

# %% [markdown]
# ## Confirmation
#
# Everything from here on uses the other scenarios. Two outside references join in: the **forestci** package, which
# was written for random forests, and the **full model** with HC3 robust errors, which does no selection at all.
# Interval lengths are relative to the latter's.

# %%
confirmed, final = aims("confirmation"), tables["confirmation"]
SHOWN = [
    "naive",
    "dov",
    "bab",
    "bab_corrected",
    "vod",
    "vod_wild",
    "vod_leverage",
    "jab",
    "jab_corrected",
    "ij",
    "ij_corrected",
    "forestci",
    "blend",
    "default",
    "robust",
]


def dots(target: str, names: list[str], columns: dict[str, str]) -> object:
    """A row per method and a dot per family."""
    fig, axes = panels(len(columns), height=1.3 + 0.25 * len(names), sharey=True)
    for ax, (column, label) in zip(axes, columns.items(), strict=True):
        values = final.loc[target, column].unstack().loc[names, FAMILIES]
        ax.hlines(range(len(names)), values.min(axis=1), values.max(axis=1), color=PALE, zorder=0)
        for family, marker in zip(FAMILIES, "osD^vP", strict=True):
            ax.plot(values[family].to_numpy(), range(len(names)), marker, markersize=4, label=family)
        ax.set(
            xlabel=label,
            yticks=range(len(names)),
            yticklabels=[LABELS[name] for name in names],
            ylim=(len(names) - 0.5, -0.5),
        )
        reference(ax, x={"bias_ratio": 1, "coverage": 0.95}.get(column))
    legend_above(fig, axes[0], 3)
    return fig


show.figure(
    dots("predictions", SHOWN, {"bias_ratio": "bias ratio", "cv": "CV", "coverage": "coverage"}),
    "Predictions, on the confirmation scenarios.",
    show.with_errors(final.loc["predictions"].loc[SHOWN]).rename(LABELS),
)


# %%
def fits(name: str) -> int:
    size, method = (more_resamples if name.endswith(" more") else n_resamples), name.removesuffix(" more")
    return (
        1
        if method in ("naive", "robust")
        else size + (0 if method.startswith(("ij", "jab", "forestci")) else 300 if method.startswith("bab") else size)
    )


noise = final.loc["predictions", "default"].max()
show.table(
    confirmed.assign(fits=confirmed.index.map(fits)).rename(LABELS),
    "The four aims, interval length and cost. Lowest and highest are over the families. For the blend, Monte Carlo"
    f" errors are at most {noise['bias_ratio_mcse']:.3f} in a ratio and {noise['coverage_mcse']:.3f} in a coverage.",
    3,
)
default = confirmed.loc["default"]

# %%
if n_datasets_calibration:
    calibrated = runner.run(comparison.calibrate_forestci, trials(scenarios.CONFIRMATION), n_datasets_calibration)
    versions = pd.DataFrame(
        {
            "forestci": version,
            **measures.columns(
                bias_ratio=measures.bias_ratio(data["estimate"], data[version]), cv=measures.cv(data[version])
            ),
        }
        for data in calibrated.values()
        for version in ("as it is", "calibrated")
    )
    show.table(
        show.with_errors(measures.average(versions, ["forestci"])),
        "forestci above is without its calibration step, which pools the 24 predictions. Here it is with and"
        f" without, for fast FSR, over all scenarios at {n_datasets_calibration} data sets each.",
    )

# %% [markdown]
# ## Where it fails
#
# Averages over typical rows can hide the hard cases. One is a row far out along the predictor that drives the error
# variance. Another is a real coefficient, which selection sometimes sets to zero.

# %%
HARD = ["naive", "vod", "vod_wild", "ij_corrected", "jab_corrected", "blend", "default", "robust"]
both = {"bias_ratio": "bias ratio", "coverage": "coverage"}
show.figure(
    dots("first row", HARD, both),
    "The row with the first predictor at 2 and the others at 0. In Duan's cells, his own target row.",
    show.with_errors(final.loc["first row"].loc[HARD]).rename(LABELS),
)
show.figure(
    dots("real effects", HARD, both | {"length": "interval length"}),
    "Coefficients that are truly not zero.",
    show.with_errors(final.loc["real effects"].loc[HARD]).rename(LABELS),
)
coefficients = (
    final.loc[["real effects", "zero effects"], ["bias_ratio", "cv", "coverage", "length"]]
    .groupby(["method", "target"])
    .mean()
    .unstack()
)
show.table(
    coefficients.set_axis(
        [f"{target}: {show.HEADINGS.get(name, name)}" for name, target in coefficients.columns], axis=1
    )
    .sort_index(axis=1)
    .rename(LABELS),
    "Coefficients by every method, averaged over the families.",
    folded=True,
)

# %%
edge, real = final.loc["first row", "bias_ratio"].unstack(), final.loc["real effects", "coverage"].unstack()
alarms = (
    pd.Series({trial: data["ffsr warns"].mean() for trial, data in runs["confirmation"].items()})
    .groupby(lambda trial: trial.scenario.family)
    .mean()[FAMILIES]
)
show.text(f"""
- **Unequal variances.** At the hard row, VoD's bias ratio is {edge.at["vod", "unequal variances"]:.2f} and the blend's {edge.at["default", "unequal variances"]:.2f}. The default interval covers that row {final.loc["first row", "default"]["coverage"].min():.0%} of the time in the worst family.
- **Real coefficients.** The default interval covers {real.loc["default"].mean():.0%} of them on average, and {real.loc["default"].min():.0%} in the worst family. The naive one covers {real.loc["naive"].mean():.0%}, and the full model's {real.loc["robust"].mean():.0%}.
- **Precision.** The blend's CV is highest with {final.loc["predictions", "default"]["cv"].idxmax()}: {final.loc["predictions", "default"]["cv"].max():.2f}.
- **Duan's own target rows.** There the blend's bias ratio is {edge.at["default", DUAN]:.2f}, against {default["Duan: ratio"]:.2f} over 24 rows of each cell.
""")
show.table(
    (100 * alarms).rename("data sets that warn (%)").rename_axis("family").to_frame(),
    "When asked for a method that assumes equal variances, the estimator tests the residuals and warns. Skewed errors"
    " and a curved mean can set the test off too.",
    0,
)

# %% [markdown]
# ## Scorecard

# %%
card = Scorecard(
    "This project's aims",
    too_few("n_datasets", n_datasets, 200)
    or other_settings(per_family=(per_family, 0), n_resamples=(n_resamples, 300)),
)
why = "See “Where it fails”."
card.claim(
    "The default wins on the development scenarios",
    "an aim",
    LABELS[winner],
    winner == "default",
    why="Another method meets as many aims with a lower CV, or more.",
)
card.claim(
    "Bias ratio in every family",
    "aim: 0.85 to 1.15",
    f"{default['lowest ratio']:.3f} to {default['highest ratio']:.3f}",
    default["lowest ratio"] >= 0.85 and default["highest ratio"] <= 1.15,
    error=f"{noise['bias_ratio_mcse']:.3f}",
    why=why,
)
on_duan = final.loc["predictions", "default", DUAN]
card.figure(
    "Bias ratio on Duan's cells", 1.0, on_duan["bias_ratio"], error=on_duan["bias_ratio_mcse"], within=0.05, why=why
)
card.claim(
    "CV on Duan's cells",
    "aim: at most 0.15",
    f"{on_duan['cv']:.3f}",
    on_duan["cv"] <= 0.15,
    error=f"{on_duan['cv_mcse']:.3f}",
    why=why,
)
card.claim(
    "Coverage of predictions in every family",
    "aim: at least 93%",
    f"{default['lowest coverage']:.1%} or more",
    default["lowest coverage"] >= 0.93,
    error=f"{noise['coverage_mcse']:.1%}",
    why=why,
)
card.show()

# %% [markdown]
# ## Advice

# %%
no_refit = (
    (confirmed.loc[["jab", "jab_corrected", "ij", "ij_corrected"], ["lowest ratio", "highest ratio"]] - 1)
    .abs()
    .max(axis=1)
    .idxmin()
)
for_effects = (real.min(axis=1)[["default", "robust"]] - 0.95).abs().idxmin()
advice = [
    (
        "predictions, in general",
        LABELS[winner],
        f"covers at least {confirmed.at[winner, 'lowest coverage']:.1%} in every family",
    ),
    (
        "a test of one coefficient",
        LABELS[for_effects],
        f"covers real effects {real.loc[for_effects].min():.0%} of the time or more",
    ),
    (
        "no further fits",
        LABELS[no_refit],
        f"bias ratio {confirmed.at[no_refit, 'lowest ratio']:.2f} to {confirmed.at[no_refit, 'highest ratio']:.2f}",
    ),
    (
        "the steadiest error, if variances are equal",
        LABELS[same_cost["Duan: CV"].idxmin()],
        f"CV {confirmed.at[same_cost['Duan: CV'].idxmin(), 'Duan: CV']:.2f} on Duan's cells",
    ),
    (
        "a steadier default",
        LABELS["default more"],
        f"CV {confirmed.at['default more', 'Duan: CV']:.3f}, from {default['Duan: CV']:.3f}",
    ),
]
show.table(pd.DataFrame(advice, columns=["if you want", "use", "evidence"]), "In short.")
show.finding(
    f"A new standard error, the **blend**, averages {default['lowest ratio']:.2f} to {default['highest ratio']:.2f}"
    " times the truth in six families of data, with 95% intervals that cover at least"
    f" {default['lowest coverage']:.1%}. The naive interval covers as little as"
    f" {confirmed.at['naive', 'lowest coverage']:.0%}."
)
show.answer(
    f"The default, the **blend** with its bias-aware interval, meets **{default['aims met']:.0f} of our 4 aims** on"
    f" scenarios that were not used to design it. Its bias ratio is {default['lowest ratio']:.2f} to"
    f" {default['highest ratio']:.2f} across the families. Its intervals for predictions cover at least"
    f" {default['lowest coverage']:.1%}, at {default['length']:.0%} of the length of the full model's. For real"
    f" coefficients they cover {real.loc['default'].mean():.0%}."
)
