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
# # Confidence bands for a smooth curve
#
# A fitted curve has an error bar at every point. What does it take to be 95% sure of the whole curve at once?
#
# This follows a chapter of course notes, "The Bootstrap" (chapter 8, after Efron and Tibshirani 1993). It needs only
# least squares and a little matrix algebra, and is a good place to start. Try other values of `span` or `spline_df`
# and run it again.

# %% tags=["parameters"]
span = 0.6667  # the share of the points in each local fit of loess
spline_df = 7.0  # degrees of freedom of the smoothing spline
n_resamples = 500  # for each bootstrap
n_datasets = 400  # simulated data sets for each coverage
seed = 0

# %%
import warnings

import numpy as np
import pandas as pd
from scipy import stats

from bagnb import BestSubset, LeastSquares, bootstrap_standard_error
from bagnb._progress import progress_bar
from bagnb.data import datasets
from bagnb.exceptions import BagnbWarning
from bagnb.report import show
from bagnb.report.plots import BLUE, COLOURS, GREEN, GREY, INK, ORANGE, PALE, PURPLE, RED, SKY, legend_above, panels
from bagnb.report.scorecard import Scorecard, other_settings, too_few
from bagnb.smoothers import matrices
from bagnb.smoothers.inference import LinearSmoother, f_test
from bagnb.studies import measures
from bagnb.studies.checks import every_sequence

rng, men = np.random.default_rng(seed), datasets.cholost()
show.data_source(men)
x, y = men.frame.to_numpy().T
card = Scorecard(
    "Smoother notes", too_few("n_datasets", n_datasets, 400) or other_settings(span=(round(span, 3), 0.667)), men.real
)
PAINT = {"line": GREY, "loess": BLUE, "regression spline": ORANGE, "smoothing spline": PURPLE}

# %% [markdown]
# ## The bootstrap, ideal and practical
#
# To learn how much a statistic would vary over new samples, treat the sample as the population and draw from it with
# replacement. The standard deviation over *all* such resamples is the **ideal** bootstrap standard error. For the
# mean it has a formula, $\sqrt{\sum (y_i - \bar y)^2}/n$. For almost anything else we draw $B$ resamples and take
# their standard deviation. The mean lets us watch that approximation close in.

# %%
ideal, sizes = y.std() / np.sqrt(len(y)), [10, 25, 50, 200, 1000]
means = rng.choice(y, (30, sizes[-1], len(y))).mean(axis=2)
found = pd.DataFrame({size: means[:, :size].std(axis=1, ddof=1) for size in sizes})
fig, ax = panels(height=2.6)
ax.plot(sizes, found.T, ".", color=BLUE, alpha=0.5)
ax.axhline(ideal, color=INK, linewidth=0.8, label="ideal bootstrap")
ax.set(xscale="log", xlabel="resamples, B", ylabel="standard error of the mean")
ax.legend()
show.figure(
    fig,
    f"Thirty runs of the bootstrap for the mean improvement of {len(y)} men in a cholesterol trial. The ideal value"
    f" is {ideal:.2f}.",
    found.agg(["mean", "std"]).T.rename_axis("B"),
)
few = y[:5]
enumerated = few[every_sequence(5, 5)].mean(axis=1).std()
show.text(
    f"For five of the men we can list all 3125 resamples: their means have sd {enumerated:.4f}, and the formula gives"
    f" {few.std() / 5**0.5:.4f}. **Misprint:** step 3 of the notes' algorithm omits the square root, which would give"
    f" {found[1000].mean() ** 2:.2f} here in place of {found[1000].mean():.2f}."
)
card.claim(
    "The ideal bootstrap for the mean",
    "a closed form",
    f"{enumerated:.4f} by enumeration",
    np.isclose(enumerated, few.std() / 5**0.5),
    always=True,
)
card.claim(
    "8.1: step 3 as printed",
    "tends to the ideal standard error",
    f"{found[1000].mean() ** 2:.2f}, against {ideal:.2f}",
    np.isclose(found[1000].mean() ** 2, ideal, rtol=0.05),
    why="Misprint: the square root is missing.",
    always=True,
)

# %% [markdown]
# ## A line and a loess curve
#
# The men were meant to take a drug daily, and many took only part of it (Efron and Feldman 1991). How does
# improvement depend on compliance? **Loess** fits a separate line near each point, giving nearby men more weight. No
# simple formula covers its errors when the men are a random sample, so we resample them and refit.


