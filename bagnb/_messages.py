"""Warnings and errors as data: a kind, figures and a remedy, which each audience words for itself."""

import string
import sys
import warnings
from enum import IntEnum
from typing import Any, TypeVar

from bagnb._text import listed

Raised = TypeVar("Raised", bound=Exception)


class Wording(string.Formatter):
    """Fills in templates for users of the library. A subclass does so for another audience.

    Besides Python's formats, `{x:names}` lists names, `{x:row}` points to a row, and `{x:method=}` sets an argument.
    """

    def format_field(self, value: Any, spec: str) -> str:
        if spec.endswith("="):
            return self.setting(spec.removesuffix("="), value)
        if spec == "names":
            return listed([repr(name) for name in value])
        return self.row(value) if spec == "row" else format(value, spec)

    def setting(self, argument: str, value: Any) -> str:
        return f"{argument}={value!r}"

    def row(self, position: int) -> str:
        return f"row {position} (from 0)"


def message(category: type[Raised], kind: str, finding: str, remedy: str = "", /, **figures: Any) -> Raised:
    """A warning or an error. `finding` and `remedy` are templates, so text from the user belongs in `figures`."""
    found, advised = (Wording().format(template, **figures) for template in (finding, remedy))
    raised = category(f"{found} {advised}".rstrip())
    vars(raised).update(kind=kind, figures=figures, remedy=advised, _templates=(finding, remedy))
    return raised


def warn(category: type[Warning], kind: str, finding: str, remedy: str = "", /, **figures: Any) -> None:
    """Issue a `message` that points at the user's line, however deep in bagnb it arises."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_globals.get("__name__", "").startswith("bagnb."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message(category, kind, finding, remedy, **figures), stacklevel=level)


class Gravity(IntEnum):
    """How much a caution matters, the gravest first."""

    WRONG_QUESTION = 0  # the model does not suit the data at all
    BIAS = 1  # estimates may be wrong
    ERROR_BARS = 2
    DETAIL = 3


class Caution(str):
    """The text of a warning to an analyst, with its gravity."""

    gravity: Gravity

    def __new__(cls, text: str, gravity: Gravity = Gravity.ERROR_BARS) -> "Caution":
        caution = super().__new__(cls, text)
        caution.gravity = gravity
        return caution


def gravity_of(text: str) -> Gravity:
    return getattr(text, "gravity", Gravity.ERROR_BARS)
