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
# # Two responses at once
#
# Bootstrap smoothing gives a smaller confidence region for several responses. Does it still cover the truth as often?
#
# Zhao Wei Yang's thesis, *On Some Aspects of Model Selection Variability* (2016), extends
# [Efron's formulas](06_cholesterol.html) from a variance to a covariance matrix, and tries them on two simulated
# examples. His samples are not published, so we draw many of our own. That also gives the true coverage, which one
# sample cannot.

# %% tags=["parameters"]
n_resamples = 4000  # B
n_datasets = 20  # fresh samples of each example
basis = "orthogonal"  # of the polynomials: "orthogonal" or "raw"
shown = "bic"  # the selector in Figures 2.1 and 2.2: aic, bic, cp, pillai or lasso
jobs = -1  # worker processes; -1 is one per core
scheduler = ""  # the address of a Dask scheduler, to use a cluster instead
seed = 0

# %%
import warnings

import numpy as np
import pandas as pd

from bagnb import LeastSquares, SignificanceTest, variance
from bagnb._checks import check_choice
from bagnb.data.datasets import published
from bagnb.exceptions import BagnbWarning
from bagnb.report import show
from bagnb.report.plots import COLOURS, INK, NAMES, legend_above, panels, reference
from bagnb.report.scorecard import Scorecard, other_settings, too_few
from bagnb.studies import measures, zhao
from bagnb.studies import smoothing_theorems as theorems
from bagnb.studies.checks import Check, tabulate
from bagnb.studies.runner import Runner
from bagnb.studies.zhao import ESTIMATORS, GRID, Example

warnings.simplefilter("ignore", BagnbWarning)  # the truth is known here, and coverage shows what matters
examples = {"pairs": Example("pairs", n_resamples, basis), "parametric": Example("parametric", n_resamples)}
SELECTORS, PAINT = (
    list(examples["pairs"].selectors()),
    {
        "bagging": COLOURS["smoothed"],
        "standard": COLOURS["standard"],
    },
)
check_choice("selector", shown, SELECTORS)
rng = np.random.default_rng(seed)

# %% [markdown]
# ## Two estimators, two examples
#
# The **standard** estimator selects and fits once, and takes its covariance from the bootstrap replicates. The
# **bagging** estimator is the mean of those replicates, with the smoothed covariance of Zhao's Theorem 2.1 or 2.3.
# Each gives a 95% region: all $\mu$ with $(\hat\mu - \mu)'\,\hat\Sigma^{-1}(\hat\mu - \mu) \le \chi^2_2(0.95)$. Both
# examples have 200 rows and correlated errors.
#
# | Example | Truth | Candidates | Bootstrap | Target |
# |---|---|---|---|---|
# | 1 | Two cubics in $x$, on (−3, 3) | Polynomials up to degree 6 | pairs | $x = -2.95$, and 20 further points |
# | 2 | Linear in covariates 1, 3 and 5 | Five highly correlated covariates | parametric | every covariate 2.377 |
#
# Variables are selected by AIC, BIC, $C_p$, a 5% Pillai test of each, or the lasso tuned by BIC. Zhao's lasso is
# glmnet's grid, and in example 1 he takes its best-fitting end; ours is the exact path, with BIC in both examples.

# %%
samples = {scheme: example.sample(rng) for scheme, example in examples.items()}
models = {
    (scheme, name): example.fit(selector, *samples[scheme], seed)
    for scheme, example in examples.items()
    for name, selector in example.selectors().items()
}
regions = {key: examples[key[0]].regions(model) for key, model in models.items()}
by_example = Runner(seed, jobs, scheduler).run(zhao.fresh_sample, list(examples.values()), n_datasets)
fresh = {scheme: by_example[example] for scheme, example in examples.items()}

# %% [markdown]
# ## One sample: Figures 2.1 and 2.2