# %%
def curves(rows: np.ndarray, at: np.ndarray) -> dict[str, np.ndarray]:
    return {"line": matrices.line(x[rows], at) @ y[rows], "loess": matrices.loess(x[rows], span, at=at) @ y[rows]}


grid, everyone, resamples = np.linspace(0, 100, 51), np.arange(len(y)), rng.integers(len(y), size=(50 * 40, len(y)))
fig, axes = panels(2, sharey=True)
for ax, name in zip(axes, ["line", "loess"], strict=True):
    ax.scatter(x, y, s=7, color=PALE)
    ax.plot(
        grid, np.transpose([curves(rows, grid)[name] for rows in resamples[:50]]), color=SKY, linewidth=0.5, alpha=0.6
    )
    ax.plot(grid, curves(everyone, grid)[name], color=INK)
    ax.set(title=name, xlabel="compliance (%)")
axes[0].set(ylabel="improvement")
show.figure(fig, "Figures 8.1 and 8.2: each fit in black, and the fits to 50 resamples in blue.")

# %%
points, theirs = np.array([60.0, 80.0, 100.0]), datasets.published("smoother_curves")
fitted = np.concatenate(list(curves(everyone, points).values()))
replicates = np.array([np.concatenate(list(curves(rows, points).values())) for rows in resamples])
by_fifty = replicates.reshape(40, 50, 6).std(axis=1, ddof=1)
ours = theirs.assign(value=fitted, standard_error=by_fifty[0])
show.save("smoother_curves", ours)
beside = (
    ours.assign(**{"published value": theirs["value"], "published error": theirs["standard_error"]})
    if men.real
    else ours
)
show.table(beside, "Table 8.1: the fits, with standard errors from 50 resamples.", 1)

# %%
bend = np.array([1, -2, 1]) / 20
change, change_error = fitted[3:] @ bend, (replicates[:, 3:] @ bend).std(ddof=1)
show.text(
    "The same resamples give an error bar for anything computed from the curve. The loess slope over 80–100 less"
    f" that over 60–80 is **{change:.2f}** per point of compliance, with a bootstrap standard error of"
    f" **{change_error:.2f}** ({len(resamples)} resamples)."
)
target = theirs["value"].to_numpy()[3:]
tried = {
    (s, degree): matrices.loess(x, s, degree, points) @ y
    for degree in (1, 2)
    for s in np.round(np.arange(0.2, 1.01, 0.05), 2)
}
nearest = min(tried, key=lambda key: np.abs(tried[key] - target).max())
cause = f"Span {nearest[0]} with degree {nearest[1]} comes nearest: {show.listing(tried[nearest].round(1))}. " + (
    "That matches."
    if np.abs(tried[nearest] - target).max() <= 0.5
    else "So no span reproduces the row, and the cause is not established."
)
if men.real:
    show.text(
        f"The notes state a span of 2/3 for their loess row ({show.listing(target)}). At that span, local lines give"
        f" {show.listing((matrices.loess(x, 2 / 3, 1, points) @ y).round(1))}, and local quadratics"
        f" {show.listing((matrices.loess(x, 2 / 3, 2, points) @ y).round(1))}. We tried spans from 0.2 to 1. {cause}"
    )
for name, part in theirs.groupby("fit"):
    rows = part.index
    card.claim(
        f"Table 8.1 and Figure 8.1: {name}",
        show.listing(part["value"]),
        show.listing(fitted[rows].round(1)),
        np.all(np.abs(fitted[rows] - part["value"]) <= 0.5),
        why=cause,
        always=name == "line",
    )
    near = np.abs(by_fifty.mean(axis=0)[rows] - part["standard_error"]) <= 0.5 + 3 * by_fifty.std(axis=0)[rows]
    card.claim(
        f"Table 8.1 and Figure 8.2: {name}, standard errors",
        show.listing(part["standard_error"]),
        show.listing(by_fifty.mean(axis=0)[rows].round(1)),
        near.all(),
        error=f"{by_fifty.std(axis=0)[rows].max() / 40**0.5:.2f}",
        why=cause,
    )

# %% [markdown]
# ## Smoothers are matrices
#
# Each fitted value above is a weighted average of the responses, so the whole fit is $\hat f = Sy$ for some matrix
# $S$. If the errors are independent with variance $\sigma^2$, then three things follow at once:
#
# - The fit has covariance $\sigma^2 SS'$. Its diagonal gives **pointwise standard errors**.
# - The fit uses up $\gamma = \text{tr}(2S - SS')$ **degrees of freedom**. For a line that is 2.
# - So $\hat\sigma^2 = \text{RSS}/(n - \gamma)$ estimates the error variance.
#
# One caution: $\hat f$ aims at $Sf$, the *smoothed* truth. All intervals below are for that.


