"""Which of a table's columns play which part in the regression.

`Roles` holds the names that the user gave, and `assign_roles` turns them into `ModelColumns`. A column may be a target
(a response), a predictor, or a sampling column: one that describes the rows and predicts nothing, such as their weights
or the status of a censored time. Unless the user lists the predictors, they are all the other columns that pass
`screening`; one that does not is set aside.

A *notice* is a note or a warning for the user. A *term* is what a formula lists between its + signs, such as `log(x)`
or `a:b`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from bagnb._messages import Notice
from bagnb.reader import events, missing, screening, surv
from bagnb.reader.cells import InputError
from bagnb.reader.column import Column
from bagnb.reader.model_formula import Formula
from bagnb.reader.sampling import tally_rows
from bagnb.reader.table import Table

TWO_WAY_CLUSTERS = (
    "Two-way clusters are not supported. Give one --cluster: the outer one if they are nested, or else the one with "
    "more values, with the other as a factor in --keep."
)


@dataclass(frozen=True)
class Roles:
    """The user's options that give columns a part. Each entry of a list is a name, or several separated by commas."""

    targets: Sequence[str] = ()
    include: Sequence[str] = ()  # the predictors, in place of all the other columns
    exclude: Sequence[str] = ()
    categorical: Sequence[str] = ()  # to be read as categories, even if they hold numbers or dates
    add: Sequence[str] = ()  # predictors, even if they would be set aside
    keep: Sequence[str] = ()  # predictors that selection may not drop; here they are treated like `add`
    missing_category: Sequence[str] = ()  # in these, a missing value is a category of its own
    baseline: Sequence[str] = ()  # COLUMN=CATEGORY
    cluster: str = ""
    weights: str = ""
    exposure: str = ""
    formula: str = ""
    frequency: str = ""
    trials: str = ""
    family: str = ""  # under "binomial", cbind(a, b) gives events and failures, and not two targets
    event: str = ""  # COLUMN or COLUMN=VALUE
    impute: bool = False


@dataclass(frozen=True)
class ModelColumns:
    """The columns that play each part, before any of their values are read for the model."""

    roles: Roles  # the user's, with the targets, predictors and event that a formula names filled in
    formula: Formula | None
    targets: list[Column]
    predictors: list[Column]
    sampling: dict[str, Column]  # by part: "cluster", "weights", "exposure", "frequency", "trials" and "event"
    categorical: set[Column]  # the columns that an option makes into categories, whatever they hold
    missing_category: set[Column]
    baselines: dict[Column, str]  # the category that the user chose for the others to be compared with
    set_aside: dict[Column, Notice]  # the columns that screening left out, each with the reason

    @property
    def has_cbind_trials(self) -> bool:
        """Whether the formula's left side is cbind(events, failures), and not a pair of separate targets.

        The family decides. If none was given, the form cbind(dead, total - dead) does.
        """
        if self.formula is None or not self.formula.is_cbind:
            return False
        if self.roles.family:
            return self.roles.family == "binomial"
        return self.formula.subtracts

    @property
    def target_counts_events(self) -> bool:
        """Whether the target is a number of events out of trials, by --trials or by cbind(events, failures)."""
        return "trials" in self.sampling or self.has_cbind_trials


def assign_roles(table: Table, roles: Roles) -> ModelColumns:
    """Find the columns that the user's options and formula name, check that they agree, and choose the predictors."""
    formula = None
    set_aside: dict[Column, Notice] = {}
    if roles.formula:
        roles = _with_event_from_surv(table, roles)
        formula, set_aside = _read_formula(table, roles)
        roles = _with_columns_of_formula(roles, formula)

    targets = find_columns(table, roles.targets)
    baselines = _find_baselines(table, roles.baseline)
    sampling = _find_sampling_columns(table, roles)
    missing_category = set(find_columns(table, roles.missing_category))
    declared_categorical = set(find_columns(table, roles.categorical))
    missing.refuse_measurements(missing_category - declared_categorical)
    predictors_with_baseline = [column for column in baselines if column not in targets]
    categorical = declared_categorical | missing_category | set(predictors_with_baseline)

    predictors, screened_out = _choose_predictors(
        table, roles, targets=set(targets), sampling=set(sampling.values()), categorical=categorical
    )
    for column in predictors_with_baseline:
        if column not in predictors:
            raise InputError(f"--baseline names {column.name!r}, which is not in the model.")
    return ModelColumns(
        roles=roles,
        formula=formula,
        targets=targets,
        predictors=predictors,
        sampling=sampling,
        categorical=categorical,
        missing_category=missing_category,
        baselines=baselines,
        set_aside=set_aside | screened_out,
    )


def find_columns(table: Table, entries: Sequence[str]) -> list[Column]:
    """Return the columns that an option names, each once and in the order given.

    An entry is split at its commas, unless the whole of it is a column's name.
    """
    names = []
    for entry in entries:
        names += [entry] if table.has(entry) else entry.split(",")
    return list(dict.fromkeys(table.find(name) for name in names))


def _find_sampling_columns(table: Table, roles: Roles) -> dict[str, Column]:
    """Return the columns that describe the rows and predict nothing, by their part."""
    if "," in roles.cluster and not table.has(roles.cluster):
        raise InputError(TWO_WAY_CLUSTERS)
    names = {
        "cluster": roles.cluster,
        "weights": roles.weights,
        "exposure": roles.exposure,
        "frequency": roles.frequency,
        "trials": roles.trials,
    }
    columns = {part: table.find(name) for part, name in names.items() if name}
    if roles.event:
        columns["event"], _ = events.parse_event_option(table, roles.event)
    return columns


