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
from bagnb.analysis.run import FullRequest, analyze, table_from
from bagnb.bagging import bag_of
from bagnb.inference.reference import reference_of
from bagnb.studies import missing_values

MODELS = {
    "lung": "Surv(time, status) ~ age + sex + ph.ecog + ph.karno + pat.karno + meal.cal + wt.loss",
    "pbc": "Surv(time, status == 2) ~ age + edema + log(bili) + log(albumin) + log(protime)",
    "gbsg": "Surv(rfstime, status) ~ age + meno + size + grade + nodes + pgr + er + hormon",
    "flchain": "Surv(futime, death) ~ age + sex + kappa + lambda + creatinine + mgus",
}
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
        analysis = analyze(FullRequest(name, formula=formula, selector="full"), table_from(data))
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
    beside_mice(int(sys.argv[1]) if len(sys.argv) > 1 else 400)
