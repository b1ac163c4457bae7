"""Checks on arguments, with messages that name the argument and what it may be."""

import re
import shlex
import sys
import warnings
from collections.abc import Collection, Sequence
from difflib import get_close_matches
from numbers import Integral, Real

import numpy as np


def near_matches(word: object, options: Collection[str]) -> str:
    """A sentence, with a leading space, that suggests what a misspelt word was meant to be."""
    by_folded = {option.casefold(): option for option in options}
    matches = [repr(by_folded[match]) for match in get_close_matches(str(word).casefold(), by_folded)]
    return f" Did you mean {' or '.join(matches)}?" if matches else ""


def listed(items: Sequence[str], most: int = 8) -> str:
    """ "a, b and c", cut short if there are many."""
    shown = list(items) if len(items) <= most else [*items[:most], f"{len(items) - most} more"]
    return " and ".join([", ".join(shown[:-1]), shown[-1]]) if len(shown) > 1 else "".join(shown)


def quoted(text: str) -> str:
    """As it would be typed on a command line."""
    return text if re.fullmatch(r"[\w.=:+-]+", text) else shlex.quote(text)


def warn(message: str, category: type[Warning]) -> None:
    """Issue a warning that points at the user's line, however deep in bagnb it arises."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_globals.get("__name__", "").startswith("bagnb."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def check_choice(name: str, value: object, options: Collection[str]) -> None:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"Unknown {name} {value!r}.{near_matches(value, options)} Choose from: {', '.join(options)}.")


def check_count(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def check_flag(name: str, value: object) -> None:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}.")


def check_share(name: str, value: object) -> None:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise ValueError(f"{name} must be a number between 0 and 1, not {value!r}.")
