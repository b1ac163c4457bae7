"""From the simulated data sets of Duan's study to his tables, with Monte Carlo errors."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bagnb._types import Array
from bagnb.simulation import measures
from bagnb.studies.duan import TARGET_ROWS, Cell, bab_sizes, halvings

Results = Mapping[Cell, Array]
CELL = ["model", "rho", "r2"]
PUBLISHED_DATASETS = 1000  # in each cell of the thesis


def bias_ratios(results: Results) -> pd.DataFrame:
    """Tables 4.3 to 4.11, with the share of negative estimates and the coverage of 95% intervals."""
    rows = []
    for cell, data in results.items():
        for selector in cell.selectors:
            for method in "vod", "dov", "bab":
                estimates, errors = data[f"{selector} bagged"], data[f"{selector} {method}"]
                found = measures.columns(
                    bias_ratio=measures.bias_ratio(estimates, errors),
                    cv=measures.cv(errors),
                    negative=measures.mean(data[f"{selector} {method} negative"]),
                    coverage=measures.coverage(estimates, errors, data["truth"]),
                )
                labels = {
                    "table": f"4.{int(cell.model[1:]) + 2}",
                    **cell.labels,
                    "selector": selector,
                    "method": method,
                }
                rows.append(labels | found)
    return _values_first(pd.DataFrame(rows))


def squared_errors(results: Results) -> pd.DataFrame:
    """Table 4.12, with the bias of the bagged prediction in units of its standard deviation."""
    rows = []
    for cell, data in results.items():
        for selector in cell.selectors:
            unbagged, bagged = (data[f"{selector} {fit}"] - data["truth"] for fit in ("unbagged", "bagged"))
            ratio = np.mean(bagged**2) / np.mean(unbagged**2)
            influence = bagged**2 / np.mean(bagged**2) - unbagged**2 / np.mean(unbagged**2)
            found = measures.columns(
                mse_unbagged=measures.mse(unbagged, 0.0),
                mse_bagged=measures.mse(bagged, 0.0),
                log_ratio=measures.Measure(np.log(ratio), measures.mean(influence).error),
                bias_in_sd=measures.mean(bagged / bagged.std(ddof=1)),
            )
            rows.append(cell.labels | {"selector": selector} | found)
    return _values_first(pd.DataFrame(rows))


def bagging_contrasts(table: pd.DataFrame, column: str = "log_ratio") -> pd.DataFrame:
    """For each pattern, the summaries of log(bagged MSE / unbagged MSE) on which section 4.4 rests."""
    logs = table.pivot(index="model", columns=["r2", "rho", "selector"], values=column).sort_index(axis=1)
    weak, by_selector = logs[0.3], logs[0.3].T.groupby("selector").mean()
    return pd.DataFrame(
        {
            "weak": weak.mean(axis=1),
            "strong": logs[0.7].mean(axis=1),
            "correlation": (weak[0.6] - weak[0.2]).mean(axis=1),
            "selector": by_selector.loc["ffsr"] - by_selector.loc["alasso"],
        }
    )


def bab_cvs(results: Results) -> pd.DataFrame:
    """BaB's CV at each B1 and B2, averaged over the selectors, which share their data sets."""
    return pd.DataFrame(
        cell.labels
        | {"B₁": outer, "B₂": inner}
        | measures.columns(cv=measures.cv(np.column_stack([data[name][:, k] for name in cell.selectors])))
        for cell, data in results.items()
        for k, (outer, inner) in enumerate(bab_sizes(cell))
    )


def first_level_ratios(results: Results) -> pd.DataFrame:
    """BaB's bias ratio with each first level, and their paired difference, averaged over the selectors."""
    rows = []
    for cell, data in results.items():
        bagged, residual, pairs = (
            np.column_stack([data[f"{name} {what}"] for name in cell.selectors])
            for what in ("bagged", "residual", "pairs")
        )
        by_residuals = measures.linearised_bias_ratio(bagged, residual)
        by_pairs = measures.linearised_bias_ratio(bagged, pairs)
        found = {"residuals": by_residuals, "pairs": by_pairs, "difference": by_pairs.less(by_residuals)}
        rows.append(cell.labels | measures.columns(**{name: each.measure for name, each in found.items()}))
    return pd.DataFrame(rows)


def jackknife_ratios(results: Results) -> pd.DataFrame:
    """Table 5.1."""
    return pd.DataFrame(
        cell.labels | {"selector": name} | _ratio(data[f"{name} bagged"], data[f"{name} jab"])
        for cell, data in results.items()
        for name in cell.selectors
    )


