"""Give JupyterLab the results of the published build to show. `make lab` runs this."""

from pathlib import Path

from bagnb.publish.pages.lab import prepare

if __name__ == "__main__":
    root = Path(__file__).parents[1]
    prepare(root / "reports" / "thesis", root / "notebooks" / "results")
