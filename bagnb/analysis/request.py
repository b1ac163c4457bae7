"""What the user asks for, and the selector that it names."""

from dataclasses import MISSING, dataclass, field, fields
from typing import Any

from sklearn.base import clone

from bagnb._checks import check_choice, check_count, check_flag, check_share
from bagnb._text import listed, near_matches, quoted
from bagnb.library.design.families import FAMILIES, Family
from bagnb.library.inference.methods import METHODS
from bagnb.library.selectors.base import Selector, limits_of
from bagnb.library.selectors.fast_fsr import FastFSR
from bagnb.library.selectors.lasso import AdaptiveLasso, LassoBIC
from bagnb.library.selectors.least_squares import FullModel
from bagnb.library.selectors.significance import SignificanceTest
from bagnb.library.selectors.stepwise import Stepwise
from bagnb.library.selectors.subsets import BestSubset
from bagnb.reader.cells import folded
from bagnb.reader.model_formula import check_shape
from bagnb.reader.roles import Roles
from bagnb.reader.variables import Regression
from bagnb.survival.model import HAZARD

SELECTORS: dict[str, tuple[str, Selector]] = {
    "ffsr": ("forward selection (fast FSR)", FastFSR()),
    "step": ("backward selection by AIC", Stepwise()),
    "step-bic": ("backward selection by BIC", Stepwise("bic")),
    "step-both": ("stepwise selection by AIC", Stepwise("aic", "both")),
    "step-both-bic": ("stepwise selection by BIC", Stepwise("bic", "both")),
    "step-forward": ("forward selection by AIC", Stepwise("aic", "forward")),
    "step-forward-bic": ("forward selection by BIC", Stepwise("bic", "forward")),
    "alasso": ("adaptive lasso", AdaptiveLasso()),
    "lasso": ("lasso tuned by BIC", LassoBIC()),
    "cp": ("best subset by Cp", BestSubset("cp")),
    "aic": ("best subset by AIC", BestSubset("aic")),
    "bic": ("best subset by BIC", BestSubset("bic")),
    "pillai": ("selection by 5% tests", SignificanceTest()),
    "full": ("fits of all predictors", FullModel()),
}
_NOT_MODELLED = {
    "ordinal": "The nearest is --family binomial at one cut of the scale, or the categories scored as numbers.",
    **dict.fromkeys(
        ["multinomial", "multiclass"], "The nearest is --family binomial, for one category against the rest."
    ),
    **dict.fromkeys(["cox", "survival"], "For censored times give --event, and no --family."),
}
_OWN_MODEL = "A censored time has a model of its own, so it takes no family, exposure, offset or trials."
MOST_RESAMPLES = 100_000
_MOST_WITHOUT_SELECTION = 1000  # predictors, for a selector that fits them all


@dataclass(frozen=True)
class Request:
    """The arguments of `bagnb analyze`, which are also the parameters of the `your_data` notebook."""

    file: str
    target: list[str] = field(default_factory=list)
    predict: str = ""
    include: list[str] = field(default_factory=list)
    exclude: list[str] = field(default_factory=list)
    categorical: list[str] = field(default_factory=list)
    selector: str = ""
    method: str = "blend"
    n_resamples: int = 1000
    level: float = 0.95
    seed: int = 0
    sheet: str = ""
    encoding: str = ""
    decimal: str = ""
    interval: str = "uniform"
    formula: str = ""
    family: str = ""
    keep: list[str] = field(default_factory=list)
    cluster: str = ""
    weights: str = ""
    exposure: str = ""
    baseline: list[str] = field(default_factory=list)
    add: list[str] = field(default_factory=list)
    missing_category: list[str] = field(default_factory=list)
    predict_sheet: str = ""
    frequency: str = ""
    trials: str = ""
    event: str = ""
    impute: bool = False
    design_effect: bool = True
    combine: str = "mean"

    def command(self) -> str:
        """The command line that makes this request."""
        words = ["bagnb analyze", quoted(self.file)]
        for each in fields(self)[1:]:
            value, flag = getattr(self, each.name), each.name.removeprefix("n_").replace("_", "-")
            if isinstance(value, bool):
                words += [f"--{flag}" if value else f"--no-{flag}"] * (value != each.default)
            elif value != ([] if each.default is MISSING else each.default):
                texts = map(str, value if isinstance(value, list) else [value])
                words += [f"--{flag}{'=' if text.startswith('-') else ' '}{quoted(text)}" for text in texts]
        return " ".join(words)

    def __post_init__(self) -> None:
        check_choice("selector", self.selector or "ffsr", SELECTORS)
        check_choice("method", self.method, METHODS)
        if (nearest := _NOT_MODELLED.get(self.family.casefold())) is not None:
            raise ValueError(f"There is no family {self.family!r}. {nearest}")
        check_choice("family", self.family or "gaussian", FAMILIES)
        check_choice("interval", self.interval, ["uniform", "bias_aware", "smoothed"])
        check_choice("combine", self.combine, ["mean", "stein"])
        check_choice("decimal mark", self.decimal or ".", [".", ","])
        check_count("The number of resamples", self.n_resamples, 20)
        check_count("seed", self.seed, 0)
        check_share("level", self.level)
        check_flag("impute", self.impute)
        check_flag("design_effect", self.design_effect)
        if self.encoding:
            _check_encoding(self.encoding)
        if self.n_resamples > MOST_RESAMPLES:
            raise ValueError(f"The number of resamples may be at most {MOST_RESAMPLES:,}, not {self.n_resamples:,}.")
        if not self.target and not self.formula:
            raise ValueError("Name at least one target column with --target, or give --formula.")
        if self.event and (self.family or self.exposure or self.trials):
            raise ValueError(_OWN_MODEL)
        if self.formula:
            check_shape(self.formula)
        for entry in self.baseline:
            if "=" not in entry:
                raise ValueError(f"--baseline takes COLUMN=CATEGORY, not {entry!r}.")
        if self.exposure and self.family and not FAMILIES[self.family].is_rate:
            raise ValueError("--exposure is for counts, so it goes with --family poisson.")
        if self.trials and (self.exposure or (self.family and not FAMILIES[self.family].is_binary)):
            raise ValueError("--trials is for yes/no outcomes, so it goes with --family binomial and no --exposure.")

    @property
    def roles(self) -> dict[str, Any]:
        return {role.name: getattr(self, role.name) for role in fields(Roles) if role.name != "targets"}


