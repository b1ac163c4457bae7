"""What notebooks call to put prose, tables and figures on the page. `docs/workbench.md` lists the public ones."""

import os
import re
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from IPython.display import display

from bagnb._progress import IN_BUILD, in_notebook, progress_bar
from bagnb.data.datasets import Dataset
from bagnb.exceptions import BagnbWarning
from bagnb.report import images, outputs
from bagnb.report.plots import NAMES
from bagnb.report.text import as_csv, literal, number, stored

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Digits = int | Mapping[str, int]
STAND_IN = "simulated stand-in data"
ROUGH = "these figures are rough"
HEADINGS = {
    "rho": "ρ",
    "r2": "R²",
    "cv": "CV",
    "bias_ratio": "bias ratio",
    "bias_ratio_published": "published",
    "cv_published": "published",
    "standard_error": "standard error",
    "p_value": "p-value",
    "squared_error": "squared error",
    "added_bias": "added bias",
    "error_ratio": "error ratio",
    "length_ratio": "length ratio",
    "false_selection_rate": "false selection rate",
    "odds_ratio": "odds ratio",
    "odds_ratio_lower": "odds ratio, lower end",
    "odds_ratio_upper": "odds ratio, upper end",
    "how": "kind of check",
    "rss": "residual sum of squares",
}
STABILITY_HEADINGS = {
    "selected": "half-samples",
    "bootstrap_selected": "bootstrap",
    "rmsd_ratio": "RMSD ratio",
    "conditional_bias": "conditional bias",
}
_SPELT_OUT = {key: name for key, name in NAMES.items() if key != "robust"}  # a user's robust method need not be HC3
_simulated = False  # set by `data_source`, so that every caption after it carries the label


def emit(output: outputs.Output) -> None:
    for content, metadata in outputs.to_jupyter(output):
        display(content, raw=True, metadata=metadata)


def text(markdown: str, role: str = "text") -> None:
    """Prose that holds computed results."""
    emit(outputs.Text(_with_minus_signs(markdown), role))


def answer(markdown: str, results: Mapping[str, float | tuple[float, float]] | None = None) -> None:
    """The chapter's conclusion. The report moves it to the top, and the front page quotes it.

    `results` are its main numbers by name, each alone or with its Monte Carlo error. A sweep plots them.
    """
    pairs = {
        name: result if isinstance(result, tuple) else (result, np.nan) for name, result in (results or {}).items()
    }
    rows = [
        {"result": name, "value": stored(value), "value_mcse": stored(error)} for name, (value, error) in pairs.items()
    ]
    emit(outputs.Text(_with_minus_signs(_on_stand_in(markdown)), "answer", rows))


def headline(markdown: str) -> None:
    """The chapter's one finding, in plain words that need no term from it, for its card on the front page."""
    text(_on_stand_in(markdown), "headline")


def title(words: str) -> None:
    """Replaces the notebook's title on the page."""
    emit(outputs.Title(words))


def finding(markdown: str) -> None:
    """A result that the source does not have. The front page lists it under "What is new"."""
    text(_on_stand_in(markdown), "finding")


def data_source(*datasets: Dataset) -> None:
    """Say, on the page and in the terminal, if any of the data is simulated."""
    global _simulated
    reasons = [data.why_simulated for data in datasets if not data.real]
    _simulated = bool(reasons)
    if reasons:
        notice = " ".join(reasons)
        if not in_notebook() and IN_BUILD not in os.environ:  # Jupyter shows the banner, and a build says it once
            print(f"Using {STAND_IN}. {notice}", file=sys.stderr, flush=True)
        text(
            f"**This chapter ran on {STAND_IN}**, so nothing is compared with published values. {literal(notice)}",
            "banner",
        )


def progress(label: str, items: Iterable[Any]) -> Iterable[Any]:
    """The items, with the time left shown while a slow loop goes through them."""
    return progress_bar(label, items)


def listing(items: Iterable[object], empty: str = "none") -> str:
    """ "a, b and c", for prose."""
    *others, last = [str(item) for item in items] or [empty]
    return f"{', '.join(others)} and {last}" if others else last


def counted(count: int, noun: str) -> str:
    """ "1 cell" or "4 cells", for prose."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def rough(n_datasets: int, enough: int = 100) -> str:
    """A sentence for the end of an answer, with its leading space, if a simulation is small."""
    return f" With only {n_datasets} simulated data sets a setting, {ROUGH}." if n_datasets < enough else ""


def noise_of_resamples(n_rows: int, n_resamples: int) -> str:
    """A sentence, with its leading space, if so few resamples inflate Efron's smoothed variance."""
    if n_rows <= 0.1 * n_resamples:
        return ""
    return (
        f" With only {n_resamples} resamples of {n_rows} rows, Monte Carlo noise adds about"
        f" {n_rows / n_resamples:.0%} of the unsmoothed variance to the smoothed one."
    )


def lower_bound(share: float, digits: int = 1) -> str:
    """A percentage rounded down, so that "at least" is true of it."""
    scale = 10 ** (digits + 2)
    return f"{np.floor(round(share * scale, 6)) / scale:.{digits}%}"


