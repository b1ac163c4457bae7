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
# # The theory, checked by brute force
#
# Do the facts and theorems behind the parallel bootstrap hold when every case is counted?
#
# A **bootstrap resample** draws $n$ rows from the $n$ in the data, with replacement. A **bagged** estimate is the mean
# of an estimate over $B$ resamples. To find its variance, Jiangtao Duan's thesis proposes the **parallel bootstrap**,
# which draws one second-level resample from each of those. It then takes the variance of the differences between the
# levels (**VoD**), or the difference of their variances (**DoV**). Its rival, the bootstrap after bootstrap (**BaB**),
# bags each of $B_1$ resamples with $B_2$ of its own.
#
# Chapters 1 to 3 of the thesis prove results for settings simple enough to solve. With three observations there are
# only 27 resamples, so most results can be checked **exactly**, by listing every sample and every resample. The rest
# are simulated, and hold if the gap $z$, counted in the simulation's standard errors, is at most 3. Numbers such as
# (2.9) are the thesis's equations.

# %% jupyter={"source_hidden": true}
from bagnb.report.plain_papermill import read_injected_parameters

read_injected_parameters()

# %% tags=["parameters"]
n_datasets = 1000  # simulated data sets for each check that is not exact
tiny_n = 3  # the sample size for the selection-matrix facts: 2, 3 or 4
jobs = -1  # worker processes; -1 is one per core
scheduler = ""  # the address of a Dask scheduler, to use a cluster instead
seed = 0

# %% jupyter={"source_hidden": true} tags=["checks"]
from bagnb.report.parameters import at_least, one_of

one_of([2, 3, 4], tiny_n=tiny_n)  # the enumeration grows like n to the power 2n
at_least(50, n_datasets=n_datasets)  # with fewer, a share can have no Monte Carlo error at all
at_least(0, seed=seed)

# %% jupyter={"source_hidden": true}
import numpy as np
import pandas as pd
from sklearn.linear_model import Ridge

from bagnb import FastFSR, variance
from bagnb.report import show
from bagnb.report.plots import COLOURS, INK, NAMES, panels
from bagnb.report.scorecard import AMBIGUITY, SLIP, Scorecard, is_positive, too_few
from bagnb.simulation import measures
from bagnb.simulation.runner import Runner
from bagnb.studies import duan
from bagnb.studies import duan_theorems as brute
from bagnb.studies.checks import Check, tabulate
from bagnb.studies.duan_theorems import MU, SIGMA2, Sizes

runner, card = Runner(seed, jobs, scheduler), Scorecard("Duan", too_few("n_datasets", n_datasets, 4000))


def simulate(task: object, sizes: Sizes) -> np.ndarray:
    return runner.run(task, [sizes], n_datasets, block_size=200)[sizes]


# %% [markdown]
# ## The method in ten lines
#
# Here is VoD for the simplest estimate, a mean. The factor in front is the adjustment of Theorem 1 below.

# %% tags=["method"]
draws, rows, B = np.random.default_rng(seed), 50, 300
sample = draws.normal(size=rows)
first = draws.choice(sample, (B, rows))  # B resamples
second = np.array([draws.choice(resample, rows) for resample in first])  # one resample of each
t, t1 = first.mean(axis=1), second.mean(axis=1)
c = (rows - 1) / rows
vod = (1 + c / B) / c**2 * np.var(t1 - t, ddof=1)

# %% jupyter={"source_hidden": true}
show.agreement("the estimated variance of the bagged mean", vod, variance.vod_adjusted(t, t1, rows))

# %% [markdown]
# ## Why the second level resamples residuals
#
# The simplest variable selection keeps a sample mean only if it is significant:
# $\hat\mu = \bar Y \cdot 1(\sqrt n\,|\bar Y| > 1.96)$. Let the true mean be 0, and let $Z_1$ and $Z_2$ be standard
# normal.
#
# - The estimate $\sqrt n\,\hat\mu$ is $Z_1$, cut to zero inside ±1.96.
# - The **pairs bootstrap** resamples the observations, and so centres its resamples on $\bar Y$, which is not 0.
#   It cuts $Z_1 + Z_2$, which has twice the variance.
# - The **residual bootstrap** adds resampled residuals to $\hat\mu$, and so centres its resamples there.
#   That is usually exactly 0, as the truth is.
#
# Neither bootstrap reaches the true distribution as $n$ grows, but the residual one should come closer.