def ratios_by_resamples(results: Results) -> pd.DataFrame:
    """The jackknives' bias ratios at each B. A negative corrected variance counts as a standard error of 0."""
    return pd.DataFrame(
        cell.labels
        | {"selector": name, "method": method, "resamples": size}
        | _ratio(data[f"{name} bagged"][:, k], np.sqrt(data[f"{name} {method}"][:, k].clip(min=0)))
        | measures.columns(negative=measures.mean(data[f"{name} {method}"][:, k] < 0))
        for cell, data in results.items()
        for name in [*cell.selectors, "full"]
        for method in ("jab", "jab_corrected", "ij", "ij_corrected")
        for k, size in enumerate(halvings(cell.n_resamples))
    )


def unbagged_ratios(results: Results, row: int = 0) -> pd.DataFrame:
    """Table 5.2. Row 0 is Duan's target, and the others are its neighbours in true mean."""
    return pd.DataFrame(
        {"model": cell.model, "n": cell.n, **cell.labels, "selector": name, "bootstrap": scheme}
        | _ratio(data[f"{name} unbagged"][:, row], data[f"{name} {scheme}"][:, row])
        for cell, data in results.items()
        for name in cell.selectors
        for scheme in ("pairs", "residual")
    )


def beside_published(ours: pd.DataFrame, published: pd.DataFrame, same_n: bool = True) -> pd.DataFrame:
    """Our table with a column `<name>_published` for each measure that the source prints, NaN in other cells."""
    labels = [name for name in published.columns if f"{name}_mcse" not in ours]
    return ours.merge(
        published[: None if same_n else 0], "left", labels, suffixes=("", "_published"), validate="one_to_one"
    )


def on_log_scale(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """A measure and its error in relative terms, in which large and small values can be pooled."""
    positive = table[name].where(table[name] > 0)
    return table.assign(**{name: np.log(positive), f"{name}_mcse": table[f"{name}_mcse"] / positive})


def spread_over_designs(reruns: pd.DataFrame, name: str, by: list[str]) -> pd.Series:
    """The relative sd of a measure over fresh matrices X, net of Monte Carlo noise, pooled within `by`."""
    return measures.spread_between(on_log_scale(reruns, name), name, [*CELL, "selector"], by)


def gaps(table: pd.DataFrame, name: str, spread: pd.Series, n_datasets: int) -> pd.Series:
    """Ours less published, in standard deviations of the gap between two studies with their own X and noise."""
    logs, due_to_x = on_log_scale(table, name), table.join(spread.rename("spread"), on=spread.index.names)["spread"]
    noise = logs[f"{name}_mcse"] ** 2 * (1 + n_datasets / PUBLISHED_DATASETS)
    return (logs[name] - np.log(table[f"{name}_published"])) / np.sqrt(2 * due_to_x**2 + noise)


def gap_spread(table: pd.DataFrame, name: str, spread: pd.Series, n_datasets: int) -> float:
    """The sd of the gap between two studies' means of a measure, apart from our own Monte Carlo error.

    It has Duan's Monte Carlo error, and each study's matrices X. Cells that share a matrix are taken to move together.
    """
    due_to_x = table.join(spread.rename("spread"), on=spread.index.names)["spread"] * table[name]
    by_matrix = due_to_x.groupby([table["model"], table["rho"]]).sum()
    his = published_error(table[f"{name}_mcse"], n_datasets)
    return float(np.sqrt(2 * np.square(by_matrix).sum() + np.square(his).sum()) / len(table))


def published_error(error: pd.Series, n_datasets: int) -> pd.Series:
    """The Monte Carlo error of Duan's figure, from that of ours."""
    return error * np.sqrt(n_datasets / PUBLISHED_DATASETS)


def over_target_rows(results: Results, by: list[str], rng: np.random.Generator, draws: int = 4000) -> pd.DataFrame:
    """Averages of Table 5.2 within `by`. Each column draws a new target row for every matrix X."""
    cells = unbagged_ratios(results)
    by_row = np.column_stack([unbagged_ratios(results, row)["bias_ratio"] for row in range(TARGET_ROWS)])
    matrix = cells.groupby(["model", "n", "rho"]).ngroup().to_numpy()
    targets = rng.integers(TARGET_ROWS, size=(matrix.max() + 1, draws))[matrix]
    return pd.DataFrame(np.take_along_axis(by_row, targets, axis=1)).groupby([cells[name] for name in by]).mean()


def _ratio(estimates: Array, errors: Array) -> dict[str, float]:
    return measures.columns(bias_ratio=measures.bias_ratio(estimates, errors))


def _values_first(table: pd.DataFrame) -> pd.DataFrame:
    """So that the table starts with the published one's columns."""
    return table[sorted(table.columns, key=lambda name: name.endswith("_mcse"))]