# %%
curves = pd.DataFrame(
    {
        f"{estimator} {what} {r + 1}": [
            region.center[r] if what == "fit" else region.covariance[r, r] ** 0.5
            for region in regions["pairs", shown][estimator]
        ]
        for what in ("fit", "sd")
        for estimator in ESTIMATORS
        for r in (0, 1)
    },
    pd.Index(GRID, name="x"),
)
fig, axes = panels(2, 2, height=4.8, sharex=True)
for r, (top, bottom) in enumerate(axes.T):
    top.plot(GRID, zhao.cubics(GRID)[:, r], color=INK, linewidth=0.8, label="truth")
    for estimator, style in zip(ESTIMATORS, ["-", "--"], strict=True):
        top.plot(curves[f"{estimator} fit {r + 1}"], style, color=PAINT[estimator], label=estimator)
        bottom.plot(curves[f"{estimator} sd {r + 1}"], style, color=PAINT[estimator])
    top.set(title=f"response {r + 1}", ylabel="fitted mean")
    bottom.set(xlabel="x", ylabel="standard deviation", ylim=0)
legend_above(fig, axes[0, 0])
show.figure(
    fig,
    f"Example 1 with {NAMES[shown]}: the fitted means (Figure 2.1) and their standard deviations (Figure 2.2).",
    curves,
)

# %%
fig, axes = panels(5, 2, height=4, sharex="row", sharey="row")
circle = np.column_stack([f(np.linspace(0, 2 * np.pi, 100)) for f in (np.cos, np.sin)])
for ax, ((scheme, name), pair) in zip(axes.flat, regions.items(), strict=True):
    for estimator, (region, *_) in pair.items():
        ax.plot(
            *(region.center + np.sqrt(region.threshold) * circle @ np.linalg.cholesky(region.covariance).T).T,
            color=PAINT[estimator],
            linewidth=1.2,
            label=estimator,
        )
    ax.plot(*examples[scheme].targets()[1][0], "+", color=INK, markersize=8, label="true mean")
    ax.set_title(f"{1 + (scheme == 'parametric')}: {NAMES[name]}", fontsize=9)
fig.supxlabel("response 1", fontsize=9.5)
fig.supylabel("response 2", fontsize=9.5)
legend_above(fig, axes[0, 0])
show.figure(
    fig,
    "95% regions on one sample of example 1 (top) and of example 2 (bottom). The next tables give their centres and"
    " sizes.",
)

# %% [markdown]
# ## Tables 2.1 and 2.2
#
# Centres and standard deviations belong to one sample, so ours and Zhao's cannot match. What can be asked is whether
# his look like those of *some* sample. The figure sets each of his standard deviations against their range over our
# fresh samples.

# %%
theirs = published("zhao_estimates")
keys = list(theirs[["bootstrap", "selector", "estimator"]].itertuples(index=False, name=None))


def over_samples(what: str) -> np.ndarray:
    """Fresh samples along the first axis, and the rows of Zhao's tables along the second."""
    return np.stack(
        [
            fresh[scheme][f"{name} {estimator} {what}"].reshape(n_datasets, -1)[:, : 1 if what == "covered" else 2]
            for scheme, name, estimator in keys
        ],
        axis=1,
    )


first = [regions[scheme, name][estimator][0] for scheme, name, estimator in keys]
covered = over_samples("covered")[:, :, 0]
ours = theirs.assign(coverage=covered.mean(axis=0), coverage_mcse=[measures.mean(column).error for column in covered.T])
ours[["center_1", "center_2", "sd_1", "sd_2"]] = [
    [*region.center, *np.sqrt(np.diag(region.covariance))] for region in first
]
ours["replicates_inside"] = over_samples("replicates inside")[:, :, 0].mean(axis=0)
show.save("zhao_estimates", ours)

# %%
fig, axes = panels(2, height=3.8, sharey=True)
for ax, (number, part) in zip(axes, theirs.groupby("table"), strict=True):
    for place, (i, entry) in enumerate(part.iterrows()):
        for r in 0, 1:
            ax.plot(
                np.percentile(over_samples("sd")[:, i, r], [2.5, 97.5]),
                [place + 0.36 * r - 0.18] * 2,
                color=PAINT[entry["estimator"]],
                linewidth=3,
                alpha=0.6,
                label="our middle 95%" if place + r == 0 else None,
            )
            ax.plot(
                entry[f"sd_{r + 1}"],
                place + 0.36 * r - 0.18,
                "o",
                color=INK,
                markersize=3,
                label="published" if place + r == 0 else None,
            )
    ax.set(
        title=f"Table {number}",
        xlabel="standard deviation",
        yticks=range(len(part)),
        yticklabels=[f"{NAMES[name]}, {estimator}" for _, name, estimator in keys[: len(part)]],
        ylim=(len(part) - 0.4, -0.6),
    )
