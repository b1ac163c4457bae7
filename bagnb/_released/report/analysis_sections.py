"""What release 0.3's `your_data` notebook calls. Each function both computes its numbers and shows them."""

from bagnb.analysis import curves, tables
from bagnb.analysis.results import Analysis
from bagnb.report.analysis_exhibits import coefficient_table, curve_plot, forest_plot, summary_table, survival_plot
from bagnb.report.analysis_exhibits import table_for_a_paper as table_for_a_paper


def data_as_read(analysis: Analysis) -> None:
    summary_table(analysis, tables.summary_of_columns(analysis))


def effects(analysis: Analysis, target: str) -> None:
    forest_plot(analysis, target, tables.plain_coefficients(analysis, target), tables.common_scales(analysis))
    for effect, effect_curves in curves.all_effect_curves(analysis, target):
        curve_plot(analysis, target, effect, effect_curves)


def coefficients(analysis: Analysis, target: str) -> None:
    coefficient_table(analysis, target, tables.plain_coefficients(analysis, target))


def survival_curves(analysis: Analysis) -> None:
    for comparison in curves.survival_comparisons(analysis):
        survival_plot(analysis, comparison)
