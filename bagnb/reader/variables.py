"""From a table's columns to a regression's X and y, and the same coding for new rows."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bagnb._messages import Gravity, Notice
from bagnb._text import listed, near_matches
from bagnb._types import Array
from bagnb.library.design.coding import Variable, by_frequency, is_no_and_yes
from bagnb.library.design.precision import looks_single, with_exact_relations
from bagnb.library.design.units import OBSERVATION, SUBJECT, Tally, Unit
from bagnb.reader import events, follow_up, missing, screening, set_aside
from bagnb.reader.cells import MOST_CELLS, MOST_PREDICTORS, InputError, folded
from bagnb.reader.model_formula import Formula
from bagnb.reader.roles import Roles, baselines_of, describing, named, ordered, predictors, tally_of, with_formula
from bagnb.reader.sampling import COUNTS, expanded, too_many, values_of
from bagnb.reader.table import Column, Table

FEWEST_ROWS = 8
MISSING = "missing"  # the category


@dataclass(frozen=True)
class Regression:
    """X and y are numbers, indexed by row number in the file."""

    X: pd.DataFrame
    y: pd.DataFrame
    variables: list[Variable]  # the columns of the file that X is made from
    terms: Mapping[Any, list[str]]  # as a selector takes them: each term's columns of X
    sampling: pd.DataFrame  # `cluster`, `weights`, `exposure` and `event`, if given
    classes: dict[str, tuple[str, ...]]  # of each target that is text, the event last
    units: dict[str, str]  # of measurement, by column
    unit: Unit  # what a row of X is
    n_dropped: int  # of those units
    marks: frozenset[str]  # the file's decimal marks
    missing_category: frozenset[str]
    formula: Formula | None
    labels: dict[str, str]  # the file's words for each column of X or y that has some
    is_grouped: bool  # whether the target was a number of events out of trials
    raw: pd.DataFrame  # the `variables`, before they are coded
    imputes: bool  # whether X and new rows may have gaps
    event: str  # in words, if the target is a censored time
    ordered: frozenset[str]  # the variables whose categories have an order in the file

    @property
    def sources(self) -> Mapping[Any, list[str]]:
        """The variables that each term is made from."""
        return self.formula.sources if self.formula else {term: [term] for term in self.terms}

    def coded(self, raw: pd.DataFrame) -> pd.DataFrame:
        """X for other values of the variables."""
        return _coded(self.variables, raw, self.formula)[0]

    def new_rows(self, table: Table) -> pd.DataFrame:
        """Columns are matched by name. Every row gets its prediction, so a gap is an error unless it is imputed."""
        return self.coded(self._new_raw(table))

    def new_weights(self, table: Table, names: Mapping[str, str]) -> Array | None:
        """`names` are the columns of the weights and the exposure. One that the new rows lack gets its mean."""
        parts = {}
        for part in self.sampling.columns.intersection(["weights", "exposure"]):
            name, mean = names[part], self.sampling[part].mean()
            if not name and self.formula:
                parts[part] = self.formula.exposure(self._new_raw(table), self.variables)
            elif table.has(name):
                parts[part] = table.numbers(table.find(name))
                if not (positive := parts[part] > 0).all():
                    raise InputError(
                        f"Column {name!r}, row {table.rows[int(positive.argmin())]}: the value must be above 0."
                    )
            else:
                parts[part] = np.full(len(table.rows), mean)
                finding = "There is no {name!r}, so intervals for new observations take its mean, {mean:.4g}."
                table.tell("mean_weight", finding, name=name, mean=mean)
        return self.weights(pd.DataFrame(parts))

    def _new_raw(self, table: Table) -> pd.DataFrame:
        table.expected_marks = self.marks
        for name in self.formula.both_ways if self.formula else ():
            table.add_as_factor(name)
        return _raw(self.variables, {each.name: self._new_values(table, each) for each in self.variables}, table.rows)

    def weights(self, sampling: pd.DataFrame) -> Array | None:
        """For the library, of these rows or of new ones. An exposure is a weight too."""
        parts = sampling.columns.intersection(["weights", "exposure"])
        return sampling[parts].to_numpy().prod(axis=1) if len(parts) else None

    @property
    def response(self) -> pd.DataFrame:
        """y as the library takes it: with an exposure, the rate."""
        return self.y.div(self.sampling["exposure"], axis=0) if "exposure" in self.sampling else self.y

    def _new_values(self, table: Table, variable: Variable) -> Array:
        column, unit = table.find(variable.name), self.units.get(variable.name, "")
        values = _values(table, column, bool(variable.categories), variable.name in self.missing_category)
        if (gaps := pd.isna(values)).any() and not self.imputes:
            raise InputError(
                f"Column {column.name!r}, row {table.rows[gaps.argmax()]}: the value is missing. --impute fills it."
            )
        if not variable.categories and not _same_unit(unit, column.unit, values[~gaps]):
            raise InputError(f"{column.where(column.cells[0])} is not in {unit}, as the fitted rows are.")
        known = {category.casefold() for category in variable.categories}
        if known and (unseen := [c for c, v in zip(column.cells, values, strict=True) if v and v not in known]):
            raise InputError(
                f"{column.where(unseen[0])} is a category that the fitted rows do not have."
                f"{near_matches(unseen[0], variable.categories)} They have: {', '.join(variable.categories[:30])}."
            )
        return values


def regression(table: Table, targets: Sequence[str], **options: Any) -> Regression:
    """`options` are the other `Roles`. Everything that is set aside, dropped or recoded gets a notice on the table."""
    reasons: dict[Column, Notice] = {}  # for which columns are set aside
    roles, formula = with_formula(table, Roles(targets, **options), reasons)
    responses, baselines = named(table, roles.targets), baselines_of(table, roles.baseline)
    sampling, with_missing = describing(table, roles), named(table, roles.missing_category)
    missing.refuse_measurements(table, with_missing - named(table, roles.categorical))
    coded = named(table, roles.categorical) | with_missing | {c for c in baselines if c not in responses}
    columns = predictors(table, roles, responses, set(sampling.values()), coded, reasons)
    if unused := [column for column in baselines if column not in responses and column not in columns]:
        raise InputError(f"--baseline names {unused[0].name!r}, which is not in the model.")

    values = {column: _response(table, column) for column in ordered(table, roles.targets)}
    subtotals = np.zeros(len(table.rows), bool)
    if (first := next(iter(values.values()))).dtype != object:
        subtotals = screening.subtotal_rows(table, first)
    as_codes = {c for c in columns if formula and c.codes is not None and c.name in formula.computed_with}
    factors = {c for c in columns if (c.kind != "number" and c not in as_codes) or c in coded}
    values |= {column: _values(table, column, column in factors, column in with_missing) for column in columns}
    given, event = {part: values_of(table, part, column) for part, column in sampling.items() if part != "event"}, ""
    if roles.event:
        given["event"], event = events.read_status(table, roles.event, as_in_r=not options.get("event"))
        if sampling["event"] in [*responses, *columns]:
            raise InputError("The status of a censored time cannot be the target or a predictor as well.")
        follow_up.check_columns(table, {column: values[column] for column in responses}, named(table, roles.add))
    elif not given.keys() & {"exposure", "trials"}:
        for column in responses:
            events.warn_of_censoring(table, column)
    counts_failures = bool(
        formula and formula.is_bound and (roles.family or "binomial" * formula.subtracts) == "binomial"
    )
    tally = tally_of(table, roles)
    if formula and counts_failures:
        tally = _with_bound_trials(tally, formula, {column.name: values[column] for column in responses})
    if "trials" in given and not formula:
        failures = [c for c in columns if first.dtype != object and np.array_equal(values[c], given["trials"] - first)]
        for column in failures:
            table.tell("set_aside", "Set aside {name!r}: it counts the trials without the event.", name=column.name)
            columns.remove(column)
            del values[column]
    set_aside.tell(table, reasons, set_aside.to_predict([values[column] for column in responses], given))
    if roles.impute:
        is_yes_no = len(set(first[~pd.isna(first)])) == 2 and "trials" not in given and not counts_failures
        outcome = given.get("event", first if is_yes_no else None)
        insisted = named(table, [*roles.include, *roles.add])
        columns = _imputable(table, {column: values[column] for column in columns}, outcome, insisted, tally)
        values = {column: found for column, found in values.items() if column in responses or column in columns}
    idle = [table.numbers(sampling[part]) == 0 for part in ("weights", "exposure") if part in sampling]
    every = values | {sampling[part]: found for part, found in given.items()}
    fillable = {c for c in columns if c not in sampling.values() and not (formula and c.name in formula.in_offset)}
    counts = {sampling[part] for part in COUNTS if part in sampling}
    counts |= responses if counts_failures or "trials" in given else set()
    complete = missing.complete_rows(
        table,
        every,
        set(every) - (fillable if roles.impute else set()),
        fillable,
        np.any([subtotals, *idle], axis=0),
        formula is None,
        tally,
        counts,
    )
    given = {part: found[complete] for part, found in given.items()}

    if not complete.any():
        _check_rows(0)
    y, classes = _responses(table, {c: values[c] for c in ordered(table, roles.targets)}, complete, baselines, formula)
    if event:
        follow_up.check_times(y)
    if counts_failures:
        if y.shape[1] != 2 or roles.trials:
            raise InputError("For a yes/no outcome, cbind takes the events and the failures, in place of --trials.")
        given["trials"], y = y.sum(axis=1).to_numpy(), y.iloc[:, :1]
    places, y = expanded(table, y, given, len(columns))
    _check_rows(len(y))
    if (constant := y.columns[y.nunique() == 1]).size:
        raise InputError(f"The target {constant[0]!r} is constant, so there is nothing to predict.")

    taken = np.flatnonzero(complete)[places]
    variables = _variables(table, {c: values[c] for c in columns}, taken, baselines, formula is not None)
    raw = _raw(variables, {column.name: values[column][taken] for column in columns}, y.index)
    X, terms = _coded(variables, raw, formula)
    as_read = [each.select_dtypes("number").iloc[:, :200].to_numpy(float) for each in (raw, y)]
    if table.is_single or any(map(looks_single, as_read)):
        X, y = (pd.DataFrame(with_exact_relations(each.to_numpy()), each.index, each.columns) for each in (X, y))
    parts = {part: given[part][places] for part in ("cluster", "weights", "exposure", "event") if part in given}
    if event and not parts["event"].any():
        raise InputError(f"There is no event in the rows that are used: in none of them {event}.")
    if roles.impute:
        missing.describe_imputed(table, raw, tally.unit)
    if formula and formula.offset:
        if roles.exposure:
            raise InputError("Give the exposure once: as offset() in the formula, or as --exposure.")
        parts["exposure"] = formula.exposure(raw, variables)
    if not sampling.get("cluster"):
        screening.warn_of_subjects(table, [column for column in table.columns if column not in responses])
    return Regression(
        X=X,
        y=y,
        variables=variables,
        terms=terms,
        sampling=pd.DataFrame(parts, X.index),
        classes=classes,
        units={column.name: column.unit for column in columns if column.kind == "number"},
        unit=tally.unit if not event else OBSERVATION if "cluster" in parts else SUBJECT,
        n_dropped=tally.of(~complete & ~subtotals),
        marks=table.marks,
        missing_category=frozenset(column.name for column in with_missing),
        formula=formula,
        labels=_labels(table, variables, responses),
        is_grouped="trials" in given,
        raw=raw,
        imputes=roles.impute,
        event=event,
        ordered=frozenset(column.name for column in columns if column.levels),
    )


def _with_bound_trials(tally: Tally, formula: Formula, responses: dict[str, Array]) -> Tally:
    """With the trials of cbind(events, failures), in the rows where those are known."""
    raw = pd.DataFrame(responses).apply(pd.to_numeric, errors="coerce").dropna()
    trials = np.ones(len(tally.counts))
    if len(raw):
        trials[raw.index] = formula.response(raw).sum(axis=1).clip(lower=0)
    if (counts := tally.counts * trials).sum() > MOST_CELLS:
        raise too_many(counts.sum())
    return Tally(counts.astype(int), is_grouped=True)


def _imputable(
    table: Table, values: dict[Column, Array], outcome: Array | None, insisted: set[Column], tally: Tally
) -> list[Column]:
    reasons = {column: missing.not_imputable(found, outcome, tally) for column, found in values.items()}
    for column, reason in reasons.items():
        if reason and column in insisted:
            raise InputError(f"{column.name!r} cannot be imputed: {reason}. Leave it out.")
        if reason:
            finding = "Set aside {name!r}: {reason}."
            table.tell("set_aside", finding, gravity=Gravity.ERROR_BARS, name=column.name, reason=reason)
    return [column for column, reason in reasons.items() if not reason]


def _check_rows(count: int) -> None:
    if count < FEWEST_ROWS:
        raise InputError(f"Only {count} rows are complete, and at least {FEWEST_ROWS} are needed.")


def _labels(table: Table, variables: list[Variable], responses: set[Column]) -> dict[str, str]:
    words = {column.name: column.label for column in table.columns if column.label}
    found = {column.name: column.label for column in responses if column.label}
    for variable in (each for each in variables if each.name in words):
        found[variable.name] = words[variable.name]
        found |= dict(zip(variable.columns, replace(variable, name=words[variable.name]).columns, strict=True))
    return found


def _values(table: Table, column: Column, as_text: bool, missing_category: bool = False) -> Array:
    """Numbers, or categories in lower case. What is missing is NaN or None."""
    if not as_text:
        return table.numbers(column)
    blank = MISSING if missing_category else None
    return np.array([text.casefold() if text else blank for text in column.texts()], dtype=object)


def _response(table: Table, column: Column) -> Array:
    if column.holds_numbers:
        return table.numbers(column)
    classes = {text.casefold() for text in column.texts() if text} if column.kind == "text" else set()
    if len(classes) != 2 and column.codes is not None:
        finding = "The target {name!r} has labelled values. Its stored codes are used as numbers."
        table.tell("labelled_target", finding, name=column.name)
        return column.codes
    if len(classes) != 2:
        found = f", with {len(classes)} categories: {listed(sorted(map(repr, classes)), 5)}" if classes else ""
        raise InputError(
            f"The target {column.name!r} must hold numbers, but it is {screening.HOLDS[column.kind]}{found}. "
            "Text serves only if it has two categories, such as yes and no."
            + (
                " Ordinal and multiclass outcomes are not supported. The nearest is one category against the rest, as "
                "a yes/no column, or ordered categories scored as numbers."
            )
            * (len(classes) > 2)
        )
    return _values(table, column, True)


def _variables(
    table: Table, values: dict[Column, Array], taken: Array, baselines: dict[Column, str], needed: bool
) -> list[Variable]:
    variables = []
    for column, x in values.items():
        if len(pd.unique(present := x[taken][~pd.isna(x[taken])])) < 2:
            if needed:
                raise InputError(f"{column.name!r} is constant in the complete rows. Take it out of the formula.")
            table.tell("set_aside", "Set aside {name!r}: it is constant.", name=column.name)
        elif x.dtype != object:
            variables.append(Variable(column.name))
        else:
            spelling, merged = _spellings(column, np.bincount(taken, minlength=len(x)) > 0)
            categories = _starting_with(by_frequency(spelling[key] for key in present), column, baselines)
            note = ", the first of the file's categories" if column.levels and column not in baselines else ""
            note += ". Spellings that differ only in letter case count as one." if merged else "."
            finding = "Column {name!r} has {count} categories; the baseline is {baseline!r}" + note
            table.tell("categories", finding, name=column.name, count=len(categories), baseline=categories[0])
            variables.append(Variable(column.name, categories))
    names = Counter(name for variable in variables for name in variable.columns)
    if not 0 < names.total() <= MOST_PREDICTORS:
        raise InputError(
            f"There are {names.total():,} predictors; there must be 1 to {MOST_PREDICTORS:,}. "
            "See --include and --exclude."
        )
    for name, count in names.most_common(1) + Counter(variable.name for variable in variables).most_common(1):
        if count > 1:
            raise InputError(f"{count} columns are named {name!r}. Rename all but one.")
    return variables


def _spellings(column: Column, complete: Array) -> tuple[dict[str, str], bool]:
    """Each category's commonest spelling, and whether any has several."""
    texts = Counter(text for text, kept in zip(column.texts(), complete, strict=True) if kept and text)
    spelling = {text.casefold(): text for text, _ in reversed(texts.most_common())}
    return {MISSING: MISSING} | spelling, len(spelling) < len(texts)


