"""The points of a sweep, from its `--vary` options. Everything is checked before a run."""

import itertools
import json
import math
import re
from typing import Any, get_origin

from bagnb._files import checksum
from bagnb._text import quoted
from bagnb.publish.records.chapters import HOW_TO_RUN, Chapter, Parameters
from bagnb.report.parameter_types import ParameterError, as_text, split, unquoted

Grid = dict[str, list[Any]]  # each varied parameter's values
MOST_POINTS = 1000
_LONGEST_NAME = 100  # characters of a folder's name


def read_grid(chapter: Chapter, varied: list[str], overrides: list[str]) -> Grid:
    fixed, grid = {override.partition("=")[0].strip() for override in overrides}, {}
    for option in varied:
        name, equals, text = (part.strip() for part in option.partition("="))
        if not equals or not text:
            raise ParameterError(f"--vary takes NAME=A,B,..., not {option!r}.")
        if name in HOW_TO_RUN:
            raise ParameterError(f"{name} changes no result, so there is nothing to sweep. Use --{name}.")
        if name in grid or name in fixed:
            raise ParameterError(f"{name} is given twice. Put all its values in one --vary.")
        grid[name] = values = _read_values(chapter, name, text)
        if len(set(map(as_text, values))) < len(values):
            raise ParameterError(f"--vary {option} has the same value twice.")
    if (size := math.prod(map(len, grid.values()))) > MOST_POINTS:
        shape = " × ".join(str(len(values)) for values in grid.values())
        raise ParameterError(f"The grid has {size:,} points ({shape}), and a sweep takes at most {MOST_POINTS:,}.")
    return grid


def points(grid: Grid) -> dict[str, Parameters]:
    """By the name of the point's folder. The last parameter varies fastest."""
    every = [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
    return {_folder_name(point): point for point in every}


def vary_options(grid: Grid) -> str:
    """The options that give this grid."""
    return " ".join("--vary " + quoted(f"{name}={','.join(map(_as_item, values))}") for name, values in grid.items())


def _folder_name(point: Parameters) -> str:
    """Such as `n_resamples=300,seed=1`, whatever the order of the options."""
    name = ",".join(f"{name}={as_text(point[name])}" for name in sorted(point))
    safe = re.sub(r"[^A-Za-z0-9_=,.+-]|\.$", "_", name)[:_LONGEST_NAME]
    # Some file systems ignore case, so capitals alone must not tell two points apart.
    return name if safe.lower() == name else f"{safe}-{checksum(name)[:8]}"


def _read_values(chapter: Chapter, name: str, text: str) -> list[Any]:
    is_list = get_origin(chapter.type_of(name)) is list  # then its own reader sees to the quotes
    return [chapter.value_of(name, item if is_list else unquoted(item)) for item in split(text)]


def _as_item(value: Any) -> str:
    """As one of the values of a `--vary`."""
    text = as_text(value)
    if isinstance(value, list):
        return text if text.startswith("[") else f"[{text}]"
    return text if re.fullmatch(r"[\w.+-]+", text) else json.dumps(text, ensure_ascii=False)