legend_above(fig, axes[0])
show.figure(fig, f"Standard deviations of the two responses over {n_datasets} fresh samples, and the published ones.")


def pairs_of(table: pd.DataFrame, what: str) -> list[str]:
    return [f"{a:.2f}, {b:.2f}" for a, b in zip(table[f"{what}_1"], table[f"{what}_2"], strict=True)]


side = ours[["selector", "estimator"]].assign(
    **{
        "our centre": pairs_of(ours, "center"),
        "published centre": pairs_of(theirs, "center"),
        "our sd": pairs_of(ours, "sd"),
        "published sd": pairs_of(theirs, "sd"),
    }
)
for (number, part), example in zip(side.groupby(theirs["table"]), examples.values(), strict=True):
    show.table(
        part,
        f"Table {number}, our one sample beside Zhao's. The true mean is"
        f" {show.listing(f'{value:.2f}' for value in example.targets()[1][0])}.",
        folded=True,
    )

# %% [markdown]
# ## True coverage: Figure 2.3
#
# Zhao does not say what his "coverage probability" is. Ours is the share of fresh samples whose region holds the true
# mean. One sample can give only something else, such as the share of its own replicates that fall inside its region;
# we show that too.

# %%
fig, axes = panels(5, height=2.6, sharey=True)
along = pd.DataFrame(
    {
        f"{NAMES[name]}, {estimator}": 100 * fresh["pairs"][f"{name} {estimator} covered"].mean(axis=0)
        for name in SELECTORS
        for estimator in ESTIMATORS
    },
    pd.Index(GRID, name="x"),
)
for ax, name in zip(axes, SELECTORS, strict=True):
    for estimator in ESTIMATORS:
        ax.plot(along[f"{NAMES[name]}, {estimator}"], color=PAINT[estimator], linewidth=1.2, label=estimator)
    ax.set(title=NAMES[name], xlabel="x")
    reference(ax, y=95)
axes[0].set(ylabel="coverage (%)")
legend_above(fig, axes[0])
show.figure(fig, f"Figure 2.3: true coverage in example 1, from {n_datasets} fresh samples.", along, 1)
table = show.with_errors(ours).assign(published=theirs["coverage"])[
    ["table", "selector", "estimator", "coverage", "replicates_inside", "published"]
]
show.table(
    table.rename(columns={"coverage": "true coverage", "replicates_inside": "replicates inside"}),
    "Coverage at the target of Tables 2.1 and 2.2.",
)


# %%
def gain(scheme: str, names: list[str]) -> measures.Measure:
    """Bagging's coverage less the standard one's, on the same samples, over all targets."""
    return measures.mean(
        np.hstack(
            [fresh[scheme][f"{name} bagging covered"] - fresh[scheme][f"{name} standard covered"] for name in names]
        )
    )


gains = pd.DataFrame(
    {
        name: measures.columns(**{f"example {k + 1}": gain(scheme, [name]) for k, scheme in enumerate(examples)})
        for name in SELECTORS
    }
).T
show.table(
    show.with_errors(100 * gains, 1).rename_axis("selector"),
    "Coverage of the bagging region less that of the standard region, in percentage points.",
)
second = ours[(ours["table"] == "2.2") & (ours["estimator"] == "bagging")]
offset = np.abs(over_samples("center").mean(axis=0) - examples["parametric"].targets()[1]) / over_samples("center").std(
    axis=0
)
worst = show.listing(f"{offset[i].max():.1f} for {NAMES[name]}" for i, name in second["selector"].items())
show.text(
    "A region also misses if its centre is biased. Example 2's target is far from typical rows, so dropping a"
    " covariate, or picking a correlated stand-in, moves the estimate there. The bias of the bagged centre, in its"
    f" own standard deviations, is {worst}."
)
show.finding(
    f"Over fresh samples, Zhao's smoothed 95% regions cover {ours['coverage'][ours.index[:10:2]].mean():.0%} at the"
    f" target of his first example, and {second['coverage'].min():.0%} to {second['coverage'].max():.0%}, by"
    " selector, in his second."
)

