"""Numbers and tables as text, with as many digits as their uncertainty supports.

The "z" in a format turns a negative zero, such as -0.00, into 0.00.
"""

import math
import unicodedata

import pandas as pd

# Outside these, fixed-point notation would need a long run of zeros or of meaningless digits.
_TINY = 1e-6
_HUGE = 1e12
_MOST_DIGITS = 15  # that a float holds


def rounded_to_error(value: float, error: float) -> str:
    """Write a value to the decimal place of its error's third significant digit, or to a whole number. NaN is blank."""
    if math.isnan(value):
        return ""
    if abs(value) > _HUGE or math.isnan(error):
        return f"{value:z.3g}"
    if _TINY < error < _HUGE:
        decimals = max(0, 2 - math.floor(math.log10(error)))
        return f"{value:z.{decimals}f}"
    if error > _TINY * abs(value):
        return f"{value:z.3g}"
    return f"{value:z.6g}"  # the value is all but exact


def p_value(p: float) -> str:
    """Write a p-value for a table: "< 0.001", "0.032" or "0.47"."""
    if p < 0.001:
        return "< 0.001"
    return f"{p:.3f}" if p < 0.1 else f"{p:.2f}"


def p_statement(p: float) -> str:
    """Write a p-value for a sentence: "p < 0.001" or "p = 0.032"."""
    return f"p {p_value(p)}" if p < 0.001 else f"p = {p_value(p)}"


def difference_with_interval(estimate: float, lower: float, upper: float) -> str:
    """Write "estimate (lower to upper)", rounded by the interval's length; or the estimate alone, if it has none."""
    length = upper - lower
    if math.isnan(lower):
        return rounded_to_error(estimate, length)
    texts = [rounded_to_error(value, length) for value in (estimate, lower, upper)]
    return "{} ({} to {})".format(*texts)


def ratio_with_interval(ratio: float, lower: float, upper: float) -> str:
    """Write "ratio (lower to upper)" to at least three significant digits; or nothing, if there is no interval.

    A ratio for a small unit is near 1, and gets more digits, to tell the ends of its interval apart.
    """
    if math.isnan(lower):
        return ""
    relative_length = 1 - lower / upper if 0 < lower < upper else 1.0
    digits = 2 - math.floor(math.log10(relative_length))
    digits = min(max(3, digits), _MOST_DIGITS)
    is_near_one = 0.5 < lower <= upper < 2
    # Near 1, the same decimals suit values on both sides of it. Elsewhere "#" keeps trailing zeros, and a bare point.
    style = f".{digits - 1}f" if is_near_one else f"#.{digits}g"
    texts = [format(value, style).rstrip(".") for value in (ratio, lower, upper)]
    return "{} ({} to {})".format(*texts)


def aligned(table: pd.DataFrame) -> str:
    """Lay out a table for a terminal, indented, with its first column flush left and the others flush right."""
    rows = [list(table.columns), *table.astype(str).to_numpy().tolist()]
    widths = [max(map(_display_width, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        line = ""
        for j, (cell, width) in enumerate(zip(row, widths, strict=True)):
            padding = " " * (width - _display_width(cell))
            line += f"  {cell}{padding}" if j == 0 else f"  {padding}{cell}"
        lines.append(line.rstrip())
    return "\n".join(lines)


def _display_width(text: str) -> int:
    """Count the terminal's columns that a text fills: two for a wide East Asian letter, and none for an accent."""
    letters = [letter for letter in text if not unicodedata.combining(letter)]
    return sum(2 if unicodedata.east_asian_width(letter) in ("W", "F") else 1 for letter in letters)