# %%
def smoothers(at: np.ndarray, knots: int, loess_span: float) -> dict[str, LinearSmoother]:
    inner = np.quantile(at, np.arange(1, knots + 1) / (knots + 1))
    built = [
        matrices.line(at),
        matrices.loess(at, loess_span),
        matrices.regression_spline(at, inner),
        matrices.smoothing_spline(at, spline_df),
    ]
    return dict(zip(PAINT, map(LinearSmoother, built), strict=True))


on_men, middle = smoothers(x, 3, span), np.abs(x - 50).argmin()
fig, (left, right) = panels(2)
for name, smoother in on_men.items():
    left.plot(x, smoother.S[middle], color=PAINT[name], label=name)
    right.plot(x, smoother.standard_errors(y), color=PAINT[name])
left.set(xlabel="compliance (%)", ylabel=f"weight in the fit at {x[middle]:.0f}%")
right.set(xlabel="compliance (%)", ylabel="pointwise standard error", ylim=0)
legend_above(fig, left)
show.figure(
    fig,
    "One row of each matrix S, and the standard errors that follow from S. A narrower average is less biased and more"
    " variable.",
)
summary = pd.DataFrame(
    {
        name: {
            "tr S": s.df_trace,
            "tr SS′": s.df_variance,
            "γ": s.df,
            "σ̂²": s.sigma(y) ** 2,
            "error at the middle": s.standard_errors(y)[middle],
        }
        for name, s in on_men.items()
    }
).T.rename_axis("smoother")
show.table(
    summary,
    "Three ways to count degrees of freedom. They coincide for a projection, such as the line or the regression"
    " spline.",
)

# %% [markdown]
# ## A confidence set for the whole curve
#
# To ask whether a whole curve $g$ is plausible, measure its distance from the fit in the units of the fit's own
# covariance:
#
# $$\nu(g) = (\hat f - g)'\,(SS')^{+}\,(\hat f - g)\,/\,\hat\sigma^2 .$$
#
# The confidence set is every $g$ with $\nu(g)$ below a cut-off. The notes write an ordinary inverse, but $SS'$ is
# often singular: a spline with $p$ coefficients can move in only $p$ directions. So we use the pseudo-inverse, and
# count a curve outside those directions as infinitely far. With $r$ the rank of $S$, there are three candidates for
# the cut-off:
#
# 1. **χ²** with $r$ degrees of freedom, which would be exact if $\sigma$ were known and the errors normal.
# 2. The **F approximation** $(r - \gamma) + \gamma F_{\gamma,\,n-\gamma}$, which allows for estimating $\sigma$.
# 3. The **residual bootstrap**: add resampled residuals to the fit, smooth again, and see how large $\nu$ gets.
#
# From here on the data are **simulated**, so that the truth is known: 100 points on a wave, with normal errors or
# heavy-tailed $t_3$ errors of variance 1.

# %%
u = np.linspace(0, 1, 100)
truth = 2 * np.sin(2 * np.pi * u) + 2 * u
on_wave = smoothers(u, 3, 0.4)
splines = {name: on_wave[name] for name in ("regression spline", "smoothing spline")}
ERRORS = {"normal": lambda size: rng.normal(size=size), "t₃": lambda size: rng.standard_t(3, size) / np.sqrt(3)}
wave = {law: truth + draw((max(4000, n_datasets), len(u))) for law, draw in ERRORS.items()}

# %%
levels, cutoffs = np.linspace(0.02, 0.98, 49), {}
fig, axes = panels(2, 2, height=5.2)
for row, (name, smoother) in zip(axes, splines.items(), strict=True):
    for ax, law in zip(row, ERRORS, strict=True):
        true, booted = (
            smoother.distance(wave[law], smoother.fit(truth)),
            smoother.distance(*smoother.resample(wave[law][0], 4000, rng)),
        )
        laws = {
            "χ²": smoother.chi2_quantile,
            "F": smoother.f_quantile,
            "bootstrap": lambda q, booted=booted: np.quantile(booted, q),
        }
        for (label, quantile), colour, marker in zip(laws.items(), [GREY, GREEN, COLOURS["dov"]], "..x", strict=True):
            ax.plot(np.quantile(true, levels), quantile(levels), marker, color=colour, markersize=3.5, label=label)
        ax.axline((np.median(true),) * 2, slope=1, color=INK, linewidth=0.6)
        ax.set(title=f"{name} (rank {smoother.rank}), {law}", xlabel="true quantile of ν", ylabel="approximation")
        cutoffs[name, law] = {"true": np.quantile(true, 0.95)} | {
            label: quantile(0.95) for label, quantile in laws.items()
        }