# %% [markdown]
# ## Table 2.3: which covariates are picked

# %%
their_shares = published("zhao_selection").set_index("selector")
shares = pd.DataFrame(
    [100 * models["parametric", name].replicates().any(axis=1).mean(axis=0) for name in SELECTORS],
    their_shares.index,
    their_shares.columns,
)
show.save("zhao_selection", shares)
possible = {name: 100 * fresh["parametric"][f"{name} selected"] for name in SELECTORS}
fig, axes = panels(5, height=2.6, sharey=True)
for ax, name in zip(axes, SELECTORS, strict=True):
    ax.boxplot(possible[name], whis=(0, 100), medianprops={"color": COLOURS[name]})
    ax.plot(range(1, 6), their_shares.loc[name], "o", color=COLOURS["dov"], label="published")
    ax.plot(range(1, 6), shares.loc[name], "x", color=INK, label="our one sample")
    ax.set(title=NAMES[name], xlabel="covariate")
axes[0].set(ylabel="resamples that pick it (%)")
legend_above(fig, axes[0])
show.figure(
    fig,
    f"Selection percentages in example 2. The boxes span all {n_datasets} fresh samples. Covariates 1, 3 and 5"
    " matter, but the correlation matrix is nearly singular (least eigenvalue"
    f" {np.linalg.eigvalsh(zhao.X_COVARIANCE)[0]:.4f}), so the others can stand in for them.",
    shares,
    0,
)


