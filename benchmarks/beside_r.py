"""Imputation beside R's mice, and the survival model beside coxph. It needs Rscript with those two packages."""

import io
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from bagnb import BaggedRegressor, FastFSR, FullModel
from bagnb.analysis.request import Request
from bagnb.analysis.workflow import Analysis, analyze
from bagnb.library.bagging import bag_of
from bagnb.library.inference.reference import reference_of
from bagnb.reader.table import table_from
from bagnb.studies import missing_values

MODELS = {
    "lung": "Surv(time, status) ~ age + sex + ph.ecog + ph.karno + pat.karno + meal.cal + wt.loss",
    "pbc": "Surv(time, status == 2) ~ age + edema + log(bili) + log(albumin) + log(protime)",
    "gbsg": "Surv(rfstime, status) ~ age + meno + size + grade + nodes + pgr + er + hormon",
    "flchain": "Surv(futime, death) ~ age + sex + kappa + lambda + creatinine + mgus",
}
RANDOM_MODEL = "Surv(time, status) ~ x + z + arm + rare"
COXPH = """
library(survival); all <- read.csv("{file}")
one <- function(d) {{
  finite <- TRUE
  d$weight <- d$weight / mean(d$weight)  # survfit takes weights as numbers of subjects
  fit <- withCallingHandlers(coxph({model}, d, weights = weight, model = TRUE),
                             warning = function(w) {{ finite <<- FALSE; invokeRestart("muffleWarning") }})
  time <- quantile(d$time[d$status == 1], 0.5, type = 1)
  curve <- survfit(fit, data.frame(x = 0, z = 0, arm = 1, rare = 0), conf.type = "log-log")
  band <- summary(curve, times = time)
  ends <- rbind(confint(fit), c(band$lower, band$upper))
  data.frame(set = d$set[1], kind = c(rep("coefficient", 4), "band"), finite = finite && !anyNA(coef(fit)),
             time = unname(time), lower = ends[, 1], upper = ends[, 2])
}}
write.csv(do.call(rbind, lapply(split(all, all$set), one)), row.names = FALSE)
"""
MICE = """
suppressMessages(library(mice)); set.seed(1); all <- read.csv("{file}", stringsAsFactors = TRUE, na.strings = "")
one <- function(d) {{
  fits <- with(mice(d[-1], m = 10, printFlag = FALSE),
               glm(y ~ normal + skewed + factor + complete + weak + noise, family = {family}))
  summary(pool(fits), conf.int = TRUE)[-1, c("estimate", "2.5 %", "97.5 %")]
}}
write.csv(do.call(rbind, lapply(split(all, all$set), one)), row.names = FALSE)
"""


def from_r(program: str) -> pd.DataFrame:
    done = subprocess.run(["Rscript", "-"], input=program, capture_output=True, text=True, check=True)
    return pd.read_csv(io.StringIO(done.stdout))


def beside_coxph() -> None:
    print("| data | largest gap of the full model | of its bagged fit | interval lengths |\n|---|---|---|---|")
    for name, formula in MODELS.items():
        data = from_r(f"write.csv(survival::{name}, row.names = FALSE)")
        cox = from_r(f"library(survival); write.csv(coef(summary(coxph({formula}, {name}))))")
        analysis = analyze(Request(name, formula=formula, selector="full"), table_from(data))
        ours, reference, errors = (
            analysis.coefficients[1:],
            reference_of(bag_of(analysis.model)),
            cox["se(coef)"].values,
        )
        assert reference is not None
        estimates = reference.estimate(None)[1 : 1 + len(cox), 0], ours["estimate"].to_numpy()
        gaps = " | ".join(f"{np.max(np.abs(each - cox['coef']) / errors):.2f}" for each in estimates)
        lengths = (ours["upper"] - ours["lower"]) / (2 * 1.959964 * errors)
        print(f"| {name} | {gaps} | {lengths.min():.2f} to {lengths.max():.2f} |", flush=True)


def random_file(rng: np.random.Generator) -> pd.DataFrame:
    """25 to 300 subjects, with a rare category; and by chance strong effects, ties and weights."""
    n = int(np.exp(rng.uniform(np.log(25), np.log(300))))
    data = pd.DataFrame({"x": rng.normal(size=n), "z": rng.normal(size=n), "arm": np.arange(n) % 2})
    data["rare"] = 1 * (rng.permutation(n) < max(2, n * rng.uniform(0.04, 0.2)))
    score = rng.choice([0.4, 1.0, 2.5]) * data["x"] + 0.5 * data["arm"] - 0.7 * data["rare"]
    event, end = rng.exponential(100 / np.exp(score)), rng.uniform(20, rng.choice([150, 1000]), n)
    step = rng.choice([1e-6, 1, 20])
    data = data.assign(time=np.ceil(np.minimum(event, end) / step) * step, status=1 * (event <= end))
    return data.assign(weight=rng.uniform(0.3, 3, n) if rng.random() < 0.3 else 1.0)


def analysed(data: pd.DataFrame, seed: int = 0, n_resamples: int = 200) -> Analysis:
    weights = "weight" if data["weight"].nunique() > 1 else ""
    request = Request("", formula=RANDOM_MODEL, weights=weights, seed=seed, n_resamples=n_resamples)
    return analyze(request, table_from(data))


