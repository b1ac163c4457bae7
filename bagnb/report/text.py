"""Numbers and users' text on their way into a page, a plot or a spreadsheet."""

import math
from typing import Any

from bagnb._text import literal as literal  # notebooks take it from here


def number(value: float, digits: int = 2) -> str:
    """Fixed decimals with a true minus sign and no "-0.00". Negative `digits` count significant figures."""
    # Rounding twice keeps the last bits, which differ between processors, from deciding a tie.
    value = float(f"{value:.10g}")
    return (f"{value:z.{digits}f}" if digits >= 0 else f"{value:z.{-digits}g}").replace("-", "−")


def with_error(value: float, error: float) -> str:
    """Such as "2.584 ± 0.037": the error to two significant figures, and the value to the same place."""
    digits = max(1 - math.floor(math.log10(error)), 0)
    return f"{number(value, digits)} ± {number(error, digits)}"


def plot_label(text: object, longest: int = 32) -> str:
    """Text that Matplotlib shows as it is, shortened to leave room for the plot."""
    label = " ".join(str(text).split())
    label = f" {label}" if label.startswith("_") else label  # a legend leaves out what starts with an underscore
    return (label if len(label) <= longest else f"{label[: longest - 1]}…").replace("$", r"\$")


def spreadsheet_safe(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value


def stored(value: float) -> str:
    """A number as tables and records keep it."""
    return "" if math.isnan(value) else f"{value:.6g}"


def as_csv(frame: Any) -> str:
    """A data frame without its index. Text stays text when a spreadsheet opens it."""
    safe = frame.map(spreadsheet_safe).rename(columns=spreadsheet_safe)
    return str(safe.to_csv(index=False, float_format=stored, lineterminator="\n"))