# %%
laws = simulate(brute.truncated_mean, Sizes(400))
grid = np.linspace(-5, 5, 401)
cdf = pd.DataFrame({name: (laws[name][:, None] <= grid).mean(axis=0) for name in laws.dtype.names}, grid)
distance = cdf.sub(cdf["true"], axis=0).abs().max()

# %% jupyter={"source_hidden": true}
fig, (left, right) = panels(2, height=3)
for ax in left, right:
    for name in cdf:
        ax.plot(cdf[name], color=COLOURS.get(name, INK), label=NAMES.get(name, "true distribution"))
left.set(xlabel="√n × estimate", ylabel="distribution function")
right.set(xlabel="√n × estimate", ylabel="the lower tail, enlarged", xlim=(-5, -0.5), ylim=(0, 0.11))
left.legend(fontsize=8.5, loc="upper left", handlelength=1)
moments = pd.DataFrame(
    {"variance": {name: laws[name].var() for name in cdf}, "largest gap from the true distribution": distance}
).rename_axis("distribution")
show.figure(
    fig,
    "The true distribution and the two bootstrap distributions, each averaged over data sets of 400 values.",
    moments,
    3,
)

# %%
zeros = [
    Check(f"P(estimate = 0), {name} law", limit, *measures.mean(laws[name] == 0))
    for name, limit in brute.chance_of_zero().items()
]
show.table(
    tabulate(zeros).replace(" law", " distribution", regex=True),
    "The limiting distributions (1.4), (1.6) and (1.9) at zero. Our copy lacks (1.9), so we derived it.",
    4,
)

# %% jupyter={"source_hidden": true}
# Each largest gap is a mean over the data sets, at the point where it occurs.
signed = {}
for name in "pairs", "residual":
    point = (cdf[name] - cdf["true"]).abs().idxmax()
    gaps = (laws[name] <= point).astype(float) - (laws["true"] <= point)
    signed[name] = np.sign(gaps.mean()) * gaps
gap_error = measures.mean(signed["pairs"] - signed["residual"]).error
card.checks("1.2.2: the chance of zero under the three limiting distributions", zeros)
card.claim(
    "1.2.2: which bootstrap is closer",
    "residual",
    f"largest gap {distance['residual']:.3f}, against {distance['pairs']:.3f} for pairs",
    is_positive(distance["pairs"] - distance["residual"], gap_error),
    error=f"{gap_error:.3f}",
)

# %% [markdown]
# ## Selection matrices
#
# A resample of the vector $Y$ is $RY$, where each row of the random matrix $R$ has a single 1 in a random column. A
# resample of a resample is $WY$ with $W = R_1R_2$. That turns questions about the bootstrap into matrix algebra.
#
# The thesis lists fifteen facts about these matrices, F1 to F15, which the table states. All follow
# from two observations. A row of $R$ has mean $1/n$ in every place; and two rows pick the
# same observation with probability $1/n$. The rest is conditioning on $R$ or on $Y$. Below, $M$ is the mean of $RY$,
# $J$ is the matrix with $1/n$ everywhere, and $c = (n-1)/n$. The data have mean $\mu$ and variance $\sigma^2$, and
# $s^2$ is a sample variance.

# %%
facts = brute.selection_matrix_facts(tiny_n)

# %% jupyter={"source_hidden": true}
show.table(
    tabulate(facts),
    f"Every resample of every sample of {tiny_n} values from a skewed distribution with μ = {MU:g} and σ² = {SIGMA2:g}. For a"
    " matrix the largest entry is shown, and all are compared.",
    4,
)
card.checks("2.3.2: facts F1 to F15", facts)

# %% [markdown]
# ## Theorem 1: unbiased for a bagged mean
#
# **Theorem 1.** Take $n$ independent values from one distribution, and average the means of $B$ resamples. Then
# **(I)** the result is unbiased for $\mu$, and **(II)** its variance is
# $(\sigma^2/n)(1 + c/B)$. The adjusted **(III)** DoV and **(IV)** VoD are both exactly unbiased for that variance.
# *Adjusted* means that DoV's first term is multiplied by $1/c$, and VoD by $(1 + c/B)/c^2$.
#
# *Idea of the proof.* The variance of a bagged estimate is that of one replicate, less $(1 - 1/B)$ of its variance
# given the data. F10 and F9 give those two terms, and DoV estimates each. For VoD, the step from a resample's mean to
# that of its own resample has mean zero and variance $c^2\sigma^2/n$, so a constant factor removes the bias.