def on_random_files(count: int) -> None:
    """A file on which `analyze` fails stops the benchmark."""
    files = [random_file(np.random.default_rng([31, k])) for k in range(count)]
    with tempfile.TemporaryDirectory() as folder:
        pd.concat(dict(enumerate(files)), names=["set"]).droplevel(1).to_csv(file := Path(folder) / "sets.csv")
        by_r = from_r(COXPH.format(file=file.as_posix(), model=RANDOM_MODEL))
    parts, person = [], pd.DataFrame({"x": [0.0], "z": 0.0, "arm": 1.0, "rare": 0.0})
    for k, data in enumerate(files):
        analysis, theirs = analysed(data), by_r[by_r["set"] == k]
        assert analysis.survival is not None
        band = analysis.survival.curves(person, theirs["time"].to_numpy()[-1:] * (1 + 1e-9), 0.95)
        ours = pd.concat([analysis.coefficients[1:], band])
        ratio = (ours["upper"] - ours["lower"]).to_numpy() / (theirs["upper"] - theirs["lower"])
        parts.append(theirs.assign(ratio=ratio, weighted=bool(analysis.request.weights)))
    found = pd.concat(parts).query("finite").dropna(subset="ratio")
    found["within"] = found["ratio"].between(0.9, 1.3)
    print("\n| intervals | weights | count | 0.9 to 1.3 times R's | 1st percentile | 99th |\n|---|---|---|---|---|---|")
    for (kind, weighted), rows in found.groupby(["kind", "weighted"]):
        low, high = rows["ratio"].quantile([0.01, 0.99])
        print(
            f"| {kind} | {'yes' if weighted else 'no'} | {len(rows)} |",
            f"{rows['within'].mean():.1%} | {low:.2f} | {high:.2f} |",
        )
    by_file = found[found["kind"] == "coefficient"].groupby("set")["within"].all()
    print(f"\nOf {count} files, coxph has a finite estimate in {len(by_file)}.", end=" ")
    print(f"All four coefficients' intervals are in that range in {by_file.mean():.1%} of those.", flush=True)


def noise_over_seeds(count: int) -> None:
    ratios = []
    for k in range(count):
        runs = [analysed(random_file(np.random.default_rng([31, k])), seed, 1000) for seed in range(12)]
        errors = np.array([run.coefficients["standard_error"][1:] for run in runs])
        stated = np.mean([run.model.monte_carlo_error() for run in runs], axis=0)
        ratios.append(np.median(errors.std(axis=0, ddof=1) / errors.mean(axis=0) / stated))
    low, middle, high = np.quantile(ratios, [0, 0.5, 1])
    print(f"Spread of a standard error over 12 seeds, over monte_carlo_error, in {count} files:", end=" ")
    print(f"{middle:.2f} ({low:.2f} to {high:.2f}).", flush=True)


def beside_mice(n_datasets: int) -> None:
    print("\n| model | method | largest added bias | coverage | least covered | length |\n|---|---|---|---|---|---|")
    for cell in missing_values.Gaps("gaussian", 200), missing_values.Gaps("binomial", 400):
        sets = [missing_values.simulate(cell, np.random.default_rng(k)) for k in range(n_datasets)]
        with tempfile.TemporaryDirectory() as folder:
            frames = {k: gaps.assign(y=y) for k, (_, gaps, y) in enumerate(sets)}
            pd.concat(frames, names=["set"]).droplevel(1).to_csv(file := Path(folder) / "sets.csv")
            mice = from_r(MICE.format(file=file.as_posix(), family=cell.family)).to_numpy().reshape(n_datasets, -1, 3)
        model = BaggedRegressor(FastFSR(family=cell.family), 100, random_state=0, progress=False, missing="impute")
        ends = ["coefficient", "lower", "upper"]
        complete, ours = (np.array([model.fit(each[k], each[2]).summary()[ends] for each in sets]) for k in (0, 1))
        full = np.array([FullModel(cell.family).fit(X, y).coef_ for X, _, y in sets])
        for name, found, before in ("bagged fast FSR", ours, complete[..., 0]), ("mice, full model", mice, full):
            (estimates, lower, upper), truth = found.transpose(2, 0, 1), cell.truth.to_numpy()
            bias = np.abs((estimates - before).mean(axis=0) / estimates.std(axis=0)).max()
            covered = ((lower <= truth) & (truth <= upper)).mean(axis=0)
            length = np.mean((upper - lower).mean(axis=0) / (mice[..., 2] - mice[..., 1]).mean(axis=0))
            figures = f"{bias:.2f} | {covered.mean():.1%} | {covered.min():.1%} | {length:.2f}"
            print(f"| {cell.family} | {name} | {figures} |", flush=True)


def time_to_impute() -> None:
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(1000, 20)) + 0.5 * rng.normal(size=(1000, 1))).add_prefix("x")
    data = X.mask(rng.random(X.shape) < 0.1).assign(y=X.iloc[:, :4].sum(axis=1) / 2 + rng.normal(size=1000))
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(file := Path(folder) / "gaps.csv", index=False)
        command = [sys.executable, "-m", "bagnb", "analyze", str(file), "--target", "y", "--impute"]
        subprocess.run([*command, "--resamples", "20"], capture_output=True, check=True)  # compiles
        start = time.perf_counter()
        subprocess.run(command, capture_output=True, check=True)
    print(f"--impute on 1,000 rows of 20 predictors with a tenth missing: {time.perf_counter() - start:.0f} s\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    time_to_impute()
    beside_coxph()
    on_random_files(500)
    noise_over_seeds(20)
    beside_mice(int(sys.argv[1]) if len(sys.argv) > 1 else 400)