legend_above(fig, axes[0, 0])
show.figure(
    fig,
    "Figures 8.4 and 8.5: QQ plots against the true law of ν, on simulated data. A good approximation follows the"
    " line.",
)
cutoffs = pd.DataFrame(cutoffs).T.rename_axis(["smoother", "errors"])
show.table(cutoffs, "The 95% cut-offs. The bootstrap's comes from one data set.", 1)

# %%
projection, full, sample = *splines.values(), wave["normal"][0]
printed = {
    name: s.n - s.df + s.df_variance * stats.f.ppf(0.95, s.df_variance, s.n - s.df) for name, s in splines.items()
}
uncentred = np.quantile(full.distance(full.resample(sample, 4000, rng)[0], full.fit(sample)), 0.95)
true_cut = cutoffs["true"].xs("normal", level="errors")
show.text(f"""
**Misprints.** For a projection the notes give ν the law (n − p) + pF, whose 95% point is {printed["regression spline"]:.1f}; the true one is {true_cut["regression spline"]:.1f}.
Theirs is the law of the total squared error over σ̂², and with a pseudo-inverse the law is pF.
Their general form has tr SS′ where we have γ, and gives {printed["smoothing spline"]:.1f} for the smoothing spline against the true {true_cut["smoothing spline"]:.1f}.
And their bootstrap measures from the fit, where the smoothed truth of the bootstrap world is the fit *smoothed again*. For the smoothing spline that gives a cut-off of {uncentred:.0f}.
""")
for item, name, value, why in [
    (
        "8.4: the law of ν for a projection",
        "regression spline",
        printed["regression spline"],
        "Misprint: SS′ is singular, and the law is pF.",
    ),
    (
        "8.4: the F approximation as printed",
        "smoothing spline",
        printed["smoothing spline"],
        "It has tr SS′ in place of γ, which makes it too low.",
    ),
    (
        "8.5: the bootstrap of ν as printed",
        "smoothing spline",
        uncentred,
        "Misprint: it must measure from the fit smoothed again.",
    ),
]:
    share = measures.mean(splines[name].distance(wave["normal"], splines[name].fit(truth)) <= value)
    card.claim(
        item,
        "covers 95%",
        f"covers {share.value:.1%}",
        abs(share.value - 0.95) <= 0.02,
        error=f"{share.error:.1%}",
        why=why,
    )

# %% [markdown]
# ## Drawing the set
#
# The set is an ellipsoid in 100 dimensions, so we draw its shadow. At each point it reaches $\sqrt{\text{cut-off}}$
# standard errors from the fit, and that is the **global band**. Every curve in the set is inside the band, but a
# curve inside the band need not be in the set. Random curves drawn around the fit show which shapes the set allows.

# %%
fig, axes = panels(2, height=3.6, sharey=True)
drawn = {}
for ax, (name, smoother) in zip(axes, splines.items(), strict=True):
    fit, error, cut = (
        smoother.fit(sample),
        smoother.standard_errors(sample),
        cutoffs.at[(name, "normal"), "bootstrap"],
    )
    random = fit + smoother.sigma(sample) * smoother.fit(rng.normal(size=(400, len(u))))
    inside = smoother.distance(sample, random) <= cut
    ax.scatter(u, sample, s=5, color=GREY)
    ax.fill_between(u, fit - cut**0.5 * error, fit + cut**0.5 * error, color=PALE, alpha=0.45, label="global band")
    ax.fill_between(u, fit - 1.96 * error, fit + 1.96 * error, color=GREY, alpha=0.4, label="pointwise")
    for chosen, colour, label in (random[inside][:6], BLUE, "in the set"), (random[~inside][:3], RED, "outside it"):
        for k, curve in enumerate(chosen):
            ax.plot(u, curve, color=colour, linewidth=0.7, label=None if k else label)
    ax.plot(u, truth, "--", color=INK, linewidth=1.2, label="truth")
    ax.set(title=name, xlabel="x")
    drawn[name] = {
        "band, in standard errors": cut**0.5,
        "in the set (%)": 100 * inside.mean(),
        "in the band (%)": 100 * np.mean(smoother.largest_t(sample, random) <= cut**0.5),
    }