# %%
means, true_variance = simulate(brute.bagged_mean, Sizes(150)), 1 + (149 / 150) / 300
exact, small = brute.exact_bagged_mean(3, 2), SIGMA2 / 3 * (1 + (2 / 3) / 2)
parts = {
    "I": [Check("I: mean", MU, exact["mean"]), Check("I: mean", 0.0, *measures.mean(means["bagged"]))],
    "II": [
        Check("II: variance", small, exact["variance"]),
        Check("II: variance", true_variance, *measures.mse(means["bagged"], 0.0)),
    ],
}
for part, name, title in ("III", "dov_adjusted", "adjusted DoV"), ("IV", "vod_adjusted", "adjusted VoD"):
    parts[part] = [
        Check(f"{part}: mean of {title}", small, exact[name]),
        Check(f"{part}: mean of {title}", true_variance, *measures.mean(means[name])),
    ]

# %% jupyter={"source_hidden": true}
show.table(
    tabulate(check for pair in parts.values() for check in pair),
    "Exact at n = 3 and B = 2; simulated at n = 150 and B = 300, with σ² = n. The estimators are the library's own"
    " functions.",
    4,
)
for part, checks in parts.items():
    card.checks(f"Theorem 1 ({part})", checks)
show.text(
    f"The adjustment matters at small n: without it, VoD has mean {exact['vod']:.3f} in the exact case, against the"
    f" true {small:.3f}."
)

# %% [markdown]
# ## The bootstrap after bootstrap, and a slip
#
# For a sample mean, the $B_1$ bagged means of BaB are independent given the data. So their sample variance is
# unbiased for the variance of any one of them, whatever $B_1$ is. That variance has a part from the outer resample
# and a part from the $B_2$ inner ones:
#
# $$E(V_\text{BaB}) = \frac{\sigma^2}{n}\left(c + \frac{c^2}{B_2}\right).$$
#
# The thesis derives just that, and then approximates the bracket by $1 + 1/B_2 - 1/B_1$, its equation (2.9). The
# approximation drops a factor $B_1/(B_1 - 1)$, which is what cancels the term in $B_1$. To make BaB nearly unbiased,
# the thesis then **adjusts** it by the factor $(1 + 1/B)/(1 + 1/B_2 - 1/B_1)$.


# %%
def bab_expectation(n: int, inner: int) -> float:
    return (n - 1) / n + ((n - 1) / n) ** 2 / inner


# %%
simulated = measures.mean(means["bab"])
right_form = [
    Check(
        f"exact form, n = {n}, B₁ = {outer}, B₂ = {inner}",
        bab_expectation(n, inner),
        brute.exact_bab(n, outer, inner) * n / SIGMA2,
    )
    for n, outer, inner in [(2, 2, 2), (2, 3, 2), (3, 2, 1)]
]
right_form.append(Check("exact form, n = 150, B₁ = 30, B₂ = 10", bab_expectation(150, 10), *simulated))
printed = Check("(2.9) as printed, n = 150, B₁ = 30, B₂ = 10", 1 + 1 / 10 - 1 / 30, *simulated)
show.table(tabulate([*right_form, printed]), "The expectation of BaB, in units of σ²/n.", 4)

# %% jupyter={"source_hidden": true}
follow_up = ""
if not right_form[-1].holds:  # chance or a fault? Fresh data sets tell them apart; the tally still has the miss
    again = measures.mean(
        runner.run(brute.bagged_mean, [Sizes(150)], 4 * n_datasets, block_size=200)[Sizes(150)]["bab"][n_datasets:]
    )
    repeat = Check("", bab_expectation(150, 10), *again)
    follow_up = (
        f" The simulation of the exact form missed; on {3 * n_datasets} further data sets it gives"
        f" {repeat.evidence}, so the miss " + ("looks like chance." if repeat.holds else "persists.")
    )
    show.text(follow_up)