def agreement(what: str, by_hand: float, library: float, tolerance: float = 1e-6) -> None:
    """Say that a method written out in NumPy gives the library's result. If it does not, the chapter fails.

    The `tolerance` is for rounding; or for Monte Carlo error, if the two draw different resamples.
    """
    values = f"{number(by_hand, -4)} from the code above, and {number(library, -4)} from the library"
    if not abs(by_hand - library) <= tolerance * (max(1.0, abs(library)) if tolerance <= 1e-6 else 1):
        raise AssertionError(f"{what}: {values}")
    why = "" if tolerance <= 1e-6 else " They draw different random numbers, which accounts for the difference."
    text(f"**Check.** {what[0].upper()}{what[1:]} is {values}.{why}")


def with_errors(frame: pd.DataFrame, digits: int = 2) -> pd.DataFrame:
    """Join each measure and its column `<name>_mcse` as "value ± error". What is unknown is left blank."""

    def cell(value: float, error: float) -> str:
        if pd.isna(value):
            return ""
        return number(value, digits) if pd.isna(error) else f"{number(value, digits)} ± {number(error, digits)}"

    joined = {
        name: [cell(value, error) for value, error in zip(frame[name], frame[f"{name}_mcse"], strict=True)]
        for name in frame.columns
        if f"{name}_mcse" in frame
    }
    return frame.assign(**joined).drop(columns=[f"{name}_mcse" for name in joined])


def performance(frame: pd.DataFrame) -> pd.DataFrame:
    """The table of `BaggedRegressor.performance`, with headings for people."""
    from bagnb.library.inference import scores  # here, so that the build itself need not load scikit-learn

    return frame.rename(index=scores.NAMES, columns=scores.HEADINGS)


@contextmanager
def warnings_as_text() -> Iterator[None]:
    """Put bagnb's warnings on the page, where the reader sees them."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BagnbWarning)
        yield
    for message in dict.fromkeys(str(each.message) for each in caught if issubclass(each.category, BagnbWarning)):
        text(f"*bagnb warns:* {literal(message)}")


def table(frame: pd.DataFrame, caption: str, digits: Digits = 2, folded: bool = False, uses_data: bool = True) -> None:
    """Print a table whole, at a fixed precision, so that nbval compares every cell.

    A table that does not rest on the chapter's data file says so with `uses_data`, and gets no stand-in label.
    """
    caption = _labelled(caption) if uses_data else caption
    if any(name is not None for name in frame.index.names):
        frame = frame.reset_index()
    frame = frame.replace(dict.fromkeys({"selector", "method", "bootstrap"} & set(frame.columns), _SPELT_OUT))
    columns = [_formatted(frame.iloc[:, j], digits) for j in range(frame.shape[1])]
    headings = [HEADINGS.get(name, str(name)) for name in frame.columns]
    rows = [list(row) for row in zip(*columns, strict=True)]
    emit(outputs.Table(caption if folded else _with_minus_signs(caption), headings, rows, folded))


def save(name: str, frame: pd.DataFrame) -> None:
    """Offer a table as `tables/<name>.csv`."""
    if not re.fullmatch(r"\w[\w.-]*", name) or ".." in name:
        raise ValueError(
            f"A table's name is that of a file, so it has only letters, digits, _, - and ., unlike {name!r}."
        )
    frame = frame.reset_index() if any(level is not None for level in frame.index.names) else frame
    frame = frame.assign(data=STAND_IN) if _simulated else frame
    emit(outputs.Download(name, as_csv(frame)))


def figure(
    drawing: "Figure", caption: str, numbers: pd.DataFrame | None = None, digits: Digits = 2, front: bool = False
) -> None:
    """Show a figure. `numbers` holds what it plots, unless a table nearby does: nbval never sees pixels.

    With `front`, the front page opens with it.
    """
    if _simulated:
        drawing.suptitle(STAND_IN.capitalize(), x=0.99, ha="right", fontsize=9, color="#a04000")
    image, vectors = images.rendered(drawing, with_vectors=IN_BUILD in os.environ)
    emit(outputs.Figure(_with_minus_signs(_labelled(caption)), caption, front, image, vectors))
    if numbers is not None:
        table(numbers, "The numbers behind this figure.", digits, folded=True)


def _with_minus_signs(markdown: str) -> str:
    return re.sub(r"(?<![\w\\])-(?=\d)", "−", markdown)


def _on_stand_in(markdown: str) -> str:
    return f"*On {STAND_IN}:* {markdown}" if _simulated else markdown


def _labelled(caption: str) -> str:
    return f"{caption} ({STAND_IN.capitalize()}.)" if _simulated else caption


def _formatted(column: pd.Series, digits: Digits) -> list[str]:
    places = digits if isinstance(digits, int) else digits.get(str(column.name), digits.get("", 2))

    def cell(value: Any) -> str:
        if isinstance(value, bool | np.bool_):
            return "yes" if value else "no"
        return "" if pd.isna(value) else number(value, places) if isinstance(value, float) else str(value)

    return [cell(value) for value in column]
