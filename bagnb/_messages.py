"""Whatever the user is told, as data: a kind, figures and a remedy. Each front end words it for its own user."""

import json
import string
import sys
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, TypeVar

from bagnb._text import listed, quoted

Raised = TypeVar("Raised", bound=Exception)


class Gravity(IntEnum):
    """How much a notice matters, the gravest first. All but the last are warnings."""

    WRONG_QUESTION = 0  # the model does not suit the data at all
    BIAS = 1  # estimates may be wrong
    ERROR_BARS = 2
    DETAIL = 3
    NOTE = 4  # what was done with the data


@dataclass(frozen=True)
class Notice:
    """`finding` and `remedy` are templates for a `Wording`, so text from the user belongs in `figures`."""

    kind: str
    finding: str
    remedy: str = ""
    gravity: Gravity = Gravity.NOTE
    figures: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(
        cls, kind: str, finding: str, remedy: str = "", /, gravity: Gravity = Gravity.NOTE, **figures: Any
    ) -> "Notice":
        return cls(kind, finding, remedy, gravity, figures)


class Wording(string.Formatter):
    """Fills in templates for users of the library. A subclass does so for another audience.

    Besides Python's formats, `{x:names}` lists names, `{x:row}` points to a row, and `{x:method=}` sets an argument.
    `{--keep}` names an option of `analyze`, and `{--family poisson}` sets one.
    """

    remedies: Mapping[str, str] = {}  # by kind, where a notice's own remedy is not open to this audience

    def words(self, notice: Notice) -> str:
        remedy = self.remedies.get(notice.kind, notice.remedy)
        return self.format(f"{notice.finding} {remedy}", **notice.figures).rstrip()

    def get_value(self, key: int | str, args: Sequence[Any], kwargs: Mapping[str, Any]) -> Any:
        if not str(key).startswith("--"):
            return super().get_value(key, args, kwargs)
        argument, _, value = str(key).removeprefix("--").partition(" ")
        return self.setting(argument, value) if value else self.option(argument)

    def format_field(self, value: Any, spec: str) -> str:
        if spec.endswith("="):
            return self.setting(spec.removesuffix("="), value)
        if spec == "names":
            return listed([repr(name) for name in value])
        return self.row(value) if spec == "row" else format(value, spec)

    def option(self, argument: str) -> str:
        return argument

    def setting(self, argument: str, value: Any) -> str:
        return f"{argument}={value!r}"

    def row(self, position: int) -> str:
        return f"row {position} (from 0)"


class CommandLine(Wording):
    """Options in place of arguments, and the file's numbers for the `rows` to predict."""

    remedies = {
        "cramped_resamples": "Use fewer predictors.",
        "extreme_replicates": "",
        "memory_of_threads": "Use a sample of the rows.",
        "rare_baseline": "Choose a commoner one with {--baseline}.",
        "unsuited_bootstrap": "Use the default {--method}.",
        **dict.fromkeys(
            ["missed_terms", "stalled_selection"],
            "Use {--selector step}, which starts from the full model, or {--selector full}.",
        ),
    }

    def __init__(self, rows: Any = ()) -> None:
        self.rows = rows

    def option(self, argument: str) -> str:
        return "--" + argument.removeprefix("n_").replace("_", "-")

    def setting(self, argument: str, value: Any) -> str:
        if isinstance(value, bool):
            return self.option(argument if value else f"no_{argument}")
        return f"{self.option(argument)} {quoted(','.join(value) if isinstance(value, list) else str(value))}"

    def row(self, position: int) -> str:
        return f"row {self.rows[position]}"


class Notebook(CommandLine):
    """The parameters of the `your_data` notebook, in place of options."""

    _LISTS = ("target", "include", "exclude", "add", "keep", "categorical", "missing_category", "baseline")

    def option(self, argument: str) -> str:
        return "impute = True" if argument == "impute" else f"the parameter {argument}"

    def setting(self, argument: str, value: Any) -> str:
        value = [value] if argument in self._LISTS and not isinstance(value, list) else value
        return f"{argument} = {json.dumps(value, ensure_ascii=False) if isinstance(value, str | list) else value}"


def message(category: type[Raised], kind: str, finding: str, remedy: str = "", /, **figures: Any) -> Raised:
    """A warning or an error, which carries its `Notice`."""
    notice = Notice(kind, finding, remedy, Gravity.ERROR_BARS, figures)
    raised = category(Wording().words(notice))
    vars(raised).update(kind=kind, figures=figures, remedy=Wording().format(remedy, **figures), _notice=notice)
    return raised


def notice_of(raised: BaseException) -> Notice:
    """Of any warning or error."""
    return getattr(raised, "_notice", None) or Notice.of("", "{words}", gravity=Gravity.ERROR_BARS, words=str(raised))


def warn(category: type[Warning], kind: str, finding: str, remedy: str = "", /, **figures: Any) -> None:
    """Issue a `message` that points at the user's line, however deep in bagnb it arises."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_globals.get("__name__", "").startswith("bagnb."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message(category, kind, finding, remedy, **figures), stacklevel=level)
