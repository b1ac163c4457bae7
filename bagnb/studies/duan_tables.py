"""From the simulated data sets of Duan's study to his tables, with Monte Carlo errors.

The tables are made from `Results`: for each cell (one simulated setting), a record for each of its data sets, as a task
in `duan` returned it. Each measure `<name>` has its Monte Carlo standard error in a column `<name>_mcse`. The *bias
ratio* is the mean standard error over the true standard deviation (sd) of the prediction. The *CV* is the standard
errors' own sd over their mean.
"""

from collections.abc import Mapping
from itertools import product

import numpy as np
import pandas as pd

from bagnb._types import Array
from bagnb.simulation import measures
from bagnb.studies.duan import TARGET_ROWS, Cell, bab_sizes, halvings

Results = Mapping[Cell, Array]
CELL = ["model", "rho", "r2"]  # the columns that name a cell
PUBLISHED_DATASETS = 1000  # in each cell of the thesis


def bias_ratios(results: Results) -> pd.DataFrame:
    """Make Tables 4.3 to 4.11 from `duan.parallel_bootstrap`, with a row for each cell, selector and method.

    The bias ratio and the CV are joined by the share of negative estimates, and the coverage of 95% intervals.
    """
    rows = []
    for cell, data in results.items():
        table_number = f"4.{int(cell.model[1:]) + 2}"  # pattern M1 has Table 4.3, and so on
        for selector, method in product(cell.selectors, ["vod", "dov", "bab"]):
            predictions = data[f"{selector} bagged"]
            standard_errors = data[f"{selector} {method}"]
            measured = measures.columns(
                bias_ratio=measures.bias_ratio(predictions, standard_errors),
                cv=measures.cv(standard_errors),
                negative=measures.mean(data[f"{selector} {method} negative"]),
                coverage=measures.coverage(predictions, standard_errors, data["truth"]),
            )
            rows.append({"table": table_number, **cell.labels, "selector": selector, "method": method, **measured})
    return _errors_last(pd.DataFrame(rows))


def squared_errors(results: Results) -> pd.DataFrame:
    """Make Table 4.12 from `duan.parallel_bootstrap`: the mean squared errors (MSE) for each cell and selector.

    It also has log(bagged MSE / unbagged MSE), and the bias of the bagged prediction in units of its sd.
    """
    rows = []
    for cell, data in results.items():
        for selector in cell.selectors:
            unbagged_errors = data[f"{selector} unbagged"] - data["truth"]
            bagged_errors = data[f"{selector} bagged"] - data["truth"]
            measured = measures.columns(
                mse_unbagged=measures.mse(unbagged_errors, 0.0),
                mse_bagged=measures.mse(bagged_errors, 0.0),
                log_ratio=_log_ratio_of_means(bagged_errors**2, unbagged_errors**2),
                bias_in_sd=measures.mean(bagged_errors / bagged_errors.std(ddof=1)),
            )
            rows.append({**cell.labels, "selector": selector, **measured})
    return _errors_last(pd.DataFrame(rows))


def _log_ratio_of_means(values: Array, others: Array) -> measures.Measure:
    """Return log(mean of values / mean of others), over the same data sets, with its error by the delta method."""
    ratio = np.mean(values) / np.mean(others)
    influence = values / np.mean(values) - others / np.mean(others)
    return measures.Measure(np.log(ratio), measures.mean(influence).error)


def bagging_contrasts(table: pd.DataFrame, column: str = "log_ratio") -> pd.DataFrame:
    """Summarise log(bagged MSE / unbagged MSE) for each pattern, in the four ways on which section 4.4 rests.

    `weak` and `strong` are its means at R² = 0.3 and 0.7. With the weak signal, `correlation` is its change from
    rho = 0.2 to 0.6, and `selector` is its change from the adaptive lasso to fast FSR.
    """
    logs = table.pivot(index="model", columns=["r2", "rho", "selector"], values=column).sort_index(axis=1)
    weak = logs[0.3]
    strong = logs[0.7]
    weak_by_selector = weak.T.groupby("selector").mean()
    return pd.DataFrame(
        {
            "weak": weak.mean(axis=1),
            "strong": strong.mean(axis=1),
            "correlation": (weak[0.6] - weak[0.2]).mean(axis=1),
            "selector": weak_by_selector.loc["ffsr"] - weak_by_selector.loc["alasso"],
        }
    )


