"""Builds and sweeps that release 0a70b9a wrote, of the notebooks in `conftest.py`."""

import shutil
from pathlib import Path

import pandas as pd

from bagnb.cli import main

STORED = Path(__file__).parent.parent / "stored"


def test_a_build_of_format_2_is_verified_compared_and_added_to(built):
    shutil.copytree(STORED / "build_format_2", "old")
    assert main(["verify", "old"]) == 0
    assert main(["diff", "old", str(built)]) == 0
    assert main(["build", "02", "--force", "--out", "old"]) == 0
    assert main(["diff", "old", str(built)]) == 0


def test_a_sweep_of_format_1_is_verified_and_extended(project):
    shutil.copytree(STORED / "sweep_format_1", "old")
    assert main(["verify", "old/points/size=2"]) == 0
    assert main(["sweep", "01", "--vary", "size=2,4,5", "--out", "old"]) == 0
    released, extended = (
        pd.read_csv(Path(out, "tables/main_results.csv")) for out in (STORED / "sweep_format_1", "old")
    )
    assert extended[:4].equals(released) and list(extended["size"][4:]) == [5, 5]
    assert main(["diff", "old/points/size=4", str(STORED / "sweep_format_1" / "points" / "size=4")]) == 0
