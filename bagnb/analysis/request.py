"""What the user asks of `bagnb analyze`, with the checks that can be made before any file is read.

A *target* is a response. A *term* is one or more columns of X that selection takes or leaves together, such as the
dummies of a factor. FSR is the false selection rate. AIC and BIC are Akaike's and the Bayesian information criterion,
and Cp is Mallows's.
"""

from dataclasses import MISSING, dataclass, field, fields
from typing import Any

from bagnb._checks import check_choice, check_count, check_flag, check_share
from bagnb._text import quoted
from bagnb.library.design.families import FAMILIES
from bagnb.library.inference.methods import METHODS
from bagnb.library.selectors.base import Selector
from bagnb.library.selectors.fast_fsr import FastFSR
from bagnb.library.selectors.lasso import AdaptiveLasso, LassoBIC
from bagnb.library.selectors.least_squares import FullModel
from bagnb.library.selectors.significance import SignificanceTest
from bagnb.library.selectors.stepwise import Stepwise
from bagnb.library.selectors.subsets import BestSubset
from bagnb.reader.model_formula import check_shape
from bagnb.reader.roles import Roles

# For each value of --selector: the words that describe it in a sentence, and the selector to clone.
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

# Families that users ask for and that --family does not offer, each with the advice to give.
_ADVICE_BY_UNKNOWN_FAMILY = {
    "ordinal": "The nearest is --family binomial at one cut of the scale, or the categories scored as numbers.",
    "multinomial": "The nearest is --family binomial, for one category against the rest.",
    "multiclass": "The nearest is --family binomial, for one category against the rest.",
    "cox": "For censored times give --event, and no --family.",
    "survival": "For censored times give --event, and no --family.",
}
CENSORED_TIME_HAS_OWN_MODEL = (
    "A censored time has a model of its own, so it takes no family, exposure, offset or trials."
)
FEWEST_RESAMPLES = 20
MOST_RESAMPLES = 100_000


