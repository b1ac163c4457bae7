import pandas as pd
import pytest

from bagnb.report import show
from bagnb.report.analysis_drawings import survival_curves


@pytest.mark.parametrize(
    ("share", "digits", "shown"),
    [(0.948, 0, "94%"), (0.9275, 1, "92.7%"), (0.929, 1, "92.9%"), (0.57, 0, "57%"), (1.0, 1, "100.0%")],
)
def test_a_lower_bound_is_never_rounded_up(share, digits, shown):
    assert show.lower_bound(share, digits) == shown


def test_a_name_that_starts_with_an_underscore_keeps_its_legend():
    curve = pd.DataFrame({"estimate": [0.5], "lower": [0.4], "upper": [0.6]}, [1.0])
    (legend,) = survival_curves({"_SEX: male": curve}, "days").legends
    assert [text.get_text().strip() for text in legend.texts] == ["_SEX: male"]