def _check_encoding(name: str) -> None:
    try:
        b"a".decode(name, "replace")
    except LookupError:
        raise ValueError(
            f"A file cannot be read as {name}. Known encodings include utf-8, cp1252 and shift_jis."
        ) from None


def family_for(request: Request, data: Regression) -> Family:
    """Only the user, an exposure, trials or a target of two words makes the model other than linear."""
    offset = data.formula.offset if data.formula else ""
    if data.event:
        if offset or request.exposure or request.trials or request.family:
            raise ValueError(_OWN_MODEL)
        return HAZARD
    counted = request.exposure or offset.startswith("offset(log(")
    family = FAMILIES[
        request.family or ("poisson" if counted else "binomial" if data.classes or data.is_grouped else "gaussian")
    ]
    if offset and not family.is_rate:
        raise ValueError(
            "offset() is the logarithm of an exposure, as with --exposure, so it goes with --family poisson. In a "
            "linear model, subtract it from the target: 'y - z ~ x'."
        )
    if family.is_binary and (values := data.y.iloc[:, 0].nunique()) > 2:
        raise ValueError(
            f"--family binomial takes a response with two classes, but {data.y.columns[0]!r} has {values} values. For "
            "a count or a proportion of events, give the count as --target and the number of trials as --trials. "
            "Ordinal and multiclass outcomes are not supported; the nearest is one category against the rest."
        )
    if not family.is_linear and data.y.shape[1] > 1:
        raise ValueError(f"The {family.name} family takes one target. Analyse them one at a time.")
    if family.is_rate and (data.y < 0).any(axis=None):
        raise ValueError(
            f"A count cannot be negative, but {data.y.columns[0]!r} is in row {data.y.iloc[:, 0].idxmin()}."
        )
    return family


def selector_for(request: Request, data: Regression, family: Family) -> tuple[str, Selector]:
    """Its name, and the selector with the data's terms."""
    (n, m), several = data.X.shape, data.y.shape[1] > 1
    name = request.selector or ("ffsr" if not several else "bic" if m <= 15 or _has_interactions(data) else "lasso")
    selector, kept = clone(SELECTORS[name][1]), _kept(request, data)
    takes, limits = selector.get_params(), limits_of(selector)
    if several and not limits.several_responses:
        raise ValueError(f"Selector {name} takes one target. For several, use lasso, cp, aic, bic, pillai or full.")
    if not family.is_linear and "family" not in takes:
        able = [other for other, (_, each) in SELECTORS.items() if "family" in each.get_params()]
        raise ValueError(
            f"Selector {name} is for linear models. For a {family.model_name} model use {', '.join(able)}."
        )
    if _has_interactions(data) and limits.splits_terms:
        raise ValueError("A lasso could choose an interaction without its main effects. Use --selector ffsr or step.")
    fits_all = limits.needs_full_model or not limits.selects
    if (fits_all and m > _MOST_WITHOUT_SELECTION) or (limits.needs_full_model and n < m + data.y.shape[1] + 1):
        raise ValueError(
            f"Selector {name} fits all {m:,} predictors, which takes more rows than that, and at most "
            f"{_MOST_WITHOUT_SELECTION:,} predictors; there are {n:,} rows. "
            "Use --selector ffsr, for one target at a time."
        )
    if len(data.terms) - len(kept) > limits.most_terms:
        raise ValueError(
            f"Selector {name} searches at most {limits.most_terms} terms. Use --selector step, ffsr or lasso."
        )
    options: dict[str, Any] = {
        "family": family.name,
        "design_effect": request.design_effect,
        "keep": [column for term in kept for column in data.terms[term]] or None,
    }
    options["terms"] = {term: columns for term, columns in data.terms.items() if columns != [term]} or None
    return name, selector.set_params(**{option: value for option, value in options.items() if option in takes})


def _has_interactions(data: Regression) -> bool:
    return any(isinstance(term, tuple) for term in data.terms)


def term_name(term: str | tuple[str, ...]) -> str:
    return term if isinstance(term, str) else ":".join(term)


def _kept(request: Request, data: Regression) -> list[Any]:
    def key(name: str) -> str:
        return folded(name).replace(" ", "").replace("`", "").replace("^", "**")

    terms = {key(term_name(term)): term for term in data.terms} if request.keep else {}
    terms |= {f"c({name})": term for name, term in terms.items()}
    names = [part for name in request.keep for part in ([name] if key(name) in terms else name.split(","))]
    for name in names:
        if key(name) not in terms:
            known = list(map(term_name, data.terms))
            raise ValueError(
                f"--keep {name!r} is no term of the model.{near_matches(name, known)} The terms are {listed(known)}."
            )
    return list(dict.fromkeys(terms[key(name)] for name in names))