# %% jupyter={"source_hidden": true}
bab_ratio = bab_expectation(150, 10) / true_variance
adjusted_ratio = bab_ratio * (1 + 1 / 300) / printed.formula
show.text(
    f"So at the thesis's sizes BaB's variance is {bab_ratio - 1:.1%} too high for a mean, and the adjustment leaves it"
    f" {adjusted_ratio - 1:.1%} too high. The true variance, from Theorem 1 (II) or (2.3), is {true_variance:.4f} σ²/n"
    " there, which the thesis prints as 1.004."
)
card.checks("The exact E(BaB), before (2.9)", right_form[:-1])
card.figure(
    "Equation (2.9): the approximate E(BaB)",
    printed.formula,
    bab_expectation(150, 10),
    digits=3,
    within=0.01,  # it is offered as an approximation
    why="The approximation drops a factor B₁/(B₁ − 1), and so keeps a term in B₁ that should cancel. The margin is"
    " narrow because the formula's purpose is to give the bias, and it misses part of that.",
    difference=SLIP,
    always=True,
)
card.claim(
    "The adjusted BaB",
    "approximately unbiased",
    f"{adjusted_ratio - 1:.1%} too high (5% allowed), from {bab_ratio - 1:.1%}",
    abs(adjusted_ratio - 1) <= 0.05,
    rule="margin",
    always=True,
)
card.figure(
    "Equation (2.3) at n = 150, B = 300",
    1.004,
    true_variance,
    digits=3,
    why="A slip in rounding; the formula is right.",
    difference=SLIP,
    always=True,
)

# %% [markdown]
# ## Theorem 2: why differences come first
#
# Suppose $W = V + U$, and we want the variance of $U$ from pairs $(V, W)$ that, given some $T$, are independent and
# have one distribution. We can take the variance of the differences, $\hat\sigma_1^2 = s^2_{W-V}$, or the difference of
# the variances, $\hat\sigma_2^2 = s^2_W - s^2_V$.
#
# **Theorem 2.** Write $s^2$ for a sample variance and $s_{VU}$ for a sample covariance.
# Assume **(A1)** $E(U \mid V, T) = 0$, **(A2)** $E(s_U^2\,s_{VU} \mid T) \ge 0$, and finite fourth moments. Then, given
# $T$, both are unbiased, and the first has the smaller variance.
#
# *Idea of the proof.* The second is the first plus $2s_{VU}$. By A1 the extra term has mean zero, and by A2 it is not
# negatively correlated with the first. So it only adds noise.
#
# - **Corollary 1:** the same holds without conditioning on $T$, since the conditional means are equal.
# - **Lemma 1:** A2 holds, with equality, if $U$ and $V$ are independent. Given all the $U$, $s_{VU}$ then has mean
#   zero.
# - **Lemma 2:** it also holds if $U$ has no skew given $V$. Every term of $s_U^2\,s_{VU}$ then has an odd moment of
#   some $U$ as a factor.

# %%
cases = {
    "Lemma 1: U independent of V": ["independent"],
    "Lemma 2: U symmetric given V": ["symmetric"],
    "Corollary 1: T picks one of those": ["independent", "symmetric"],
    "A1 broken: U correlated with V": ["correlated"],
    "A2 broken: U's skew depends on V": ["skewed"],
}
pairs = pd.DataFrame(
    {case: brute.exact_pair_moments(laws_of_case, 4) for case, laws_of_case in cases.items()}
).T.rename_axis("case")

# %% jupyter={"source_hidden": true}
headings = {
    "var_u": "Var U",
    "mean_1": "E σ̂₁²",
    "mean_2": "E σ̂₂²",
    "variance_1": "Var σ̂₁²",
    "variance_2": "Var σ̂₂²",
    "a2": "A2's term",
}
show.table(pairs.rename(columns=headings), "Exact moments for four pairs from small discrete distributions.", 3)
show.save("duan_theorem_2", pairs)