def _find_baselines(table: Table, entries: Sequence[str]) -> dict[Column, str]:
    """Return the category that each entry of --baseline chooses, by its column."""
    baselines = {}
    for entry in entries:
        if "=" not in entry:
            raise InputError(f"--baseline takes COLUMN=CATEGORY, not {entry!r}.")
        name, category = table.split_at_equals(entry)
        baselines[table.find(name)] = category
    return baselines


def _with_event_from_surv(table: Table, roles: Roles) -> Roles:
    """Return the roles with a formula 'Surv(time, status) ~ x' rewritten as 'time ~ x' and an event."""
    formula, event = surv.split_off_event(table, roles.formula)
    if event and roles.event:
        raise InputError("Give the status once: in Surv(time, status), or as --event.")
    return replace(roles, formula=formula, event=event or roles.event)


def _read_formula(table: Table, roles: Roles) -> tuple[Formula, dict[Column, Notice]]:
    """Parse the user's formula, and return it with the columns that its "." left out, each with the reason."""
    set_aside: dict[Column, Notice] = {}

    def expand_dot(responses: list[str]) -> list[str]:
        sampling = set(_find_sampling_columns(table, roles).values())
        categorical = set(find_columns(table, [*roles.categorical, *roles.missing_category]))
        predictors, screened_out = _choose_predictors(
            table,
            replace(roles, keep=()),  # with a formula, --keep names terms, which need not be columns
            targets=set(find_columns(table, responses)),
            sampling=sampling,
            categorical=categorical,
        )
        set_aside.update(screened_out)
        return [column.name for column in predictors]

    formula = Formula(roles.formula, table, expand_dot)
    _check_options_beside_formula(table, roles, formula)
    table.notices += formula.notices
    return formula, set_aside


def _check_options_beside_formula(table: Table, roles: Roles, formula: Formula) -> None:
    """Refuse --include, and a --target or an --add that the formula does not bear out."""
    conflict = InputError("--formula names the target and the predictors, so leave out --target and --include.")
    if roles.include:
        raise conflict
    if roles.targets and set(find_columns(table, roles.targets)) != set(find_columns(table, formula.responses)):
        raise conflict
    for column in find_columns(table, roles.add):
        if column.name not in formula.predictors:
            raise InputError(f"--add names {column.name!r}, which is not in the formula. Put it there.")


def _with_columns_of_formula(roles: Roles, formula: Formula) -> Roles:
    """Return the roles as if the user had listed the formula's columns in --target, --include and --categorical."""
    return replace(
        roles,
        targets=formula.responses,
        include=formula.predictors,
        categorical=[*roles.categorical, *formula.categorical],
        add=(),
        keep=(),
    )


def _choose_predictors(
    table: Table, roles: Roles, *, targets: set[Column], sampling: set[Column], categorical: set[Column]
) -> tuple[list[Column], dict[Column, Notice]]:
    """Return the predictors in the file's order, and the columns that screening set aside, each with the reason.

    The candidates are the columns of --include, or else all that have no other part; and those of --add and --keep. A
    column that the user has named as a predictor or as `categorical` is spared the screening, unless it is empty.
    """
    included = set(find_columns(table, roles.include))
    excluded = set(find_columns(table, roles.exclude))
    added = set(find_columns(table, [*roles.add, *roles.keep]))

    cannot_be_target = included | excluded | categorical | added
    # A response that a formula computes from several columns, such as cases / years, may have one of them as weights.
    if not roles.formula or len(targets) == 1:
        cannot_be_target |= sampling
    if clash := targets & cannot_be_target:
        raise InputError(f"{clash.pop().name!r} is a target, so it cannot have another part as well.")
    if clash := excluded & added:
        raise InputError(f"{clash.pop().name!r} cannot be both left out and kept or added.")

    offered = included if included else set(table.columns) - sampling
    eligible = (offered | added) - targets - excluded
    candidates = [column for column in table.columns if column in eligible]
    return _screen(table, roles, candidates, insisted=included | added | categorical, categorical=categorical)


def _screen(
    table: Table, roles: Roles, candidates: list[Column], *, insisted: set[Column], categorical: set[Column]
) -> tuple[list[Column], dict[Column, Notice]]:
    """Split the candidates into the predictors, and the columns to set aside with their reasons.

    A column that the user has `insisted` on passes unless it is empty. If it holds dates, it must be `categorical`.
    """
    tally = tally_rows(table, frequency=roles.frequency, trials=roles.trials)
    predictors = []
    set_aside = {}
    for column in candidates:
        if column in insisted and column.kind != "empty":
            if column.kind == "date" and column not in categorical:
                raise InputError(
                    f"{column.name!r} holds dates. Turn them into numbers first, or give it to --categorical."
                )
            predictors.append(column)
            continue
        reason = screening.reason_to_set_aside(
            table, column, tally, is_only_predictor=len(candidates) == 1, imputes=roles.impute
        )
        if reason:
            set_aside[column] = reason
        else:
            predictors.append(column)
            screening.warn_if_named_like_identifier(table, column)
    return predictors, set_aside
