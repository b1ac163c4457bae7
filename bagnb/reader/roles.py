"""Which of a table's columns play which part in the regression."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bagnb._messages import Notice
from bagnb.library.design.units import Tally
from bagnb.reader import events, screening, surv
from bagnb.reader.cells import MOST_CELLS, InputError
from bagnb.reader.model_formula import Formula
from bagnb.reader.sampling import COUNTS, PARTS, too_many, values_of
from bagnb.reader.table import Column, Table

TWO_WAY_CLUSTERS = (
    "Two-way clusters are not supported. Give one --cluster: the outer one if they are nested, or else the one with "
    "more values, with the other as a factor in --keep."
)


@dataclass(frozen=True)
class Roles:
    """The columns that the user has given a part. Each entry of a list is a name, or several separated by commas."""

    targets: Sequence[str] = ()
    include: Sequence[str] = ()
    exclude: Sequence[str] = ()
    categorical: Sequence[str] = ()
    add: Sequence[str] = ()
    keep: Sequence[str] = ()
    missing_category: Sequence[str] = ()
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


def describing(table: Table, roles: Roles) -> dict[str, Column]:
    """The columns that describe the rows and predict nothing, by their part."""
    if "," in roles.cluster and not table.has(roles.cluster):
        raise InputError(TWO_WAY_CLUSTERS)
    found = {part: table.find(name) for part in PARTS if (name := getattr(roles, part))}
    return found | ({"event": events.status_column(table, roles.event)[0]} if roles.event else {})


def tally_of(table: Table, roles: Roles) -> Tally:
    """A row whose count is missing counts once, among those that are dropped."""
    parts = [values_of(table, part, table.find(name)) for part in COUNTS if (name := getattr(roles, part))]
    counts = np.nan_to_num(np.prod([np.ones(len(table.rows)), *parts], axis=0), nan=1)
    if counts.sum() > MOST_CELLS:
        raise too_many(counts.sum())
    return Tally(counts.astype(int), bool(parts))


def with_formula(table: Table, roles: Roles, set_aside: dict[Column, Notice]) -> tuple[Roles, Formula | None]:
    """A formula names the targets and the predictors. What its "." leaves out is added to `set_aside`."""
    if not roles.formula:
        return roles, None
    text, event = surv.from_formula(table, roles.formula)
    if event and roles.event:
        raise InputError("Give the status once: in Surv(time, status), or as --event.")
    roles = replace(roles, formula=text, event=event or roles.event)

    def others(responses: list[str]) -> list[str]:
        sampling = set(describing(table, roles).values())
        coded = named(table, [*roles.categorical, *roles.missing_category])
        columns = predictors(table, replace(roles, keep=()), named(table, responses), sampling, coded, set_aside)
        return [column.name for column in columns]

    formula = Formula(roles.formula, table, others)
    if roles.include or (roles.targets and named(table, roles.targets) != named(table, formula.responses)):
        raise InputError("--formula names the target and the predictors, so leave out --target and --include.")
    if unused := [column for column in ordered(table, roles.add) if column.name not in formula.predictors]:
        raise InputError(f"--add names {unused[0].name!r}, which is not in the formula. Put it there.")
    table.notices += formula.notices
    given = {"targets": formula.responses, "include": formula.predictors, "add": (), "keep": ()}
    return replace(roles, categorical=[*roles.categorical, *formula.categorical], **given), formula  # type: ignore[arg-type]


def ordered(table: Table, names: Sequence[str]) -> list[Column]:
    parts = [part for name in names for part in ([name] if table.has(name) else name.split(","))]
    return list(dict.fromkeys(map(table.find, parts)))


def named(table: Table, names: Sequence[str]) -> set[Column]:
    return set(ordered(table, names))


def baselines_of(table: Table, entries: Sequence[str]) -> dict[Column, str]:
    found = {}
    for entry in entries:
        cuts = [k for k, letter in enumerate(entry) if letter == "="]  # a name or a category may hold one too
        if not cuts:
            raise InputError(f"--baseline takes COLUMN=CATEGORY, not {entry!r}.")
        cut = next((k for k in cuts if table.has(entry[:k])), cuts[0])
        found[table.find(entry[:cut])] = entry[cut + 1 :]
    return found


def predictors(
    table: Table,
    roles: Roles,
    responses: set[Column],
    sampling: set[Column],
    coded: set[Column],
    set_aside: dict[Column, Notice],
) -> list[Column]:
    """The columns that are left out without the user's word are added to `set_aside`, with the reason."""
    wanted, unwanted = named(table, roles.include), named(table, roles.exclude)
    added = named(table, [*roles.add, *roles.keep])
    others = (
        sampling if len(responses) == 1 or not roles.formula else set()
    )  # 'cases / years' may have years as weights
    if clash := responses & (wanted | unwanted | coded | added | others):
        raise InputError(f"{clash.pop().name!r} is a target, so it cannot have another part as well.")
    if clash := unwanted & added:
        raise InputError(f"{clash.pop().name!r} cannot be both left out and kept or added.")
    barred = responses | unwanted | (sampling - wanted - added)
    columns, kept = [c for c in table.columns if c not in barred and (not wanted or c in wanted or c in added)], []
    insisted, tally = wanted | added | coded, tally_of(table, roles)
    for column in columns:
        if column.kind == "date" and column in insisted and column not in coded:
            raise InputError(f"{column.name!r} holds dates. Turn them into numbers first, or give it to --categorical.")
        overridden = column in insisted and column.kind != "empty"
        is_only = len(columns) == 1
        if not overridden and (reason := screening.not_a_predictor(table, column, tally, is_only, roles.impute)):
            set_aside[column] = reason
        else:
            kept.append(column)
            if not overridden:
                screening.warn_if_named_like_identifier(table, column)
    return kept