def bab_cvs(results: Results) -> pd.DataFrame:
    """Tabulate the CV of the bootstrap after bootstrap for each cell, B1 and B2, from `duan.larger_bab`.

    The selectors share their data sets, so they are averaged within the measure, and not as independent rows.
    """
    rows = []
    for cell, data in results.items():
        for k, (outer, inner) in enumerate(bab_sizes(cell)):
            standard_errors = np.column_stack([data[selector][:, k] for selector in cell.selectors])
            measured = measures.columns(cv=measures.cv(standard_errors))
            rows.append({**cell.labels, "B₁": outer, "B₂": inner, **measured})
    return pd.DataFrame(rows)


def first_level_ratios(results: Results) -> pd.DataFrame:
    """Tabulate the bias ratio of the bootstrap after bootstrap with each first level, from `duan.bab_first_levels`.

    A cell's row has the ratio with residuals, that with pairs, and their paired difference, averaged over selectors.
    """
    rows = []
    for cell, data in results.items():
        predictions = _by_selector(cell, data, "bagged")
        by_residuals = measures.linearised_bias_ratio(predictions, _by_selector(cell, data, "residual"))
        by_pairs = measures.linearised_bias_ratio(predictions, _by_selector(cell, data, "pairs"))
        measured = measures.columns(
            residuals=by_residuals.measure, pairs=by_pairs.measure, difference=by_pairs.less(by_residuals).measure
        )
        rows.append({**cell.labels, **measured})
    return pd.DataFrame(rows)


def _by_selector(cell: Cell, data: Array, quantity: str) -> Array:
    """Gather one of a task's results for all the cell's selectors, (data sets, selectors)."""
    return np.column_stack([data[f"{selector} {quantity}"] for selector in cell.selectors])


def jackknife_ratios(results: Results) -> pd.DataFrame:
    """Make Table 5.1 from `duan.jackknife_after_bootstrap`: the bias ratio for each cell and selector."""
    rows = []
    for cell, data in results.items():
        for selector in cell.selectors:
            ratio = measures.bias_ratio(data[f"{selector} bagged"], data[f"{selector} jab"])
            rows.append({**cell.labels, "selector": selector, **measures.columns(bias_ratio=ratio)})
    return pd.DataFrame(rows)


def ratios_by_resamples(results: Results) -> pd.DataFrame:
    """Tabulate the jackknives' bias ratios at each number of resamples, from `duan.growing_resamples`.

    A negative corrected variance counts as a standard error of 0, and the column `negative` has the share of those.
    """
    methods = ["jab", "jab_corrected", "ij", "ij_corrected"]
    rows = []
    for cell, data in results.items():
        for selector, method in product([*cell.selectors, "full"], methods):
            for k, size in enumerate(halvings(cell.n_resamples)):
                predictions = data[f"{selector} bagged"][:, k]
                variances = data[f"{selector} {method}"][:, k]
                measured = measures.columns(
                    bias_ratio=measures.bias_ratio(predictions, np.sqrt(variances.clip(min=0))),
                    negative=measures.mean(variances < 0),
                )
                rows.append({**cell.labels, "selector": selector, "method": method, "resamples": size, **measured})
    return pd.DataFrame(rows)


def unbagged_ratios(results: Results, row: int = 0) -> pd.DataFrame:
    """Make Table 5.2 from `duan.unbagged_bootstraps`: the bias ratio for each cell, selector and bootstrap.

    `row` says which row is predicted: 0 is Duan's target, and the others are its neighbours in true mean.
    """
    rows = []
    for cell, data in results.items():
        labels = {"model": cell.model, "n": cell.n, "rho": cell.rho, "r2": cell.r2}
        for selector, scheme in product(cell.selectors, ["pairs", "residual"]):
            predictions = data[f"{selector} unbagged"][:, row]
            standard_errors = data[f"{selector} {scheme}"][:, row]
            measured = measures.columns(bias_ratio=measures.bias_ratio(predictions, standard_errors))
            rows.append({**labels, "selector": selector, "bootstrap": scheme, **measured})
    return pd.DataFrame(rows)