@dataclass(frozen=True)
class Request:
    """The arguments of `bagnb analyze`, which are also the parameters of the `your_data` notebook.

    An empty string or list means that the option was not given. Add a new field at the end: `command` writes options
    in this order, and `bagnb/_released/analysis/run.py` takes each release's fields to be the first so many.
    """

    file: str
    target: list[str] = field(default_factory=list)  # the response, or several
    predict: str = ""  # a file of rows to predict at
    include: list[str] = field(default_factory=list)  # the only predictors to use
    exclude: list[str] = field(default_factory=list)
    categorical: list[str] = field(default_factory=list)  # columns that are factors, even if they hold numbers
    selector: str = ""  # a key of SELECTORS
    method: str = "blend"  # the variance method
    n_resamples: int = 1000
    level: float = 0.95  # of the intervals
    seed: int = 0
    sheet: str = ""  # of `file`, if it is a workbook
    encoding: str = ""
    decimal: str = ""  # the decimal mark
    interval: str = "uniform"  # the kind of interval for coefficients
    formula: str = ""
    family: str = ""
    keep: list[str] = field(default_factory=list)  # terms that are in every model
    cluster: str = ""  # a column whose values mark rows that belong together
    weights: str = ""
    exposure: str = ""  # for counts: a column of times or populations
    baseline: list[str] = field(default_factory=list)  # each is COLUMN=CATEGORY
    add: list[str] = field(default_factory=list)  # columns to use although they look like identifiers
    missing_category: list[str] = field(default_factory=list)  # columns in which "missing" is a category
    predict_sheet: str = ""  # of `predict`, if it is a workbook
    frequency: str = ""  # a column with the number of observations that each row stands for
    trials: str = ""  # a column with the number of trials, of which the target counts the events
    event: str = ""  # the status of a censored time: COLUMN or COLUMN=VALUE
    impute: bool = False  # whether to fill missing predictors, or else drop their rows
    design_effect: bool = True  # whether selection allows for weights, clusters and overdispersion
    combine: str = "mean"  # or "stein", to move from the full model only part of the way to the bagged fit

    def __post_init__(self) -> None:
        self._check_each_option()
        self._check_model()

    @property
    def roles(self) -> dict[str, Any]:
        """The options that the file reader needs, as keywords for `regression`, which takes the targets apart."""
        return {role.name: getattr(self, role.name) for role in fields(Roles) if role.name != "targets"}

    def command(self) -> str:
        """Return the command line that makes this request, without the options that are at their defaults."""
        words = ["bagnb analyze", quoted(self.file)]
        for option in fields(self)[1:]:
            value = getattr(self, option.name)
            default = [] if option.default is MISSING else option.default  # lists have a factory, and no default
            if value != default:
                words += _as_typed(option.name, value)
        return " ".join(words)

    def _check_each_option(self) -> None:
        """Refuse any option whose value is wrong by itself, whatever the others are."""
        if self.selector:
            check_choice("selector", self.selector, SELECTORS)
        check_choice("method", self.method, METHODS)
        _check_family(self.family)
        check_choice("interval", self.interval, ["uniform", "bias_aware", "smoothed"])
        check_choice("combine", self.combine, ["mean", "stein"])
        if self.decimal:
            check_choice("decimal mark", self.decimal, [".", ","])
        check_count("The number of resamples", self.n_resamples, FEWEST_RESAMPLES)
        check_count("seed", self.seed, 0)
        check_share("level", self.level)
        check_flag("impute", self.impute)
        check_flag("design_effect", self.design_effect)
        if self.encoding:
            _check_encoding(self.encoding)
        if self.n_resamples > MOST_RESAMPLES:
            raise ValueError(f"The number of resamples may be at most {MOST_RESAMPLES:,}, not {self.n_resamples:,}.")

    def _check_model(self) -> None:
        """Refuse options that do not describe one model: no target, a malformed part, or parts of two families."""
        if not self.target and not self.formula:
            raise ValueError("Name at least one target column with --target, or give --formula.")
        if self.event and (self.family or self.exposure or self.trials):
            raise ValueError(CENSORED_TIME_HAS_OWN_MODEL)
        if self.formula:
            check_shape(self.formula)
        for entry in self.baseline:
            if "=" not in entry:
                raise ValueError(f"--baseline takes COLUMN=CATEGORY, not {entry!r}.")
        may_be_rate = not self.family or FAMILIES[self.family].is_rate
        if self.exposure and not may_be_rate:
            raise ValueError("--exposure is for counts, so it goes with --family poisson.")
        may_be_binary = not self.family or FAMILIES[self.family].is_binary
        if self.trials and (self.exposure or not may_be_binary):
            raise ValueError("--trials is for yes/no outcomes, so it goes with --family binomial and no --exposure.")


def _as_typed(name: str, value: Any) -> list[str]:
    """Return the options that give a field its value on a command line: one for each item, if the value is a list."""
    flag = name.removeprefix("n_").replace("_", "-")
    if isinstance(value, bool):
        return [f"--{flag}" if value else f"--no-{flag}"]
    items = value if isinstance(value, list) else [value]
    options = []
    for text in map(str, items):
        separator = "=" if text.startswith("-") else " "  # after a space, such a value would be read as an option
        options.append(f"--{flag}{separator}{quoted(text)}")
    return options


def _check_family(name: str) -> None:
    """Refuse an unknown family, with advice if it is one that users often ask for. An empty name passes."""
    advice = _ADVICE_BY_UNKNOWN_FAMILY.get(name.casefold())
    if advice is not None:
        raise ValueError(f"There is no family {name!r}. {advice}")
    if name:
        check_choice("family", name, FAMILIES)


def _check_encoding(name: str) -> None:
    """Refuse a name that is not one of Python's text encodings."""
    try:
        b"a".decode(name, "replace")
    except LookupError:
        raise ValueError(
            f"A file cannot be read as {name}. Known encodings include utf-8, cp1252 and shift_jis."
        ) from None