# %%
def in_order(X: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Selection shares when each covariate is tested given only those before it, as R's `summary.manova` does."""
    orthogonal = np.linalg.qr(X - X.mean(axis=0))[0]
    return 100 * examples["parametric"].fit(SignificanceTest(), orthogonal, y, seed).selection_frequency_[0]


other = np.random.default_rng([seed, 1])
sequential = np.median([in_order(*examples["parametric"].sample(other)) for _ in range(min(n_datasets, 100))], axis=0)
as_percent = [
    show.listing(f"{value:.0f}" for value in values)
    for values in (their_shares.loc["pillai"], np.median(possible["pillai"], axis=0), sequential)
]
nearer = (
    np.abs(sequential - their_shares.loc["pillai"]).sum()
    < np.abs(np.median(possible["pillai"], axis=0) - their_shares.loc["pillai"]).sum()
)
test_cause = f"Tests in column order give {as_percent[2]}, " + (
    "so his were probably sequential." if nearer else "which is no nearer."
)
show.text(
    f"Zhao's tests pick the five covariates {as_percent[0]} percent of the time. Ours test each covariate given *all*"
    f" the others, which leaves little power here: the medians are {as_percent[1]}. {test_cause}"
)

# %% [markdown]
# ## The theorems
#
# **1.2** An estimate that is an average is, to first order, a mean of influences, one for each row. So it is
# asymptotically normal, with the influences' covariance, and the χ² region follows.
#
# **2.1** The ideal bagged estimate is a polynomial in the rows' probabilities. Its derivative towards row $j$ is $n$
# times the covariance of the replicates with that row's count, so the delta method gives the sum of the outer
# products of those covariances. We check it by differentiating the polynomial itself, over all 3125 resamples of five
# rows.
#
# **2.3** In a normal model, moving the parameter reweights the resamples, and the same argument gives $C'V^{-1}C$. We
# check it on two thresholded means, whose bagged values have a closed form.
#
# **2.2 and 2.4** A smoothed variance is the squared length of a projection of the replicates, so it cannot exceed
# their variance.

# %%
t, counts = theorems.ideal_bootstrap(rng)
checks = {
    "1.2": theorems.influence_checks(rng, 2000),
    "2.1": [
        Check(
            "2.1: the covariance matrix",
            variance.ij(t, counts, covariance=True),
            theorems.delta_method_by_differentiation(t, counts),
        )
    ],
    "2.3": theorems.parametric_checks(rng, 100),
}
show.table(
    tabulate(check for group in checks.values() for check in group),
    "Exact checks, and simulated ones that hold if |z| ≤ 3.",
    4,
)
ratios = pd.DataFrame(
    {
        scheme: {
            size: zhao.smoothed_share(
                Example(scheme, size, basis).fit(example.selectors()["bic"], *samples[scheme], seed),
                example.targets()[0][:1],
            )
            for size in (50, 200, 1000, 4000)
        }
        for scheme, example in examples.items()
    }
)
ideal_ratio = np.max(variance.ij(t, counts) / t.var(axis=0))
show.table(
    ratios.set_axis(["pairs (2.2)", "parametric (2.4)"], axis=1).rename_axis("B"),
    "Smoothed variance over the replicates' variance, which the theorems put at 1 or less. For the ideal bootstrap"
    f" of five rows it is {ideal_ratio:.2f}.",
)

# %% [markdown]
# ## Misprints

# %%
X, y = samples["pairs"]
aic = [
    len(y) * np.linalg.slogdet(np.cov((y - LeastSquares().fit(X[:, :d], y).predict(X[:, :d])).T, ddof=0))[1] + 4 * d
    for d in range(1, 7)
]
X, y = samples["parametric"]
bic = examples["parametric"].selectors()["bic"].fit(X, y)
around_selected = examples["parametric"].fit(bic, X, y - LeastSquares().fit(X, y).predict(X) + bic.predict(X), seed)
kept = [model.selection_frequency_[0, bic.support_].mean() for model in (around_selected, models["parametric", "bic"])]
show.text(f"""
- **The target of Table 2.1** is printed as −0.295, where the true means are {show.listing(np.round(zhao.cubics(-0.295), 2))}. At −2.95 they are {show.listing(np.round(zhao.cubics(-2.95), 2))}, which fits his centres (mean {show.listing(theirs[theirs["table"] == "2.1"][["center_1", "center_2"]].mean().round(2))}).
- **"The highest score wins"** should be the lowest. On our sample the highest AIC is at degree {1 + np.argmax(aic)} and the lowest at degree {1 + np.argmin(aic)}; the truth is cubic.
- **Theorem 2.2** is said to hold for finite B too. The formula carries Monte Carlo noise of about n/B times the replicates' variance, and at B = 50 the ratio above is {ratios.at[50, "pairs"]:.1f}.
- **Steps 1 to 3 of section 2.3** resample from the selected model, while his example uses the full model, as we do. Around the selected model, BIC picks its own variables again {kept[0]:.0%} of the time, against {kept[1]:.0%} around the full model.
- **The sentence before Theorem 2.4** has its inequality the wrong way round. The largest parametric ratio above is {ratios["parametric"].max():.2f}.
""")

# %% [markdown]
# ## Scorecard
#
# A published figure from one sample agrees if it lies within the middle 99% of our fresh samples. A table agrees if
# at most one entry in ten does not.

# %%
card = Scorecard("Zhao", too_few("n_datasets", n_datasets, 500) or other_settings(n_resamples=(n_resamples, 4000)))


def judge_entries(item: str, values: np.ndarray, sampled: np.ndarray, labels: np.ndarray, rounding: float) -> None:
    low, high = np.percentile(sampled, [0.5, 99.5], axis=0)
    outside = (values < low - rounding) | (values > high + rounding)
    which = show.listing(NAMES[name] for name in dict.fromkeys(labels[outside.any(axis=1)]))
    card.claim(
        item,
        f"{values.size} values",
        f"{outside.sum()} outside the middle 99%",
        outside.mean() <= 0.1,
        why=(
            f"Those are for {which}. For the tests, see the note on Table 2.3; otherwise no cause is established, as"
            " Zhao's sample and code are unpublished."
        ),
    )


for (number, part), scheme in zip(theirs.groupby("table"), examples, strict=True):
    for what, title, figure in ("center", "centres", "2.1"), ("sd", "standard deviations", "2.2"):
        judge_entries(
            f"Table {number}{f' and Figure {figure}' * (scheme == 'pairs')}: {title}",
            part[[f"{what}_1", f"{what}_2"]].to_numpy(),
            over_samples(what)[:, part.index],
            part["selector"].to_numpy(),
            0.005,
        )
    for estimator, rows in part.groupby("estimator"):
        why = (
            "Zhao does not define his coverage. The share of replicates inside the region is"
            f" {ours.loc[rows.index, 'replicates_inside'].mean():.3f}."
        )
        true = measures.mean(covered[:, rows.index])
        card.figure(
            f"Table {number}: mean coverage, {estimator}",
            rows["coverage"].mean(),
            true.value,
            error=true.error,
            why=why,
        )
    difference = gain(scheme, SELECTORS)
    card.claim(
        f"{'Figure 2.3' if scheme == 'pairs' else 'Example 2'}: the two regions cover equally well",
        "equivalent",
        f"bagging less standard: {100 * difference.value:+.1f} points",
        abs(difference.value) <= 3 * difference.error,
        error=f"{100 * difference.error:.1f}",
        why=(
            "The smoothed region is smaller, and its centre is not enough steadier to make up for it."
            if difference.value < 0
            else "The bagged centre is steadier."
        ),
    )
judge_entries(
    "Table 2.3: selection percentages",
    their_shares.to_numpy(),
    np.stack(list(possible.values()), axis=1),
    np.array(SELECTORS),
    0.5,
)

# %%
sds = over_samples("sd")
smaller = np.mean(sds[:, theirs["estimator"] == "bagging"] <= sds[:, theirs["estimator"] == "standard"])
card.claim(
    "2.4: bagging's sd is the smaller",
    "always",
    f"in {smaller:.1%} of cases",
    smaller == 1,
    why="Monte Carlo noise in the smoothed variance can outweigh a small gain.",
)
typical = {name: fresh["parametric"][f"{name} bagging sd"].mean() for name in SELECTORS}
card.claim(
    "2.4.2: which selector has the largest sd",
    "AIC",
    f"{NAMES[max(typical, key=typical.get)]} ({max(typical.values()):.2f}; AIC {typical['aic']:.2f})",
    max(typical, key=typical.get) == "aic",
    why=f"Our tests are in the full model. {test_cause}",
)
for number, group in checks.items():
    card.checks(f"Theorem {number}", group)
card.claim("Theorem 2.2, ideal bootstrap", "ratio at most 1", f"{ideal_ratio:.2f}", ideal_ratio <= 1, always=True)
card.claim(
    "Theorem 2.2 at finite B",
    "ratio at most 1",
    f"up to {ratios['pairs'].max():.1f}",
    ratios["pairs"].max() <= 1,
    why="It holds only in the limit: the formula carries noise of about n/B.",
    always=True,
)
card.claim(
    "Theorem 2.4",
    "ratio at most 1",
    f"up to {ratios['parametric'].max():.2f}",
    ratios["parametric"].max() <= 1 + 1e-10,
    always=True,
)
card.skip("Theorem 1.1", "Quoted from Wasserman. It is the one-dimensional case of Theorem 1.2.")
card.show(
    "Zhao finds that both kinds of region cover equally well. Over fresh samples the smoothed ones differ by"
    f" {show.listing(f'{100 * gain(scheme, SELECTORS).value:+.0f}' for scheme in examples)} points in his two"
    " examples."
)

# %%
differences = [gain(scheme, SELECTORS) for scheme in examples]
narrower = 1 - sds[:, theirs["estimator"] == "bagging"].mean() / sds[:, theirs["estimator"] == "standard"].mean()
verdict = "**Not quite.**" if any(d.value < -3 * d.error for d in differences) else "**Yes**, within Monte Carlo error."
show.answer(
    f"{verdict} Smoothing makes the standard deviations {narrower:.0%} smaller. Over {n_datasets} fresh samples, it"
    " changes coverage by "
    + show.listing(
        f"{100 * d.value:+.1f} ± {100 * d.error:.1f} points in example {k + 1}" for k, d in enumerate(differences)
    )
    + "."
)
