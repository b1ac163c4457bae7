import pytest

from bagnb.report import show


@pytest.mark.parametrize(
    ("share", "digits", "shown"),
    [(0.948, 0, "94%"), (0.9275, 1, "92.7%"), (0.929, 1, "92.9%"), (0.57, 0, "57%"), (1.0, 1, "100.0%")],
)
def test_a_lower_bound_is_never_rounded_up(share, digits, shown):
    assert show.lower_bound(share, digits) == shown