axes[0].set(ylabel="y")
legend_above(fig, axes[0])
show.figure(
    fig,
    "Figure 8.3 with its bands, on simulated data. The smoothing spline's set has many more dimensions, so its shadow"
    " is far wider.",
    pd.DataFrame(drawn).T.rename_axis("smoother"),
    1,
)

# %% [markdown]
# ## Do they cover?
#
# We now count how often each kind of statement is true. One more band joins in. If all we want is a band, we can skip
# the ellipsoid and bootstrap the *largest* gap between fit and truth, in standard errors. That **sup-t band** is as
# narrow as a global band of this shape can be.


# %%
def statements(smoother: LinearSmoother, data: np.ndarray) -> dict[str, float]:
    smoothed, resampled = smoother.fit(truth), smoother.resample(data, n_resamples, rng)
    nu, t = smoother.distance(data, smoothed), np.abs(smoother.fit(data) - smoothed) / smoother.standard_errors(data)
    cut, sup = np.quantile(smoother.distance(*resampled), 0.95), np.quantile(smoother.largest_t(*resampled), 0.95)
    pointwise = {"pointwise, one point at a time": np.mean(t <= 1.96), "pointwise, the whole curve": t.max() <= 1.96}
    sets = {
        "χ² set": nu <= fixed_cuts[smoother][0],
        "F set": nu <= fixed_cuts[smoother][1],
        "bootstrap set": nu <= cut,
    }
    return pointwise | sets | {"global band of that set": t.max() <= cut**0.5, "sup-t band": t.max() <= sup}


fixed_cuts = {smoother: (smoother.chi2_quantile(0.95), smoother.f_quantile(0.95)) for smoother in splines.values()}
cases = [(name, law) for name in splines for law in ERRORS]
covered = {
    f"{name}, {law}": (
        pd.DataFrame([statements(splines[name], data) for data in wave[law][:n_datasets]]).astype(float).mean()
    )
    for name, law in progress_bar("coverage", cases)
}
covered, noise = pd.DataFrame(covered).rename_axis("95% statement"), np.sqrt(0.95 * 0.05 / n_datasets)
show.table(
    100 * covered,
    f"Coverage in percent over {n_datasets} simulated data sets. Near 95%, the Monte Carlo error is {100 * noise:.1f}"
    " points.",
    1,
)
show.save("smoother_coverage", covered)

# %% [markdown]
# ## Is a line enough?
#
# To compare a smooth fit with a rougher one, borrow the F test of nested regressions, with $\gamma$ for the number of
# parameters:
#
# $$F = \frac{(\text{RSS}_1 - \text{RSS}_2)/(\gamma_2 - \gamma_1)}{\text{RSS}_2/(n - \gamma_2)} .$$
#
# It is exact for the regression spline and only approximate for the others. Its **size** is how often it rejects at
# 5% when the truth really is a line.

# %%
null = on_men["line"].fit(y) + on_men["line"].sigma(y) * rng.normal(size=(25 * n_datasets, len(y)))
rougher = {name: smoother for name, smoother in on_men.items() if name != "line"}
tests = pd.DataFrame(
    {
        name: (
            dict(zip(["F", "p_value"], f_test(y, on_men["line"], smoother), strict=True))
            | measures.columns(size=measures.mean(f_test(null, on_men["line"], smoother)[1] < 0.05))
        )
        for name, smoother in rougher.items()
    }
).T.astype(float)
show.table(
    show.with_errors(tests, 3).rename_axis("line against"),
    f"The test on the cholesterol data, and its size over {len(null)} simulated data sets with the same compliances.",
    {"p_value": 3},
)

# %% [markdown]
# ## When the data choose the knots
#
# All of the above takes $S$ as fixed. If the data choose the knots of a spline, then $S$ depends on $y$, and the
# formulas leave that variation out. The bootstrap does not, provided that every resample chooses afresh. Here BIC
# picks the knots of a piecewise linear spline from nine candidates.