# %% jupyter={"source_hidden": true}
unbiased = pd.Series(
    [Check("", row.var_u, np.array([row.mean_1, row.mean_2])).holds for row in pairs.itertuples()], pairs.index
)
follows = unbiased & (pairs["variance_1"] <= pairs["variance_2"])
for item, rows in ("Theorem 2", [0, 1]), ("Corollary 1", [2]):
    ratios = show.listing(f"{ratio:.2f}" for ratio in (pairs["variance_2"] / pairs["variance_1"]).iloc[rows])
    card.claim(
        item,
        "equal means; σ̂₁² varies less",
        f"variance ratio {ratios}, exactly",
        follows.iloc[rows].all(),
        always=True,
    )
for row in 0, 1:
    card.checks(f"Lemma {row + 1}", [Check("A2's term", 0.0, pairs["a2"].iloc[row])])
broken_1, broken_2 = pairs.iloc[3], pairs.iloc[4]
show.text(
    f"The conclusion fails in {(~follows.iloc[3:]).sum()} of the 2 cases that break an assumption. Without A1, the"
    f" difference of variances has mean {broken_1['mean_2']:.2f} where the truth is {broken_1['var_u']:.2f}. Without"
    f" A2, its variance is {broken_2['variance_2'] / broken_2['variance_1']:.2f} times that of the variance of"
    " differences."
)

# %% [markdown]
# ## Theorem 3: least squares
#
# **Theorem 3.** Bag least squares with no selection, and draw each second-level resample with normal errors. Then VoD
# varies less than DoV from one data set to the next.
#
# *Idea of the proof.* Least squares is linear in $y$, so the second-level prediction is the first plus a normal error
# $\varepsilon$. That error has mean zero and no skew, whatever the first prediction was. Lemma 2 and Theorem 2 apply,
# apart from the factor $1 - 1/B$ in DoV, which shifts its mean by $s^2/B$, where $s^2$ is the variance of
# the first-level predictions.

# %%
ols = simulate(brute.normal_second_level, Sizes(60, n_resamples=100))
conditions = [
    Check("ε is uncorrelated with the first prediction", 0.0, *measures.mean(ols["error_by_t"])),
    Check("ε has no skew", 0.0, *measures.mean(ols["error_cubed"])),
    Check("DoV − VoD − s²/B has mean 0", 0.0, *measures.mean(ols["dov"] - ols["vod"] - ols["first"] / 100)),
]
excess = measures.mean((ols["dov"] - ols["dov"].mean()) ** 2 - (ols["vod"] - ols["vod"].mean()) ** 2)

# %% jupyter={"source_hidden": true}
show.table(tabulate(conditions), "Four predictors, n = 60 and B = 100.", 4)
show.text(
    f"The variance of DoV is {ols['dov'].var():.3f} and that of VoD {ols['vod'].var():.3f}: a difference of"
    f" {excess.value:.3f} ± {excess.error:.3f}."
)
card.checks("Theorem 3: its conditions", conditions)
card.claim(
    "Theorem 3",
    "VoD varies less than DoV",
    f"Var(DoV) − Var(VoD) = {excess.value:.3f}",
    is_positive(excess.value, excess.error),
    error=f"{excess.error:.3f}",
)

# %% [markdown]
# ## Two notes on the review of selectors
#
# Ridge regression is least squares with a penalty on the squared coefficients. Section 1.3.2 says that it shrinks every
# coefficient by the same factor. That is so only when the predictors are orthogonal and of equal length.
#
# Fast FSR adds variables one at a time while it estimates the *false selection rate*, the share of the selected
# variables that are noise; [the NCAA chapter](05_ncaa.html) shows it at work. Its rule in 1.3.1 is garbled in our copy.
# It takes the *largest* model within the target rate before the rate's peak, which is not always the model at which
# the rate first crosses the target. We try both points on the thesis's design M4: 26 predictors, of which 12 matter,
# with correlation ρ between neighbours.

# %%
rng, factors, differ = np.random.default_rng(seed), {}, []
for rho in 0.0, 0.6:
    X, true_means, _ = duan.Cell("M4", rho, 0.7).design()
    y = true_means + duan.SIGMA * rng.normal(size=len(X))
    factors[rho] = (Ridge(50).fit(X, y).coef_ / Ridge(1e-9).fit(X, y).coef_)[:12]
for _ in range(200):
    fsr = FastFSR().fit(X, true_means + duan.SIGMA * rng.normal(size=len(X)))
    differ.append((fsr.path_["false_selection_rate"].iloc[: fsr.support_.sum()] > 0.05).any())