def _starting_with(categories: tuple[str, ...], column: Column, baselines: dict[Column, str]) -> tuple[str, ...]:
    """In the file's own order if it has one, but with the user's baseline first. "No" comes before "yes"."""
    if column.levels and not is_no_and_yes(categories):
        place = {column.text(level).casefold(): k for k, level in enumerate(column.levels)}
        categories = tuple(sorted(categories, key=lambda category: place.get(category.casefold(), len(place))))
    if column not in baselines:
        return categories
    wanted = column.text(baselines[column])
    if folded(wanted) not in map(folded, categories):
        raise InputError(
            f"{column.name!r} has no category {wanted!r} in the complete rows.{near_matches(wanted, categories)} "
            f"It has {listed(categories, 30)}."
        )
    return tuple(sorted(categories, key=lambda category: folded(category) != folded(wanted)))


def _responses(
    table: Table, values: dict[Column, Array], complete: Array, baselines: dict[Column, str], formula: Formula | None
) -> tuple[pd.DataFrame, dict[str, tuple[str, ...]]]:
    y, classes = pd.DataFrame(index=pd.Index(np.array(table.rows)[complete], name="row")), {}
    for column, found in values.items():
        if found.dtype == object:
            spelling = _spellings(column, complete)[0]
            labels = _starting_with(tuple(spelling[key] for key in sorted(set(found[complete]))), column, baselines)
            classes[column.name], found = labels, found == labels[-1].casefold()
        elif column in baselines:
            raise InputError(f"--baseline is for categories, but the target {column.name!r} holds numbers.")
        y[column.name] = found[complete].astype(float)
    if formula is not None and formula.transforms_response:
        if classes:
            raise InputError(
                f"The target {next(iter(classes))!r} holds categories, so the formula cannot compute with it. "
                "--baseline chooses the one that is not the event."
            )
        y = formula.response(y)
    return y, classes


