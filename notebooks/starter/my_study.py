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
# # A standard error of my own
#
# How does my standard error for a bagged prediction compare with Duan's variance of differences (VoD)?
#
# This first cell gives the page its title, its question and this introduction. Change them, and the method below.

# %% tags=["hide-input"]
from bagnb.report.plain_papermill import read_injected_parameters

read_injected_parameters()

# %% tags=["parameters"]
models = ["M1"]  # Duan's patterns of coefficients, from M1 to M9
n_datasets = 40  # in each design
n_resamples = 100  # B
jobs = -1  # worker processes; -1 is one per core
scheduler = ""  # the address of a Dask scheduler, to use a cluster instead
seed = 0

# %% tags=["checks", "hide-input"]
from bagnb.report.parameters import at_least, one_of

one_of([f"M{k}" for k in range(1, 10)], models=models)
at_least(2, n_datasets=n_datasets, n_resamples=n_resamples)
at_least(0, seed=seed)

# %% [markdown]
# ## The method
#
# A method takes a fitted `BaggedRegressor` and the rows to predict at. It returns a standard error for each row, or the
# lower and upper ends of their intervals. A study is cached, and can resume, once its functions are in a module beside
# this file.

# %% tags=["method"]
import numpy as np

from bagnb import BaggedRegressor, FastFSR
from bagnb.report import show
from bagnb.simulation import Study, designs


def spread(model: BaggedRegressor, X_new: np.ndarray) -> np.ndarray:
    """The standard deviation of each row's prediction over the resamples."""
    return model.replicates(X_new).std(axis=0, ddof=1)


method = spread
name = method.__name__
study = Study(
    designs=designs.duan(models, rho=0.2),
    estimators={"ffsr": FastFSR()},
    methods={name: method, "vod": "vod"},
    n_resamples=n_resamples,
)
results = study.run(n_datasets, seed, jobs, scheduler)

# %% [markdown]
# ## Results
#
# The **bias ratio** is the mean standard error over the true one, so 1 is right. **CV** is the standard error's own
# standard deviation over its mean. **Coverage** is the share of 95% intervals that contain the true mean.

# %%
summary = results.summary()
show.table(show.with_errors(summary), "Each method's performance, ± its Monte Carlo error.")
show.save("summary", summary)
show.figure(results.plot("bias_ratio"), "The bias ratio of each method, in each design.")

# %% [markdown]
# Both methods saw the same data sets, so their difference is known better than either is.

# %%
difference = results.compare(name, "vod")
show.table(show.with_errors(difference), f"The measures of `{name}` less those of VoD.")

# %%
# The mean difference over the designs. They are simulated independently, so their errors add in squares.
gap = difference["bias_ratio"].mean()
gap_error = (difference["bias_ratio_mcse"] ** 2).sum() ** 0.5 / len(difference)
show.answer(
    f"On average over the designs, the bias ratio of `{name}` less that of VoD is **{gap:.2f} ± {gap_error:.2f}**.",
    {"difference in bias ratio": (gap, gap_error)},
)