def beside_published(ours: pd.DataFrame, published: pd.DataFrame, same_n: bool = True) -> pd.DataFrame:
    """Add to our table a column `<name>_published` for each measure that the source prints.

    It is NaN in the cells that the source lacks. Unless `same_n` says that the run has the source's sizes, it is NaN
    in all of them.
    """
    labels = [name for name in published.columns if f"{name}_mcse" not in ours]
    if not same_n:
        published = published.head(0)
    return ours.merge(published, how="left", on=labels, suffixes=("", "_published"), validate="one_to_one")


def on_log_scale(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """Replace a measure by its logarithm and its error by a relative one, so that large and small values can be pooled.

    A value that is not positive becomes NaN.
    """
    positive = table[name].where(table[name] > 0)
    return table.assign(**{name: np.log(positive), f"{name}_mcse": table[f"{name}_mcse"] / positive})


def spread_over_designs(reruns: pd.DataFrame, name: str, by: list[str]) -> pd.Series:
    """Estimate the relative sd of a measure over fresh matrices X, net of Monte Carlo noise, pooled within `by`."""
    return measures.spread_between(on_log_scale(reruns, name), name, replicated=[*CELL, "selector"], by=by)


def _spread_of_each_row(table: pd.DataFrame, spread: pd.Series) -> pd.Series:
    """Look up each row's value in a result of `spread_over_designs`, whose index names columns of the table."""
    return table.join(spread.rename("spread"), on=spread.index.names)["spread"]


def gaps(table: pd.DataFrame, name: str, spread: pd.Series, n_datasets: int) -> pd.Series:
    """Standardise each row's gap between our value of a measure and the published one, on the log scale.

    The gap is divided by the sd that it would have between two studies, each with its own X and Monte Carlo noise.
    `spread` is from `spread_over_designs`, and `n_datasets` is the number in each of our cells.
    """
    logs = on_log_scale(table, name)
    gap = logs[name] - np.log(table[f"{name}_published"])
    variance_due_to_x = 2 * _spread_of_each_row(table, spread) ** 2
    variance_due_to_noise = logs[f"{name}_mcse"] ** 2 * (1 + n_datasets / PUBLISHED_DATASETS)  # ours and Duan's
    return gap / np.sqrt(variance_due_to_x + variance_due_to_noise)


def gap_spread(table: pd.DataFrame, name: str, spread: pd.Series, n_datasets: int) -> float:
    """Estimate the sd of the gap between two studies' means of a measure, apart from our own Monte Carlo error.

    It has Duan's Monte Carlo error, and each study's matrices X. Cells that share a matrix are taken to move together.
    `spread` is from `spread_over_designs`, and `n_datasets` is the number in each of our cells.
    """
    sd_due_to_x = _spread_of_each_row(table, spread) * table[name]
    sd_by_matrix = sd_due_to_x.groupby([table["model"], table["rho"]]).sum()
    his_errors = published_error(table[f"{name}_mcse"], n_datasets)
    variance_of_sum = 2 * np.square(sd_by_matrix).sum() + np.square(his_errors).sum()
    return float(np.sqrt(variance_of_sum) / len(table))


def published_error(error: pd.Series, n_datasets: int) -> pd.Series:
    """Scale the Monte Carlo error of our figure, from `n_datasets` data sets, to the size of Duan's study."""
    return error * np.sqrt(n_datasets / PUBLISHED_DATASETS)


def over_target_rows(results: Results, by: list[str], rng: np.random.Generator, draws: int = 4000) -> pd.DataFrame:
    """Average the bias ratios of Table 5.2 within `by`, many times over, with other rows as the targets.

    Each of the `draws` columns draws a new target row for every matrix X, which the cells that have that X share.
    """
    table = unbagged_ratios(results)
    ratios_by_target = np.column_stack([unbagged_ratios(results, row)["bias_ratio"] for row in range(TARGET_ROWS)])
    matrix = table.groupby(["model", "n", "rho"]).ngroup().to_numpy()  # for each row of the table, the number of its X
    target_of_matrix = rng.integers(TARGET_ROWS, size=(matrix.max() + 1, draws))
    drawn_ratios = np.take_along_axis(ratios_by_target, target_of_matrix[matrix], axis=1)  # (rows of the table, draws)
    return pd.DataFrame(drawn_ratios).groupby([table[name] for name in by]).mean()


def _errors_last(table: pd.DataFrame) -> pd.DataFrame:
    """Move the Monte Carlo errors to the end, so that the table starts with the published one's columns."""
    return table[sorted(table.columns, key=lambda name: name.endswith("_mcse"))]
