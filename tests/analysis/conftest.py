import json
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

from bagnb.cli import main

CASES = Path(__file__).parents[1] / "data" / "cases"


class Result(dict):
    @property
    def table(self):
        return pd.DataFrame(self["coefficients"]).set_index("name")

    @property
    def names(self):
        return list(self.table.index)

    def says(self, kind, pattern):
        return any(re.search(pattern, text) for text in self[kind])


@pytest.fixture
def run(capsys, monkeypatch):
    monkeypatch.chdir(CASES)

    def run(arguments, target="--target y", status=0):
        assert main(["analyze", "--resamples", "200", "--json", *shlex.split(f"{arguments} {target}")]) == status
        captured = capsys.readouterr()
        return captured.err if status else Result(json.loads(captured.out))

    return run


@pytest.fixture
def saved(tmp_path):
    """Write a data frame as a CSV file, and give its path."""

    def saved(frame, name="table.csv"):
        frame.to_csv(tmp_path / name, index=False)
        return str(tmp_path / name)

    return saved
