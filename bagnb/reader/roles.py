"""Which of a table's columns play which part in the regression."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from bagnb.reader import events, screening
from bagnb.reader.cells import InputError
from bagnb.reader.model_formula import Formula
from bagnb.reader.sampling import PARTS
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


def with_formula(table: Table, roles: Roles) -> tuple[Roles, Formula | None]:
    """A formula names the targets and the predictors."""
    if not roles.formula:
        return roles, None
    text, event = events.from_formula(roles.formula)
    if event and roles.event:
        raise InputError("Give the status once: in Surv(time, status), or as --event.")
    roles = replace(roles, formula=text, event=event or roles.event)

    def others(responses: list[str]) -> list[str]:
        sampling = set(describing(table, roles).values())
        coded = named(table, [*roles.categorical, *roles.missing_category])
        columns = predictors(table, replace(roles, keep=()), named(table, responses), sampling, coded)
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
    table: Table, roles: Roles, responses: set[Column], sampling: set[Column], coded: set[Column]
) -> list[Column]:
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
    insisted = wanted | added | coded
    for column in columns:
        if column.kind == "date" and column in insisted and column not in coded:
            raise InputError(f"{column.name!r} holds dates. Turn them into numbers first, or give it to --categorical.")
        overridden = column in insisted and column.kind != "empty"
        if not overridden and (reason := screening.not_a_predictor(table, column, len(columns) == 1, roles.impute)):
            subject = "{name!r}" if column.name else "an unnamed column"
            table.tell("set_aside", f"Set aside {subject}: {reason.finding}.", name=column.name, **reason.figures)
        else:
            kept.append(column)
    return kept