# %%
hinges = np.column_stack([u, np.clip(u[:, None] - np.linspace(0.1, 0.9, 9), 0, None)])
chooser, repeats = BestSubset("bic", min_size=1), wave["normal"][: max(10, n_datasets // 10)]
errors = {"knots held fixed": [], "knots chosen afresh": []}
warnings.simplefilter("ignore", BagnbWarning)  # a resample with few points past the last knot is wild there
for k, data in enumerate(repeats):
    kept = hinges[:, chooser.fit(hinges, data).support_]
    errors["knots held fixed"].append(
        bootstrap_standard_error(LeastSquares(), kept, data, kept, n_resamples=n_resamples, random_state=seed + k)
    )
    errors["knots chosen afresh"].append(
        bootstrap_standard_error(chooser, hinges, data, hinges, n_resamples=n_resamples, random_state=seed + k)
    )
spread = pd.DataFrame({label: np.mean(values, axis=0) for label, values in errors.items()}, pd.Index(u, name="x"))
spread["true sd"] = np.std(
    [chooser.fit(hinges, data).predict(hinges) for data in wave["normal"][:n_datasets]], axis=0, ddof=1
)

# %%
fig, ax = panels(height=2.9)
spread.plot(
    ax=ax,
    color=[COLOURS["naive"], COLOURS["pairs"], INK],
    style=["-", "-", "--"],
    ylabel="standard error of the fit",
    ylim=(0, None),
)
ratio = spread.div(spread["true sd"], axis=0).mean()
show.figure(
    fig,
    f"Pairs bootstrap standard errors, averaged over {len(repeats)} simulated data sets. With the knots held fixed"
    f" they are {ratio.iloc[0]:.2f} times the truth; with a fresh choice, {ratio.iloc[1]:.2f} times.",
    spread.iloc[::11],
)

# %% [markdown]
# ## Scorecard
#
# An approximation agrees if its coverage or size is within two points of the nominal one, allowing for Monte Carlo
# error.

# %%
whole = covered.loc["pointwise, the whole curve"]
simulated_sd = projection.fit(wave["normal"]).std(axis=0) / projection.norms
card.claim(
    "8.3: the covariance of the fit",
    "σ² SS′",
    f"simulated over formula sd: {simulated_sd.min():.3f} to {simulated_sd.max():.3f}",
    np.abs(simulated_sd - 1).max() < 0.05,
)
card.claim(
    "8.3: pointwise intervals",
    "do not hold the whole curve",
    f"they hold it {whole.min():.0%} to {whole.max():.0%} of the time",
    whole.max() < 0.95 - 3 * noise,
)
for item, statement in (
    ("8.4, Figures 8.3 to 8.5: the F set, corrected", "F set"),
    (
        "8.5, Figures 8.4 and 8.5: the bootstrap set, corrected",
        "bootstrap set",
    ),
):
    shares = covered.loc[statement]
    card.claim(
        item,
        "covers about 95%",
        f"{shares.min():.1%} to {shares.max():.1%}",
        np.abs(shares - 0.95).max() <= 0.02 + 3 * noise,
        error=f"{noise:.1%}",
        why=f"The worst case is the {np.abs(shares - 0.95).idxmax()}.",
    )
card.claim(
    "8.6: the band holds more than the set",
    "always",
    f"band {covered.loc['global band of that set'].min():.1%} or more",
    (covered.loc["global band of that set"] >= covered.loc["bootstrap set"]).all(),
)
card.claim(
    "8.7: the approximate F test",
    "size about 5%",
    f"{tests['size'].min():.1%} to {tests['size'].max():.1%}",
    (np.abs(tests["size"] - 0.05) <= 0.02 + 3 * tests["size_mcse"]).all(),
    error=f"{tests['size_mcse'].max():.1%}",
    why="It needs the moment corrections that the notes mention.",
)
card.claim(
    "8.8: data-chosen knots",
    "the bootstrap takes in the choice",
    f"{ratio.iloc[1]:.2f} of the true sd, against {ratio.iloc[0]:.2f} with fixed knots",
    abs(ratio.iloc[1] - 1) < abs(ratio.iloc[0] - 1),
)
card.show(
    f"The smoother notes' loess row is {show.listing(target)}; ours is"
    f" {show.listing(fitted[3:].round().astype(int))}. Some of their formulas are misprinted."
)

# %%
show.answer(
    f"A wider band. In simulation, 95% pointwise intervals hold the whole curve only **{whole.mean():.0%}** of the"
    f" time. The bootstrap confidence set holds it **{covered.loc['bootstrap set'].mean():.0%}** of the time, and a"
    f" band made by bootstrapping the largest gap {covered.loc['sup-t band'].mean():.0%}."
)
