"""The points of a sweep, from its `--vary` options. Everything is checked before a run."""

import itertools
import math
import re
from typing import Any

from bagnb._files import checksum
from bagnb.publish.records.chapters import HOW_TO_RUN, Chapter, ParameterError, Parameters, as_text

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
        grid[name] = values = [chapter.parsed(name, part) for part in _split(text)]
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


def _folder_name(point: Parameters) -> str:
    """Such as `n_resamples=300,seed=1`, whatever the order of the options."""
    name = ",".join(f"{name}={as_text(point[name])}" for name in sorted(point))
    safe = re.sub(r"[^A-Za-z0-9_=,.+-]|\.$", "_", name)[:_LONGEST_NAME]
    # Some file systems ignore case, so capitals alone must not tell two points apart.
    return name if safe.lower() == name else f"{safe}-{checksum(name)[:8]}"


def _split(text: str) -> list[str]:
    """At the commas outside brackets, so that a value may be a list or a formula."""
    parts, depth = [""], 0
    for character in text:
        depth += (character in "([") - (character in ")]")
        if character == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts]
