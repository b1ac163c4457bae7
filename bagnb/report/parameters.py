"""Checks on a chapter's parameters. A notebook calls them in its cell tagged `checks`, which a build runs first."""

import math
import os
from collections.abc import Callable, Collection
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

from bagnb._text import listed, near_matches
from bagnb.report.parameter_types import ANNOTATIONS, read_value

Item = TypeVar("Item")


class BadParameter(ValueError):
    """A value that a chapter cannot run with. The message says all, so Jupyter shows it with no traceback."""

    def _render_traceback_(self) -> list[str]:
        return [f"{type(self).__name__}: {self}"]


def as_list(value: Any, kind: Callable[[Any], Item]) -> list[Item]:
    """A list without repeats, from a list, a single value, or text such as "0.3,0.9"."""
    if isinstance(value, list | tuple):
        value = [item.item() if isinstance(item, np.generic) else item for item in value]
    items = read_value(ANNOTATIONS.get(f"list[{kind.__name__}]", list[str]), value, f"The list {value!r}")
    return list(dict.fromkeys(map(kind, items)))


def at_least(least: int, **values: Any) -> None:
    """Each is a whole number, or a list of them."""
    _require(values, lambda x: isinstance(x, Integral) and int(x) >= least, f"a whole number of at least {least}")


def between(low: float, high: float, **values: Any) -> None:
    """Each is a number, or a list of them. Both ends are allowed."""
    allowed = f"from {low:g} to {high:g}" if math.isfinite(high) else f"at least {low:g}"
    _require(values, lambda x: isinstance(x, Real) and low <= float(x) <= high and math.isfinite(x), allowed)


def one_of(options: Collection[Any], **values: Any) -> None:
    """Each is one of the options, or a list of them."""
    names = list(map(str, options))
    _require(values, lambda x: x in options, f"one of {listed(names, 20)}", names)


def existing_files(**values: str) -> None:
    """Each is the path of a file, or is empty."""
    _require(values, lambda x: not x or os.path.isfile(x), "a file that exists")


def _require(values: dict[str, Any], holds: Callable[[Any], bool], words: str, names: Collection[str] = ()) -> None:
    for name, value in values.items():
        if value == []:
            raise BadParameter(f"{name} needs at least one value.")
        for item in value if isinstance(value, list) else [value]:
            if not holds(item):
                subject = f"Each of {name}" if isinstance(value, list) else name
                raise BadParameter(f"{subject} must be {words}, not {item!r}.{near_matches(item, names)}")