# %% jupyter={"source_hidden": true}
ranges = {rho: " to ".join(sorted({f"{values.min():.2f}", f"{values.max():.2f}"})) for rho, values in factors.items()}
show.text(
    f"On pattern M4, ridge multiplies the twelve real coefficients by {ranges[0.0]} with orthogonal predictors, and"
    f" by {ranges[0.6]} at ρ = 0.6. On {len(differ)} data sets at ρ = 0.6, stopping at the first crossing would give"
    f" a smaller model in {np.sum(differ)}."
)
card.claim(
    "1.3.2: ridge shrinks by one factor",
    "no condition stated",
    f"factors {ranges[0.6]} at ρ = 0.6",
    np.ptp(factors[0.6]) < 1e-6,
    why="True for an orthogonal design, which the remark may take for granted. No result rests on it.",
    difference=AMBIGUITY,
    always=True,
)

# %% [markdown]
# ## Scorecard

# %% jupyter={"source_hidden": true}
card.skip("1.3.1: the fast FSR rule", "Garbled in our copy, so we follow the general rule that comes just before it.")
card.show(
    card.if_differs(
        "Equation (2.9)",
        f"Duan's approximation (2.9) puts the mean of the bootstrap-after-bootstrap variance estimate at"
        f" {printed.formula:.3f} times σ²/n. The exact value is {bab_expectation(150, 10):.3f}.",
    )
)
checks = [*zeros, *facts, *right_form, *(check for pair in parts.values() for check in pair), *conditions]
show.save("duan_theorem_checks", tabulate(checks))
exact_checks = [check for check in checks if not check.error]
slip = card.if_differs(
    "Equation (2.9)",
    f" Duan's approximation (2.9) puts the mean of the BaB variance estimate at {printed.formula:.3f} times σ²/n. The"
    f" exact value is {bab_expectation(150, 10):.3f}.",
)
show.headline(
    "Duan's thesis proves that a cheap two-level bootstrap is unbiased for the variance of a sample mean that is averaged over resamples."
    f" Listing every possible resample of tiny samples confirms {sum(check.holds for check in exact_checks)} of"
    f" {len(exact_checks)} exact consequences of that theory."
)
show.answer(
    f"Of the identities that can be checked exactly, **{sum(check.holds for check in exact_checks)} of"
    f" {len(exact_checks)}** are true. Of those that need simulation, **{sum(check.holds for check in checks if check.error)}"
    f" of {len(checks) - len(exact_checks)}** are within three Monte Carlo errors."
    + (
        f" The formula for the mean of the BaB variance estimate missed its simulation, with {right_form[-1].score}. On"
        f" three times as many new data sets it has {repeat.score}, so the miss "
        + ("looks like chance." if repeat.holds else "persists.")
        if follow_up
        else ""
    )
    + f" Theorem 2, that VoD varies less than DoV, is true in {follows.iloc[:3].sum()} of the 3 cases that meet its"
    " assumptions." + slip,
    {
        "exact checks that fail": sum(not check.holds for check in exact_checks),
        "simulated checks that fail": sum(not check.holds for check in checks if check.error),
    },
)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** Compute DoV, $s^2_{t_1} - s^2_t$, from the resamples of the first section. Why can it be negative,
# when VoD cannot?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
show.text(
    f"DoV is {np.var(t1, ddof=1) - np.var(t, ddof=1):.4f}, and the unadjusted VoD is {np.var(t1 - t, ddof=1):.4f}. DoV adds"
    " twice the sample covariance of $t$ and $t_1 - t$. That has mean 0, but can be negative and outweigh VoD."
)

# %% [markdown]
# **Exercise 2.** How many inner resamples $B_2$ does BaB need, at $n = 150$, for its mean to be within 1% of
# $\sigma^2/n$?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
needed = next(inner for inner in range(1, 1000) if bab_expectation(150, inner) <= 1.01)
show.text(f"It needs {needed}, so with 30 outer resamples it takes {30 * needed:,} fits.")

# %% [markdown]
# ## References
#
# - Duan, J. *Bootstrap-Based Variance Estimators for a Bagging Predictor*. Thesis, chapters 1 to 3.
