"""Draw the README's figure from the committed tables of chapter 10: `make figure`."""

from pathlib import Path

import pandas as pd

from bagnb.report.plots import COLOURS, legend_above, panels, reference

ROOT = Path(__file__).parent.parent
SHOWN = {"naive": "naive, after selection", "vod": "bagged, Duan's VoD", "default": "bagged, bagnb's default"}

if __name__ == "__main__":
    table = pd.read_csv(ROOT / "reports/thesis/tables/method_comparison.csv")
    table = table.query("stage == 'confirmation' and target == 'predictions'")
    coverage = 100 * table.pivot(index="family", columns="method", values="coverage")
    figure, axes = panels(height=2.5)
    for (method, label), marker in zip(SHOWN.items(), "xos", strict=True):
        colour = COLOURS["blend" if method == "default" else method]
        axes.plot(coverage[method], coverage.index, marker, color=colour, markersize=6, label=label)
    axes.set(xlabel="how often a 95% interval holds the true mean (%, simulated)", ylim=(len(coverage) - 0.5, -0.5))
    reference(axes, x=95)
    legend_above(figure, axes)
    figure.savefig(ROOT / "docs/coverage.png", dpi=130, metadata={"Software": None})