def _same_unit(fitted: str, new: str, values: Array) -> bool:
    """A bare number is taken to be in the fitted unit, but 5 for a percentage could be 5% or 500%."""
    if fitted == "%" and not new:
        return bool(np.all(np.abs(values) <= 1))
    return fitted == new or not (fitted and new)


def _raw(variables: list[Variable], values: dict[str, Array], rows: Sequence[int] | pd.Index) -> pd.DataFrame:
    return pd.DataFrame({each.name: _spelt(each, values[each.name]) for each in variables}, pd.Index(rows, name="row"))


def _coded(
    variables: list[Variable], raw: pd.DataFrame, formula: Formula | None
) -> tuple[pd.DataFrame, Mapping[Any, list[str]]]:
    """X, and its terms."""
    if formula is not None:
        return formula.design_matrix(raw, variables)
    X = np.hstack([variable.coded(raw[variable.name].to_numpy(), gaps=True) for variable in variables], dtype=float)
    names = [name for variable in variables for name in variable.columns]
    return pd.DataFrame(X, raw.index, names), {variable.name: variable.columns for variable in variables}


def _spelt(variable: Variable, values: Array) -> Array:
    """Categories, which were read without regard to letter case, as the variable spells them."""
    spelling = {category.casefold(): category for category in variable.categories}
    return np.array([spelling.get(value) for value in values], dtype=object) if spelling else values
