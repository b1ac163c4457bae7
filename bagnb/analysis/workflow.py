"""The steps of an analysis: read the files, fit the model, and gather the results and what is worth saying of them.

A *target* is a response. A *variable* is a column of the user's file, before it is coded as columns of X. A *notice* is
a note or a warning for the user, held as a template. A `Wording` fills it in for one *audience*: the command line or
the notebook.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bagnb._messages import CommandLine, Notebook, Notice, Wording, notice_of
from bagnb.analysis import cautions, fit_summaries, handover, predictions
from bagnb.analysis.effects import effects_of, positions
from bagnb.analysis.model_choice import family_for, selector_for
from bagnb.analysis.request import Request
from bagnb.analysis.results import Analysis
from bagnb.exceptions import BagnbWarning
from bagnb.library.bagging import BaggedRegressor, fit_with
from bagnb.library.design.inputs import KnownStructure
from bagnb.library.inference.methods import METHODS
from bagnb.library.selectors.base import Selector
from bagnb.reader.cells import InputError
from bagnb.reader.model_formula import names_in
from bagnb.reader.regression_data import Regression
from bagnb.reader.table import Table, read_table, table_from
from bagnb.reader.variables import regression
from bagnb.survival.model import Survival

# `analyze`, its result, and what a caller needs for its arguments: the two audiences, and a table from a data frame.
__all__ = ["Analysis", "CommandLine", "Notebook", "analyze", "table_from"]


def analyze(
    request: Request,
    table: Table | None = None,
    new_table: Table | None = None,
    audience: type[CommandLine] = CommandLine,
) -> Analysis:
    """Carry out a request: read the data, bag the selector on them, predict any new rows, and check the results.

    `table` and `new_table`, if given, stand in for the files `request.file` and `request.predict`. Advice and errors
    are worded for the `audience`: as options for `CommandLine`, and as parameters for `Notebook`.
    """
    finished = handover.received(request)
    if finished is not None:
        return finished

    data, reader_notices = _read(request, table, audience())
    family = family_for(request, data)
    with _errors_naming_file(request.predict):
        new_rows = predictions.read_new_rows(request, data, family, new_table)
    selector_name, selector = selector_for(request, data, family)
    wording = audience(new_rows.X.index)

    # The library warns when it is asked a question, as well as when it fits.
    with warnings.catch_warnings(record=True) as caught, _errors_worded_by(wording):
        warnings.simplefilter("always", BagnbWarning)
        model, survival = _fit(request, data, selector)
        coefficients = fit_summaries.coefficient_table(model, request, data, family)
        performance = fit_summaries.performance_table(model, survival, data)
        predicted, prediction_notices = predictions.predict(model, survival, request, data, new_rows)
        monte_carlo_error = fit_summaries.monte_carlo_error(model, request)
        selections, in_halves = fit_summaries.selections(model)
    library_warnings = [each.message for each in caught if isinstance(each.message, BagnbWarning)]

    if in_halves:
        coefficients["selected_in_halves"] = fit_summaries.shares_selected(selections)
    naive, chosen = fit_summaries.one_selection(model, survival, request, data, family)
    looks_censored = any(notice.kind == "censored_target" for notice in reader_notices)
    told = [
        *reader_notices,
        *new_rows.notices,
        *prediction_notices,
        *cautions.about_the_selection(model, request, data),
        *cautions.about_exact_fits(model, data),
        *cautions.about_the_target(request, data, family, looks_censored),
        *cautions.about_the_hazards(survival, data),
        *cautions.from_library(library_warnings),
        *cautions.about_monte_carlo_error(request, monte_carlo_error),
    ]
    return Analysis(
        request=request,
        data=data,
        selector=selector_name,
        family="survival" if survival else family.name,
        model=model,
        survival=survival,
        coefficients=coefficients,
        naive=naive,
        chosen=chosen,
        whole_tests=fit_summaries.whole_tests(model, data),
        selections=selections,
        in_halves=in_halves,
        performance=performance,
        predictions=predicted,
        labels=new_rows.labels,
        monte_carlo_error=monte_carlo_error,
        told=sorted(told, key=lambda notice: notice.gravity),
        wording=wording,
    )


def _read(request: Request, table: Table | None, wording: Wording) -> tuple[Regression, list[Notice]]:
    """Return the data to fit, and the reader's notices about them. The table itself, which is large, is let go."""
    with _errors_naming_file(request.file):
        target_names = _possible_target_names(request)
        if table is None:
            table = read_table(Path(request.file), target_names, request.encoding, request.sheet, request.decimal)
        try:
            data = regression(table, request.target, **request.roles)
        except InputError as error:
            # The notices go with the error, since a column that was set aside or a dropped row is often its cause.
            notes = dict.fromkeys(f"Note: {wording.words(notice)}" for notice in table.notices)
            raise InputError("\n  ".join([wording.words(notice_of(error)), *notes])) from None
    return data, table.notices


def _possible_target_names(request: Request) -> list[str]:
    """Return names that the reader should look for in the file. A comma may be part of a name, or separate two."""
    if not request.target:
        return names_in(request.formula)[:1]
    return [name for entry in request.target for name in {entry, *entry.split(",")}]


@contextmanager
def _errors_naming_file(file: str) -> Iterator[None]:
    """Put the file's name, if there is a file, in front of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{Path(file).name}: {error}" if file else str(error)) from None


@contextmanager
def _errors_worded_by(wording: Wording) -> Iterator[None]:
    """Reword the library's errors, so that they speak of the user's options and of the rows of the file."""
    try:
        yield
    except MemoryError as error:
        raise MemoryError(wording.words(notice_of(error))) from error
    except ValueError as error:
        raise ValueError(wording.words(notice_of(error))) from error


def _fit(request: Request, data: Regression, selector: Selector) -> tuple[BaggedRegressor, Survival | None]:
    """Bag the selector on the data. Return the model, and the `Survival` around it if the target is a censored time."""
    model = BaggedRegressor(
        selector,
        n_resamples=request.n_resamples,
        bootstrap=METHODS[request.method].bootstrap,
        n_jobs=-1,
        random_state=request.seed,
        missing="impute" if request.impute else "error",
        combine=request.combine,
    )
    y = data.response
    weights = data.weights(data.sampling)
    clusters = data.sampling.get("cluster")
    together = _columns_by_variable(data) if request.impute else []
    if data.event:
        time = y.iloc[:, 0].to_numpy()
        event = data.sampling["event"].to_numpy() > 0
        survival = Survival(data.X, time, event, weights=weights, clusters=clusters)
        return survival.fit(model, together), survival
    if y.shape[1] == 1:
        y = y.iloc[:, 0]
    structure = KnownStructure(together=together, row=data.unit)
    return fit_with(model, data.X, y, weights, clusters, structure), None


def _columns_by_variable(data: Regression) -> list[list[int]]:
    """Return, for each variable, the positions of the columns of X that are made from it alone.

    Imputation fills each such set from one row, so that a factor's dummies or a spline's columns stay consistent.
    """
    return [positions(data, effect.columns).tolist() for effect in effects_of(data) if effect.variable]
